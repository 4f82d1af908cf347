"""Time adaptive decoding and simulation beside AFF3CT and the decoders of the ISTC 2025 contest.

usage:   python -m experiments.speed.adaptive [--aff3ct=PROGRAM] [--contest=PROGRAM] [--out=FILE]

It takes about two minutes of one core. The peers and imp-jax take turns, and each time is the
median of its turns. Every ratio is the peer's time over ours.
"""

import dataclasses
import functools
import os
import pathlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy import optimize, special

import imp_jax
from experiments.common import ratios, study
from experiments.estimators import yardsticks
from experiments.speed import benchmark, peers
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.backends.native import binding
from imp_jax.formats import outputs
from imp_jax.simulation.estimate import FerEstimate

# N, K, CRC, L and Es/N0.
CHOSEN = (
    (128, 75, "nr11", 8, 1.0),
    (256, 139, "nr11", 8, 0.0),
    (1024, 523, "nr11", 8, -1.0),
    (1024, 536, "nr24c", 8, -0.3),
    (1024, 536, "nr24c", 32, -0.8),
    (2048, 1755, "32-gzip", 32, 3.75),
)
# Where the list decoder of each drawn code has an FER between 1e-3 and 1e-2.
_DRAWN_SNRS_DB = (-2.8, -5.5, -0.4, -1.0)
_TURNS = 3
_FEW_ERRORS = 20

_FLAGS = (
    Flag("aff3ct", str, "The path of an AFF3CT 3 program."),
    Flag("contest", str, "The path of run_test, built from aff3ct/istc25_contest."),
    Flag(
        "data",
        str,
        "The folder that has the contest's codes in studies/istc25_codes.csv.",
        os.environ.get("IMP_JAX_REFERENCE_DATA"),
    ),
    Flag("seconds", float, "The peer's time in one turn. More gives more errors.", 0.3),
    Flag("out", shell.OUTPUT, "A Markdown file for the tables."),
)


class Case(NamedTuple):
    code: PolarCode
    list_size: int
    snr_db: float

    def __str__(self) -> str:
        return f"{self.code}, L = {self.list_size}, {self.snr_db:g} dB"


def drawn_rows() -> Iterator[tuple[int, int, str, int, float]]:
    """Sizes that nothing was tuned to."""
    rng = np.random.default_rng(0)
    for snr_db in _DRAWN_SNRS_DB:
        n, rate = 1 << int(rng.integers(6, 13)), rng.uniform(0.2, 0.85)
        crc = str(rng.choice(["nr6", "nr11", "nr16", "nr24c"]))
        yield n, round(rate * n), crc, 1 << int(rng.integers(1, 6)), snr_db


def aff3ct_cases() -> Iterator[Case]:
    for n, k, crc, size, snr_db in (*CHOSEN, *drawn_rows()):
        how: dict[str, Any] = {"method": "nr"} if n <= 1024 else {"method": "ga", "snr_db": snr_db}
        yield Case(imp_jax.construct(n, k, crc=crc, **how), size, snr_db)


def contest_cases(data: pathlib.Path) -> Iterator[Case]:
    """At the SNRs that the contest gives for an FER of 1e-3. Its codes shorten their last bits."""
    for row in yardsticks.rows(data / "studies", "istc25_codes"):
        info, sent = map(int, row["info"].split()), range(int(row["length"]))
        code = PolarCode(int(row["n"]), info, row["crc"], sent=sent, systematic=True)
        yield Case(code, int(row["list_size"]), float(row["esn0_db_1e3"]))


def counted_frames(estimate: FerEstimate) -> float:
    """The frames in which plain counting reaches an interval as narrow as this one.

    With many errors it is z² (1 - FER) / (FER h²) for a relative half-width h.
    """

    def excess(log_frames: float) -> float:
        frames = np.exp(log_frames)
        errors, right = estimate.fer * frames, (1 - estimate.fer) * frames
        low = special.betaincinv(errors, right + 1, 0.025) if errors else 0
        high = special.betaincinv(errors + 1, right, 0.975)
        return high - low - (estimate.fer_high - estimate.fer_low)

    return float(np.exp(optimize.brentq(excess, 0, np.log(limits.MAX_FRAMES))))


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = jax.block_until_ready(work())
    return time.process_time() - start, result


def _simulated(case: Case, frames: int, **options: Any) -> tuple[float, FerEstimate]:
    options |= {"list_size": case.list_size, "min_errors": 0, "max_frames": frames}
    return _timed(lambda: imp_jax.estimate_fer(case.code, case.snr_db, **options))


def _receiving(case: Case, frames: int) -> tuple[Callable[[], float], str]:
    """What times a frame of `receive` on random messages, and its count of errors."""
    code = case.code
    frames = min(frames, (1 << 24) // code.n)
    message = np.random.default_rng(0).integers(2, size=(frames, code.message_bits), dtype="u1")
    llr = imp_jax.transmit(jax.random.key(0), imp_jax.encode(message, code), case.snr_db)
    receive = functools.partial(
        imp_jax.receive, llr, code, list_size=case.list_size, decoder="adaptive"
    )
    errors = (np.asarray(receive()[0]) != message).any(axis=1).sum()
    return lambda: _timed(receive)[0] / frames, _count(errors, frames)


def _count(errors: int, frames: int) -> str:
    return f"{errors:,} / {frames:,}"


def _pooled(timings: Sequence[peers.Timing]) -> peers.Timing:
    frames, errors, *times = zip(*timings, strict=True)
    return peers.Timing(sum(frames), sum(errors), *np.median(times, axis=1))


def _microseconds(**seconds: float) -> dict[str, str]:
    return {name.replace("_", " "): f"{1e6 * x:.2f}" for name, x in seconds.items()}


def beside_aff3ct(program: str, case: Case, seconds: float) -> dict[str, str]:
    peer = peers.Aff3ct(program, *case)
    frames = peer.adaptive_frames(seconds)
    _, own = _simulated(case, 4 * frames, decoder="adaptive")
    # AFF3CT's fast decoders take a systematic code, whose CRC may catch other errors.
    alike = case._replace(code=dataclasses.replace(case.code, systematic=True))
    _, expected = _simulated(alike, 4 * frames, decoder="adaptive")
    variant = peer.fastest_adaptive(expected.fer_high, 2 * frames)
    receiving, received = _receiving(case, frames)

    by_task, whole, ours = [], [], []
    for seed in range(1, 1 + _TURNS):
        timing = functools.partial(peer.timing, variant, frames, seed=seed, zero_word=True)
        by_task.append(timing())
        received_in = receiving()
        whole.append(timing(by_task=False))
        simulated_in, _ = _simulated(case, 2 * frames, decoder="adaptive", seed=seed)
        ours.append((received_in, simulated_in / (2 * frames)))
    (receive, simulate), theirs = np.median(ours, axis=0), _pooled(by_task)
    with_noise, counting = theirs.decoding + theirs.noise, _pooled(whole)

    _simulated(alike, frames // 4)  # compiles
    listed_in, listed = _simulated(alike, 40 * frames)
    needed, few = counted_frames(listed), min(listed.errors, counting.errors) < _FEW_ERRORS
    if not few:
        # The peer's FER may be higher than the full list's, and then its errors come sooner.
        needed *= min(1, listed.fer * counting.frames / counting.errors)
    return {
        "decoding": f"{theirs.decoding / receive:.2f}",
        "simulation": f"{with_noise / simulate:.2f}",
        "full list's interval": f"{needed * counting.whole / listed_in:.2f}" + " (few)" * few,
        "mean list size": f"{own.visits:.2f}",
        **_microseconds(its_decoder=theirs.decoding, with_noise=with_noise),
        **_microseconds(its_simulation=counting.whole, receive=receive, our_simulation=simulate),
        "its errors": _count(theirs.errors, theirs.frames),
        "errors of receive": received,
        "adaptive FER": str(own),
        "full list's FER": str(listed),
        "its variant": f"`{' '.join(variant)}`",
    }


def beside_contest(program: str, case: Case, seconds: float) -> dict[str, str]:
    timing = functools.partial(peers.contest_timing, program, case.code, case.snr_db)
    frames = max(int(seconds / max(timing(500).decoding, 1e-5)), 64)
    receiving, received = _receiving(case, 4 * frames)
    turns, ours = zip(*((timing(frames), receiving()) for _ in range(_TURNS)), strict=True)
    theirs, receive = _pooled(turns), float(np.median(ours))
    return {
        "decoding": f"{theirs.decoding / receive:.2f}",
        "mean list size": f"{_simulated(case, frames, decoder='adaptive')[1].visits:.2f}",
        **_microseconds(its_decoder=theirs.decoding, receive=receive),
        "its errors": _count(theirs.errors, theirs.frames),
        "errors of receive": received,
    }


_AFF3CT_NOTE = f"""## Beside AFF3CT's adaptive decoders

The first three figures are its time over ours. The five after the mean list size are µs a frame.

- **Decoding** is its decoder on the all-zero word, where it is fastest, against `receive` on random
  messages.
- **Simulation** is its decoder and its noise, against the whole of `estimate_fer`.
- **The full list's interval** is the time in which its whole simulation would count its way to the
  relative width that the default `estimate_fer` reached, over the time that this took. Both have
  the systematic code. Where either side saw under {_FEW_ERRORS} errors, the figure is marked "few",
  and compares absolute widths.
- Its variant is the fastest of its fully and partially adaptive decoders at 8, 16 and 32 bits whose
  FER on random messages was not shown to exceed {peers.TOLERATED_LOSS} times ours."""
_CONTEST_NOTE = """## Beside the contest's decoders

Decoding is its time over that of `receive`, and both times follow in µs a frame. Its clock rounds
each frame down to whole µs, so its true times are up to 1 µs longer."""


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    if not (values.aff3ct or values.contest):
        raise ValueError("--aff3ct or --contest must be given; see --help")
    if values.contest and not values.data:
        raise ValueError("--contest needs its codes: give --data")
    seconds = limits.real("seconds", values.seconds, 1e-4, 100)
    benchmark._use_cores(1)
    runtime.start_jax()
    parts = []
    if values.aff3ct:
        parts.append((_AFF3CT_NOTE, beside_aff3ct, values.aff3ct, [*aff3ct_cases()]))
    if values.contest:
        cases = [*contest_cases(pathlib.Path(values.data))]
        parts.append((_CONTEST_NOTE, beside_contest, values.contest, cases))
    kernel = binding.isa() if binding.available() else "not built"
    text = f"JAX {jax.__version__} on one core; native kernel: {kernel}\n"
    for note, beside, program, cases in parts:
        rows = []
        for case in cases:
            rows.append({"code": str(case)} | beside(program, case, seconds))
            shell.note("; ".join(f"{name}: {x}" for name, x in rows[-1].items()))
        text += f"\n{note}\n\n{ratios.table([*rows[0]], [[*x.values()] for x in rows])}\n"
    print(text, end="")
    if values.out:
        outputs.write(values.out, text.encode())


if __name__ == "__main__":
    study.run(main)
