"""Timing other decoders, which the user installs outside this repository."""

import dataclasses
import functools
import itertools
import pathlib
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import imp_jax
from imp_jax.codes.polar import PolarCode
from imp_jax.simulation.estimate import binomial

# Sionna has no 4-bit CRC, so its shortest stands in. Eager mode is its fastest on a CPU.
_SIONNA = """
import sys, time, numpy, torch
from sionna.phy.fec.polar import PolarSCLDecoder
torch.set_num_threads(1)
frozen, n, size, crc, mean = numpy.load(sys.argv[1]), *map(eval, sys.argv[2:])
decoder, best = PolarSCLDecoder(frozen, n, list_size=size, crc_degree=crc), 0
for frames in (8, (1 << 16) // n, (1 << 18) // n):
    llr = -(mean + (2 * mean) ** 0.5 * torch.randn(frames, n))
    start = time.perf_counter()
    with torch.no_grad():
        decoder(llr)
    best = max(best, frames / (time.perf_counter() - start))
print(best)
"""
_SIONNA_BELIEF = """
import sys, time, numpy, torch
from sionna.phy.fec.polar import PolarBPDecoder
torch.set_num_threads(1)
given = numpy.load(sys.argv[1])
llr, parts, best = -torch.from_numpy(given["llr"]), [], 0
decoder = PolarBPDecoder(given["frozen"], llr.shape[1], num_iter=int(sys.argv[2]))
for batch in llr.tensor_split([256, 768, *range(1792, len(llr), 2048)]):
    start = time.perf_counter()
    with torch.no_grad():
        parts.append(decoder(batch).numpy())
    best = max(best, len(batch) / (time.perf_counter() - start))
numpy.save(sys.argv[3], numpy.concatenate(parts))
print(best)
"""


def _sionna(python: str, program: str, *arguments: object) -> list[float]:
    run = subprocess.run(
        [python, "-c", program, *map(str, arguments)], capture_output=True, text=True
    )
    if run.returncode:
        raise ValueError(f"Sionna did not run: {(run.stderr.strip().splitlines() or [''])[-1]}")
    return [float(x) for x in run.stdout.splitlines()[-1].split()]


def sionna_speed(python: str, code: PolarCode, list_size: int, llr_mean: float) -> float:
    """Frames a second, at the best of a few batch sizes."""
    with tempfile.TemporaryDirectory() as folder:
        path = pathlib.Path(folder, "frozen_pos.npy")
        imp_jax.write_code(code, path, marks="frozen")
        crc = "CRC11" if code.crc and code.crc.bits == 11 else "CRC6"
        return _sionna(python, _SIONNA, path, *map(repr, (code.n, list_size, crc, llr_mean)))[0]


def sionna_belief(
    python: str, code: PolarCode, iterations: int, llr: np.ndarray
) -> tuple[float, np.ndarray]:
    """Frames a second, and the information bits that it decides."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(
            path := pathlib.Path(folder, "in.npz"), llr=llr, frozen=np.flatnonzero(~code.info_mask)
        )
        (speed,) = _sionna(
            python, _SIONNA_BELIEF, path, iterations, out := path.with_name("out.npy")
        )
        return speed, np.load(out)


class Timing(NamedTuple):
    """A peer's counts, and its seconds a frame by its own clock. What it did not time is 0."""

    frames: int
    errors: int
    decoding: float
    noise: float = 0
    whole: float = 0


class NoTiming(ValueError):
    pass


def _run(*command: object) -> tuple[str, float]:
    """A program's output, and the share of the time in which it had the core.

    The peers' clocks also run while another process has it, so their times are scaled by that.
    """
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    run = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if run.returncode:
        last = (run.stderr.strip().splitlines() or [""])[-1]
        raise NoTiming(f"{command[0]} ended with status {run.returncode}: {last}")
    return run.stdout, min(1, (sum(after[:2]) - sum(before[:2])) / wall)


Variant = tuple[str, ...]
_SIMD = ("--dec-simd", "INTRA"), ()
# These change the FER. Long repetition nodes overflow 8 bits, and long parity nodes are inexact.
_ARITHMETIC = [
    ("-p", bits, *quantizer, "--dec-polar-nodes", f"{{R0,R0L,R1,{repetition},REPL,{parity}}}")
    for bits, quantizer, repetition in (
        ("8", ("--qnt-implem", "FAST"), "REP"),
        ("8", ("--qnt-implem", "FAST"), "REP_2-8"),
        ("16", ("--qnt-implem", "FAST"), "REP"),
        ("32", (), "REP"),
    )
    for parity in ("SPC", "SPC_4")
]
# The first of each is usually the fastest. Partial adaptation goes from SC straight to L.
_ADAPTIVE_CHOICES = (
    (("--dec-type", "ASCL"), ("--dec-type", "ASCL_MEM")),
    _SIMD,
    ((), ("--dec-partial-adaptive",)),
)
TOLERATED_LOSS = 1.5


def _joined(*parts: Variant) -> Variant:
    return tuple(itertools.chain(*parts))


def _by_speed(variants: Sequence[Variant], speed: Callable[[Variant], float]) -> list[Variant]:
    """The fastest first, and without those that do not support the code."""
    speeds, failures = {}, []
    for variant in variants:
        try:
            speeds[variant] = speed(variant)
        except NoTiming as failure:
            failures.append(failure)
    if not speeds:
        raise failures[0]
    return sorted(speeds, key=speeds.__getitem__, reverse=True)


@dataclasses.dataclass
class Aff3ct:
    """AFF3CT's fast CA-SCL decoders on one thread, with its fast CRC, source, modem and noise."""

    program: str
    code: PolarCode
    list_size: int
    snr_db: float

    def timing(
        self,
        variant: Variant,
        frames: int,
        *,
        seed: int = 0,
        zero_word: bool = False,
        by_task: bool = True,
    ) -> Timing:
        """Without `by_task` it times only the whole simulation, which is then faster."""
        code = self.code
        assert code.crc is not None
        line = (
            f"-C POLAR -N {code.n} -K {code.k} -L {self.list_size} -t 1 -S {seed}"
            f" -n {frames} -e 1000000000 -E ESN0 -m {self.snr_db} -M {self.snr_db}"
            f" --crc-size {code.crc.bits} --crc-poly {code.crc.poly:#x} --crc-implem FAST"
            " --dec-implem FAST --chn-implem FAST --mdm-implem FAST --ter-freq 0"
            " --mnt-red-lazy"
            f" {'--src-type AZCW' if zero_word else '--src-implem FAST'} {'--sim-stats' * by_task}"
            " --enc-fb-gen-method FILE --enc-fb-awgn-path"
        )
        with tempfile.TemporaryDirectory() as folder:
            imp_jax.write_code(code, path := pathlib.Path(folder, "code.pc"))
            text, share = _run(self.program, *line.split(), path, *variant)
        rows = [[x.split("|") for x in row.split("||")] for row in text.splitlines() if "||" in row]
        results = [row for row in rows if not row[0][0].startswith("#")]
        if not results or not int(results[-1][1][0]):
            raise NoTiming(f"{self.program} reported no decoding time: is it AFF3CT 3?")
        _, (counted, _, errors, *_), (megabits, _) = results[-1]

        def seconds(task: str) -> float:
            """The mean latency, which it gives in microseconds."""
            return sum(float(row[-1][0]) for row in rows if task in map(str.strip, row[0])) / 1e6

        times = seconds("decode_siho"), seconds("add_noise")
        whole = code.message_bits / float(megabits) / 1e6
        return Timing(int(counted), int(errors), *(share * x for x in (*times, whole)))

    def speed(self, variant: Variant) -> float:
        """Frames a second of decoding alone."""
        return 1 / self.timing(variant, (1 << 23) // (self.code.n * self.list_size)).decoding

    def fastest_variant(self) -> Variant:
        """Of those that always use the full list."""
        choices = itertools.product(("SCL", "SCL_MEM"), ("32", "16", "8"), _SIMD)
        variants = [("--dec-type", kind, "-p", bits, *simd) for kind, bits, simd in choices]
        return _by_speed(variants, self.speed)[0]

    def adaptive_frames(self, seconds: float) -> int:
        """About as many as an adaptive variant simulates in this time."""
        variant = _joined(_ARITHMETIC[-1], *(options[0] for options in _ADAPTIVE_CHOICES))
        timing = self.timing(variant, (1 << 21) // self.code.n, zero_word=True)
        return max(int(seconds / timing.whole), 64)

    def fastest_adaptive(self, fer: float, frames: int) -> Variant:
        """The fastest adaptive variant that `frames` do not show to be far above this FER.

        Speeds come from short runs on one noise. The FER is checked with random messages, as
        integers tie often, and ties favour the all-zero word.
        """

        @functools.cache
        def speed(variant: Variant) -> float:
            return 1 / self.timing(variant, max(frames // 12, 64), zero_word=True).decoding

        chosen: list[Variant] = [options[0] for options in _ADAPTIVE_CHOICES]
        for arithmetic in _by_speed(_ARITHMETIC, lambda x: speed(_joined(x, *chosen))):
            timing = self.timing(_joined(arithmetic, *chosen), frames)
            if binomial(timing.errors, timing.frames).fer_low <= TOLERATED_LOSS * fer:
                break
        else:
            raise ValueError(f"no variant of {self.program} is near an FER of {fer:.1e}")

        def speed_with(place: int, option: Variant) -> float:
            return speed(_joined(arithmetic, *chosen[:place], option, *chosen[place + 1 :]))

        for i, options in enumerate(_ADAPTIVE_CHOICES):
            chosen[i] = _by_speed(options, functools.partial(speed_with, i))[0]
        return _joined(arithmetic, *chosen)


def contest_timing(program: str, code: PolarCode, snr_db: float, frames: int) -> Timing:
    """The run_test of aff3ct/istc25_contest, on its own code of this size, fully adaptive.

    It rounds each frame's time down to whole microseconds, which favours it on short codes.
    """
    size = code.message_bits, code.length
    with tempfile.TemporaryDirectory() as folder:
        points, out = pathlib.Path(folder, "points.txt"), pathlib.Path(folder, "out")
        points.write_text("{} {} {} {} 1\n".format(*size, 10 ** (snr_db / 10), frames))
        _, share = _run(program, "-f", points, "-o", out)
        by_frame = out.with_name("out{}_{}_{}".format(*size, frames))
        if not by_frame.exists():
            raise NoTiming(f"{program} reported no decoding time: is it the contest's run_test?")
        _, wrong_bits, _, microseconds = np.loadtxt(by_frame, ndmin=2).T
    return Timing(len(wrong_bits), int(np.sum(wrong_bits > 0)), share * microseconds.mean() / 1e6)
