"""The cases on which the universal model is measured. Nothing that trains or selects reads them.

`python -m experiments.universal.held_out` draws them again from their seed.
"""

import csv
import dataclasses
import io
import itertools
import pathlib

import numpy as np

from experiments.universal import PUBLISHED
from imp_jax.analysis import gaussian, nr, reed_muller
from imp_jax.codes.crc import crc_bits, crc_name, parse_crc
from imp_jax.codes.request import Request
from imp_jax.decoding.list import ListDecoder
from imp_jax.formats import files
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream
from imp_jax.training.supervised.cases import LIST_SIZES, sc_snr_db

FOLDER = PUBLISHED / "universal"
CASES, LONG_CASES = FOLDER / "cases.csv", FOLDER / "long_cases.csv"
SEED, LONG_SEED = 20261221, 20261220
LENGTHS = (32, 64, 128, 256, 512, 1024)
RATES = (1 / 8, 7 / 8)
CRCS = ("none", "none", "4:0x3", "nr6", "8:0x7", "nr11", "nr16", "nr24c")
FERS = (1e-4, 1e-1)
_ERRORS = 40
_FORMAT = 1


def random_case(rng: np.random.Generator, n: int, list_size: int) -> tuple[Request, float]:
    """A request still without its SNR, and the FER that it should have."""
    while True:
        crc = parse_crc(str(rng.choice(CRCS)))
        k = round(n * rng.uniform(*RATES)) + crc_bits(crc)
        # With next to nothing frozen, every method ties.
        if k <= n * 15 // 16:
            fer = float(np.exp(rng.uniform(*np.log(FERS))))
            return Request(n, k, crc, list_size, 0.0), fer


def _classical_fer(request: Request, budget: Rule) -> float:
    n, order = request.n, gaussian.order(request.n, request.channel)
    stream = substream(Stream.VALIDATION, 1 << 16)
    noise = Counter(request.link, ListDecoder(request.list_size), request.seed, stream, "sc")
    orders = [order, reed_muller.polar_order(order, request.k)]
    orders += [nr.order(n)] if n <= nr.MAX_N else []
    counts = [noise.count(request.most_reliable(o), budget) for o in orders]
    return min(max(c.errors, 0.5) / c.frames for c in counts)


def at_fer(request: Request, fer: float) -> Request:
    """The request near the SNR where the best of 5G, GA and RM-polar has this FER.

    It comes from the cheap side, a decade at a time, with SC's curve as the guide to the slope.
    """
    n, k = request.n, request.k
    snr_db, aim = sc_snr_db(n, k, 0.3), 0.1
    while True:
        here = dataclasses.replace(request, snr_db=snr_db)
        found = _classical_fer(here, Rule.until(_ERRORS, round(4 * _ERRORS / aim)))
        last, aim = aim, max(fer, found / 10)
        snr_db += sc_snr_db(n, k, aim) - sc_snr_db(n, k, found)
        if last == aim == fer:
            return dataclasses.replace(request, snr_db=round(snr_db, 2))


def draw(seed: int) -> list[Request]:
    """Each pair of N and L twice, with a random rate, CRC and FER."""
    rng, pairs = np.random.default_rng(seed), list(itertools.product(LIST_SIZES, LENGTHS)) * 2
    first, second = ([random_case(rng, n, size) for size, n in pairs] for _ in range(2))
    # The first cases of N = 32 led to the policy's rule for short codes, so they cannot test it.
    return [at_fer(*(b if a[0].n == 32 else a)) for a, b in zip(first, second, strict=True)]


def draw_long(seed: int) -> list[Request]:
    """The same once at two unseen lengths, where a FER below 1e-3 is too slow to measure."""
    rng, pairs = np.random.default_rng(seed), itertools.product(LIST_SIZES, (2048, 4096))
    drawn = [random_case(rng, n, size) for size, n in pairs]
    return [at_fer(request, max(fer, 1e-3)) for request, fer in drawn]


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
    write(LONG_CASES, draw_long(LONG_SEED))
