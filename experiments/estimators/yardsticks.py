"""QAM, SC-flip and fixed point against published points: the table of yardsticks.md.

usage:   python -m experiments.estimators.yardsticks --data=FOLDER [--out=FOLDER] [--redraw]

The folder holds the published numbers as CSV. It takes about ten minutes, and resumes.
"""

import csv
import dataclasses
import math
import pathlib
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from experiments.common import ratios
from experiments.common.store import FLAGS, Store
from experiments.estimators import PUBLISHED
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes.channel import from_ebn0_db
from imp_jax.codes.polar import PolarCode, bit_reversal
from imp_jax.links import catalog as links
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.api import settings_of

FOLDER = PUBLISHED / "yardsticks"
_FLIP, _SC, _LIST = "aff3ct_tv_k877_0.444", "aff3ct_ga_k96_4dB", "aff3ct_ga_k1755_3.5dB"
_FIXED = {"llr_bits": 6, "llr_fraction_bits": 1}
# By AFF3CT's curve: its set, its range of Eb/N0, and the decoder.
AFF3CT: dict[int, tuple[str, tuple[float, float], dict[str, Any]]] = {
    25: (_FLIP, (3.5, 5.25), {"decoder": "flip", "flips": 8}),
    22: (_FLIP, (3.5, 5.25), {"decoder": "flip", "flips": 16}),
    23: (_FLIP, (3.5, 5.25), {"decoder": "flip", "flips": 32}),
    6: (_SC, (3.5, 4.5), {"list_size": 1, "internal_bits": 8, **_FIXED}),
    7: (_SC, (3.5, 4.5), {"list_size": 1, "internal_bits": 16, **_FIXED}),
    3: (_LIST, (3.5, 3.5), {"list_size": 32, "internal_bits": 16, **_FIXED}),
}
_FLAGS = (
    Flag("data", str, "The folder of published numbers."),
    *FLAGS,
)


class Curve(NamedTuple):
    name: str
    points: list[Point]
    published: np.ndarray  # [3, points]: the FER, its relative deviation, and its slope in dB


def rows(folder: pathlib.Path, table: str, **where: str) -> list[dict[str, str]]:
    lines = (folder / f"{table}.csv").read_text().splitlines()
    return [x for x in csv.DictReader(lines) if where.items() <= x.items()]


def _code(folder: pathlib.Path, name: str, **fields: Any) -> PolarCode:
    (row,) = rows(folder, "information_sets", name=name)
    return PolarCode.from_mask([*map(int, f"{int(row['mask_hex'], 16):0{row['n']}b}")], **fields)


def _published(db: np.ndarray, fer: np.ndarray, errors: np.ndarray, more: float) -> np.ndarray:
    return np.array([fer, np.sqrt((1 - fer) / errors + more**2), -np.gradient(np.log(fer), db)])


def aff3ct(folder: pathlib.Path, curve: int, **effort: Any) -> Curve:
    (about,), own = (rows(folder, f"aff3ct_{x}", curve=str(curve)) for x in ("curves", "points"))
    name, (low, high), decoder = AFF3CT[curve]
    crc = f"{about['crc_bits']}:{about['crc_poly']}" if about["crc_poly"] else None
    code = _code(folder, name, crc=crc, systematic=about["systematic"] == "yes")
    db, fer, errors = np.array([[x[y] for x in own] for y in ("ebn0_db", "fer", "errors")], float)
    kept, settings = (low <= db) & (db <= high), settings_of(None, **decoder, **effort)
    each = (links.checked("awgn", round(from_ebn0_db(x, code.rate), 6)) for x in db[kept])
    points = [Point.of(code, link, settings) for link in each]
    return Curve(f"AFF3CT {curve}", points, _published(db, fer, errors, 0)[:, kept])


def bicm(folder: pathlib.Path, ask: int, **effort: Any) -> Curve:
    """Two of its real symbols are our I and Q. Its labels begin with their weakest bit."""
    levels, own = (
        ask.bit_length() - 1,
        rows(folder, "ask_tavildar_fer", ask=str(ask), receiver="bicm"),
    )
    # With 8-ASK, three bits fill the last Q: the one that it does not send, and two repeats.
    sent = np.resize(bit_reversal(1024), (-(-512 // levels), 2, levels))[..., ::-1]
    code = _code(folder, f"tavildar_ask{ask}-gray_bicm")
    code = dataclasses.replace(code, sent=tuple(sent.swapaxes(1, 2).ravel().tolist()))
    link = links.link_of("awgn", modulation=f"{ask**2}qam", interleaver="none")
    db, fer = np.array([[x[y] for x in own] for y in ("esn0_db", "fer")], float)
    settings = settings_of(None, list_size=1, metric="exact", **effort)
    points = [Point.of(code, link.at(round(x + 10 * math.log10(2), 6)), settings) for x in db]
    # The source stops at 251 errors or 100,000 frames, and its figure was read to about 3%.
    return Curve(f"Tavildar {ask}-ASK", points, _published(db, fer, (fer * 1e5).clip(0, 251), 0.03))


def offsets(published: np.ndarray, ours: Sequence[Result]) -> tuple[np.ndarray, np.ndarray]:
    """How many dB our points lie to the right of the published ones, and the deviation of that."""
    (fer, deviation, slope), own = published, np.array([x.fer for x in ours])
    variance = deviation**2 + (1 - own) / [x.errors for x in ours]
    return np.log(own / fer) / slope, np.sqrt(variance) / slope


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__, required=("data",))
    runtime.start_jax()
    store, data = Store.of(values, FOLDER), values.data
    curves = [bicm(pathlib.Path(data), x, min_errors=500) for x in (4, 8, 16)]
    for x in AFF3CT:
        errors = 300 if x == 3 else 1000
        curves.append(aff3ct(pathlib.Path(data), x, min_errors=errors, max_frames=10**6))
    table = []
    for name, points, published in curves:
        ours = [store.row(name, x) for x in points]
        offset, deviation = offsets(published, ours)
        mean, worst = np.average(offset, weights=deviation**-2), abs(offset).argmax()
        table.append(
            [
                *(name, ours[0].channel, ours[0].decoder, len(ours)),
                f"{mean:+.3f} ± {ratios.Z * (deviation**-2).sum() ** -0.5:.3f}",
                f"{offset[worst]:+.3f} ± {ratios.Z * deviation[worst]:.3f}",
                f"{(abs(offset) <= ratios.Z * deviation).sum()}",
            ]
        )
    header = (
        "Curve",
        "Link",
        "Decoder",
        "Points",
        "Mean offset in dB",
        "Largest",
        "Within the error",
    )
    print(ratios.table(header, table))


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
