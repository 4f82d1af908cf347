import dataclasses
import itertools

import numpy as np
import pytest

from imp_jax import CRC, estimate_fer
from imp_jax.baselines.request import Request
from imp_jax.codes import channel
from imp_jax.decoding.native import binding
from imp_jax.io import arrays
from imp_jax.universal import cases, lessons, teacher
from imp_jax.universal.probe import Probe, flipped
from tests.helpers import CRC4, needs_kernel, nr_code

pytestmark = needs_kernel


@pytest.mark.parametrize(("crc", "list_size"), [(None, 1), (CRC4, 4), (CRC(11, 0x621), 16)])
def test_costs_from_few_frames_equal_those_from_all(crc, list_size):
    probe, mask = Probe(Request(64, 32, crc, list_size, -0.5), 1), nr_code(64, 32, crc).info_mask
    base, weak, strong = probe.sample(mask, 40_000), [15, 22, 26, 38], [14, 21, 25, 37, 41]
    weak, strong = [i for i in weak if mask[i]], [i for i in strong if not mask[i]]
    assert len(weak) + len(strong) >= 7
    for i, cost in (probe.savings(base, weak) | probe.prices(base, strong)).items():
        whole = abs(probe.sample(flipped(mask, [i]), base.frames).errors - base.errors)
        assert cost == pytest.approx(whole, rel=0.2, abs=0.03 * base.errors)


@pytest.mark.parametrize(("bits", "list_size"), [(0, 4), (4, 4), (5, 16)])
def test_the_loss_is_near_the_chance_of_an_error_under_a_random_crc(bits, list_size):
    code, frames = nr_code(64, 32, CRC(bits, 0x5) if bits else None), 30_000
    sample = Probe(Request(64, 32, code.crc, list_size, -1), 1).sample(code.info_mask, frames)
    decoder = binding.Decoder(code.info_mask, code.crc, list_size, None)
    wrong, places = decoder.places(binding.Noise(0, 1, *channel.llr_moments(-1)), np.arange(frames))
    rng = np.random.default_rng(0)
    aliased = [(rng.integers(1 << bits, size=ahead) == 0).any() for ahead in places[places > 0]]
    # The screen misses the frames that only SC gets right.
    assert 0.85 < sample.errors / (wrong[places < 0].sum() + sum(aliased)) < 1.05


def test_the_teacher_finds_a_reed_muller_code_from_a_poor_guess():
    request = Request(32, 16, None, 16, 1.0)
    lesson = teacher.teach(request, 5e7, priority=-np.arange(32.0))
    assert np.flatnonzero(lesson.mask).tolist() == [i for i in range(32) if i.bit_count() >= 3]
    assert np.nanmax(lesson.cost[lesson.mask]) < np.nanmin(lesson.cost[~lesson.mask])


def test_the_teacher_gains_on_every_classical_start():
    request = Request(128, 40, None, 8, -2.5)
    found = request.code(np.flatnonzero(teacher.teach(request, 3e8).mask))
    ours, *theirs = (
        estimate_fer(code, -2.5, list_size=8, min_errors=1000).fer
        for code in dict.fromkeys([found, *teacher.search.classical_starts(request)])
    )
    assert ours < 0.9 * min(theirs)


@pytest.mark.parametrize(("n", "list_size", "fer"), [(32, 1, 0.1), (64, 8, 2e-3), (256, 4, 0.02)])
def test_a_case_has_about_its_fer(n, list_size, fer):
    request = cases.at_fer(Request(n, n // 2, CRC(11, 0x621), list_size, 0.0), fer)
    code = nr_code(n, n // 2, request.crc)
    assert 0.5 < estimate_fer(code, request.snr_db, list_size=list_size).fer / fer < 2.5


def test_lessons_repeat_on_any_threads_and_come_back_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(lessons, "SHARD", 4)
    shards = []
    for threads in ("1", "3"):
        monkeypatch.setenv("IMP_JAX_THREADS", threads)
        shards.append(lessons.make_shard((0, 0, 0), (16, 32), 0.02, None))
    lessons.write(tmp_path / "a.npz", shards[0], 1.5)
    stored, seconds = lessons.read(tmp_path / "a.npz")
    assert seconds == 1.5
    for a, b in itertools.chain(zip(*shards, strict=True), zip(shards[0], stored, strict=True)):
        assert dataclasses.replace(a.request, seed=b.request.seed) == b.request
        assert (a.mask.tolist(), a.fer, a.errors) == (b.mask.tolist(), b.fer, b.errors)
        np.testing.assert_allclose(a.cost, b.cost, rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK", "a.npz: not an intact"),
        (arrays.npz_bytes({"other": np.zeros(2)}), "a.npz: not a file of lessons"),
        (arrays.npz_bytes({"format": np.array(2)}), "format 2 is from a later"),
    ],
    ids=["cut", "foreign", "later"],
)
def test_a_bad_shard_is_named(tmp_path, data, cause):
    (tmp_path / "a.npz").write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        lessons.read(tmp_path / "a.npz")
