"""Timing other decoders, which the user installs outside this repository."""

import dataclasses
import itertools
import pathlib
import subprocess
import tempfile

import numpy as np

import imp_jax
from imp_jax.codes.polar import PolarCode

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


@dataclasses.dataclass
class Aff3ct:
    """AFF3CT's fast non-adaptive CA-SCL decoders, timed by its own clock around decoding alone."""

    program: str
    code: PolarCode
    list_size: int
    snr_db: float

    def speed(self, variant: tuple[str, ...]) -> float:
        """Frames a second, or 0 if this variant does not support the code."""
        code = self.code
        assert code.crc is not None
        with tempfile.TemporaryDirectory() as folder:
            imp_jax.write_code(code, path := pathlib.Path(folder, "code.pc"))
            line = (
                f"-C POLAR -N {code.n} -K {code.k} -L {self.list_size} -t 1"
                f" -n {(1 << 23) // (code.n * self.list_size)} -e 1000000000"
                f" -E ESN0 -m {self.snr_db} -M {self.snr_db}"
                f" --crc-size {code.crc.bits} --crc-poly {code.crc.poly:#x} --crc-implem FAST"
                " --dec-implem FAST --sim-stats --ter-freq 0"
                " --enc-fb-gen-method FILE --enc-fb-awgn-path"
            )
            run = subprocess.run(
                [self.program, *line.split(), path, *variant], capture_output=True, text=True
            )
        rows = [row for row in run.stdout.splitlines() if "decode_siho" in row]
        return 1e6 / float(rows[0].split("||")[-1].split("|")[0]) if rows else 0.0

    def fastest_variant(self) -> tuple[str, ...]:
        choices = itertools.product(
            ("SCL", "SCL_MEM"), ("32", "16", "8"), ((), ("--dec-simd", "INTRA"))
        )
        speeds = {
            (v := ("--dec-type", kind, "-p", bits, *simd)): self.speed(v)
            for kind, bits, simd in choices
        }
        if not any(speeds.values()):
            raise ValueError(f"{self.program} reported no decoding time: is it AFF3CT 3?")
        return max(speeds, key=speeds.__getitem__)
