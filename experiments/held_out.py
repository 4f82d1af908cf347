"""The cases on which the universal model is judged. Nothing that trains or selects reads them.

`python -m experiments.held_out` draws them again from their seed.
"""

import csv
import io
import itertools
import pathlib

import numpy as np

from imp_jax.baselines.request import Request
from imp_jax.codes.crc import crc_name, parse_crc
from imp_jax.io import files
from imp_jax.universal import cases

FOLDER = pathlib.Path(__file__).parent / "results" / "universal"
CASES, LONG_CASES = FOLDER / "cases.csv", FOLDER / "long_cases.csv"
SEED = 20261220
_FORMAT = 1


def draw(seed: int, rounds: int = 2) -> list[Request]:
    """Each pair of N and L once a round, with a random rate, CRC and FER."""
    rng, pairs = np.random.default_rng(seed), itertools.product(cases.LIST_SIZES, cases.LENGTHS)
    return [cases.at_fer(*cases.draw(rng, n, size)) for size, n in list(pairs) * rounds]


def draw_long(seed: int) -> list[Request]:
    """The same once at two unseen lengths, where a FER below 1e-3 is too slow to measure."""
    rng, pairs = np.random.default_rng(seed), itertools.product(cases.LIST_SIZES, (2048, 4096))
    drawn = [cases.draw(rng, n, size) for size, n in pairs]
    return [cases.at_fer(request, max(fer, 1e-3)) for request, fer in drawn]


def write(path: pathlib.Path, requests: list[Request]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["format", "n", "k", "crc", "list_size", "snr_db"])
    writer.writerows([_FORMAT, r.n, r.k, crc_name(r.crc), r.list_size, r.snr_db] for r in requests)
    files.write_atomically(path, text.getvalue().encode())


def read(path: pathlib.Path) -> list[Request]:
    return [
        Request(
            int(x["n"]), int(x["k"]), parse_crc(x["crc"]), int(x["list_size"]), float(x["snr_db"])
        )
        for x in csv.DictReader(path.read_text().splitlines())
    ]


if __name__ == "__main__":
    write(CASES, draw(SEED))
    write(LONG_CASES, draw_long(SEED))
