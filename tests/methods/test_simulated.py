import numpy as np

from imp_jax import PolarCode, construct, estimate_fer
from imp_jax.codes.request import Request
from imp_jax.methods import search
from imp_jax.methods.rivals import genalg
from imp_jax.methods.timed import Clock
from tests.helpers import CRC4, needs_kernel, nr_code

CASE = {"crc": CRC4, "list_size": 8, "snr_db": -0.5}


def interrupt_after(calls):
    """Ctrl-C after so much work, which unlike a time budget is the same on every machine."""
    seen = iter(range(10**9))

    def progress(share, status):
        if next(seen) == calls:
            raise KeyboardInterrupt

    return progress


def beats_5g(code, factor):
    ours, theirs = (
        estimate_fer(c, -0.5, list_size=8, min_errors=1500) for c in (code, nr_code(64, 32))
    )
    return ours.fer < factor * theirs.fer


@needs_kernel
def test_search_returns_a_checked_gain_on_ctrl_c():
    code = construct(64, 32, method="search", seconds=600, progress=interrupt_after(800), **CASE)
    assert beats_5g(code, 0.8)
    assert code.provenance["check"]["found"] <= code.provenance["check"]["start"]
    assert code.provenance["frames"] > 0


@needs_kernel
def test_search_keeps_its_start_when_fresh_noise_disagrees(monkeypatch):
    bad = PolarCode(64, range(32, 64), CRC4)
    monkeypatch.setattr(search._Search, "climb", lambda self, _: setattr(self, "best", bad))
    code = construct(64, 32, method="search", seconds=600, **CASE | {"snr_db": -2})
    assert code != bad
    assert code.provenance["check"]["found"] > code.provenance["check"]["start"]


@needs_kernel
def test_a_race_finds_the_better_code():
    request = Request(64, 32, **CASE, seconds=600)
    state = search._Search(
        request,
        Clock(request.seconds, request.progress),
        [PolarCode(64, range(32, 64), CRC4)],
        None,
    )
    assert state.race([PolarCode(64, range(32), CRC4), nr_code(64, 32)], 200)
    assert state.best == nr_code(64, 32)
    assert not state.race([PolarCode(64, range(32, 64), CRC4)], 200)


def test_a_generation_is_parents_mutants_and_crossovers():
    rng = np.random.default_rng(0)
    parents = [rng.permutation(32) < 12 for _ in range(5)]
    generation = genalg.next_generation(rng, parents)
    assert [int(mask.sum()) for mask in generation] == [12] * 20
    assert [int((a != b).sum()) for a, b in zip(parents * 2, generation, strict=False)] == [
        0
    ] * 5 + [2] * 5
    crossed = np.concatenate([parents[0][:16], parents[1][16:]])
    assert (crossed != generation[10]).sum() == abs(crossed.sum() - 12)


@needs_kernel
def test_genalg_beats_5g():
    code = construct(64, 32, method="genalg", generations=30, seconds=600, **CASE)
    assert code.provenance["generations"] == 30
    assert beats_5g(code, 0.9)
