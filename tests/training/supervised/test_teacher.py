import dataclasses
import itertools

import numpy as np
import pytest

from imp_jax import CRC
from imp_jax.codes import channel
from imp_jax.codes.request import Request
from imp_jax.decoding.backends.native import binding
from imp_jax.formats import arrays
from imp_jax.models.configs.supervised import UniversalConfig
from imp_jax.simulation.noise import Stream
from imp_jax.training.supervised import shards, teacher
from imp_jax.training.supervised.failed_frames import FailedFrames
from tests.helpers import CRC4, needs_kernel, nr_code

pytestmark = [needs_kernel, pytest.mark.xdist_group("universal")]


def gathered(request, mask, frames):
    failed = FailedFrames(request, mask)
    failed.gather(frames, frames)
    return failed


@pytest.mark.parametrize(("crc", "list_size"), [(None, 1), (CRC4, 4), (CRC(11, 0x621), 16)])
def test_savings_from_the_failed_frames_equal_those_from_all(crc, list_size):
    request, mask = Request(64, 32, crc, list_size, -0.5), nr_code(64, 32, crc).info_mask
    failed, weak = gathered(request, mask, 40_000), np.flatnonzero(mask)[:4]
    errors = failed.losses.sum()
    for i, losses in zip(weak, failed.alternatives(weak), strict=True):
        whole = gathered(request, mask & (np.arange(64) != i), 40_000).losses.sum()
        assert errors - losses.sum() == pytest.approx(errors - whole, rel=0.2, abs=0.03 * errors)
    failed.freeze(weak[-1:])
    assert failed.losses.sum() == pytest.approx(losses.sum())


@pytest.mark.parametrize(("bits", "list_size"), [(0, 4), (4, 4), (5, 16)])
def test_the_loss_is_near_the_chance_of_an_error_under_a_random_crc(bits, list_size):
    code, frames = nr_code(64, 32, CRC(bits, 0x5) if bits else None), 30_000
    failed = gathered(Request(64, 32, code.crc, list_size, -1), code.info_mask, frames)
    decoder = binding.Decoder(code.info_mask, code.crc, list_size, None)
    noise = binding.Noise(0, Stream.REWARD, *channel.AWGN(-1).llr_moments())
    places = np.empty(frames, np.int16)
    wrong = decoder.verdicts(noise, np.arange(frames), places=places) > 1
    rng = np.random.default_rng(0)
    aliased = [(rng.integers(1 << bits, size=ahead) == 0).any() for ahead in places[places > 0]]
    # The screen misses the frames that only SC gets right.
    assert 0.85 < failed.losses.sum() / (wrong[places < 0].sum() + sum(aliased)) < 1.05


def test_a_trajectory_descends_through_a_reed_muller_code():
    states = teacher.descent(Request(16, 16, None, 8, 1.0), 1000, 10**6)
    assert [i.bit_count() >= 2 for i in range(16)] in [state.mask.tolist() for state in states]
    for a, b in itertools.pairwise(states):
        assert (a.mask >= b.mask).all()
        assert b.errors / b.frames < a.errors / a.frames
        assert a.mask[~np.isnan(a.saved)].all()


def test_second_looks_measure_the_bits_that_they_free():
    request = Request(16, 16, None, 2, 0.0)
    states = teacher.descent(request, 300, 10**6)
    looks = teacher.second_looks(request, states[3:4], 300)
    freed = looks[0].mask & ~states[3].mask
    assert freed.any()
    assert (looks[0].saved[freed] > 0.1 * looks[0].errors).all()


@pytest.mark.parametrize("crc", [None, CRC4])
def test_a_trajectory_ends_at_one_bit_of_payload(crc):
    states = teacher.descent(Request(16, 8, crc, 1, -8.0), 100, 10**6)
    assert states[-1].mask.sum() == (6 if crc else 2)


def test_shards_repeat_on_any_threads_and_come_back_from_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "SHARD", 4)
    made, config = [], UniversalConfig(lengths=(16, 32), failures=40, least_fer=0.01)
    for threads in ("1", "3"):
        monkeypatch.setenv("IMP_JAX_THREADS", threads)
        made.append(shards.make_shard(config, 0))
    shards.write(tmp_path / "a.npz", made[0], 1.5)
    stored, seconds = shards.read(tmp_path / "a.npz")
    assert seconds == 1.5
    for a, b in itertools.chain(zip(*made, strict=True), zip(made[0], stored, strict=True)):
        assert dataclasses.replace(a.request, seed=b.request.seed) == b.request
        for x, y in zip(a.states, b.states, strict=True):
            assert (x.mask.tolist(), x.errors, x.frames) == (y.mask.tolist(), y.errors, y.frames)
            np.testing.assert_allclose(x.saved, y.saved, rtol=1e-6)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK", "a.npz: not an intact"),
        (arrays.npz_bytes({"other": np.zeros(2)}), "a.npz: not a shard"),
        (arrays.npz_bytes({"format": np.array(3)}), "format 3 is from a later"),
    ],
    ids=["cut", "foreign", "later"],
)
def test_a_bad_shard_is_named(tmp_path, data, cause):
    (tmp_path / "a.npz").write_bytes(data)
    with pytest.raises(ValueError, match=cause):
        shards.read(tmp_path / "a.npz")
