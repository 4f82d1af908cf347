"""The cases of the model dqn_universal. Nothing that trains or selects reads the tests.

`python -m experiments.dqn_universal.cases` draws the tests again from their seeds.
"""

import numpy as np

from experiments.dqn_universal import PUBLISHED
from experiments.universal import held_out
from imp_jax.codes.crc import parse_crc
from imp_jax.codes.request import Request

# Development takes the cases on which the supervised model was tested.
FILES = {
    "development": held_out.CASES,
    "development_long": held_out.LONG_CASES,
    "test": PUBLISHED / "test_cases.csv",
    "test_long": PUBLISHED / "test_long_cases.csv",
}
_SEED, _LONG_SEED = 20270102, 20270103
_LONG_FER = 3e-3


def draw_long(seed: int) -> list[Request]:
    """Five codes at each of two unseen lengths, with L = 8, CRC-11 and rates from each fifth."""
    rng, edges, crc = (
        np.random.default_rng(seed),
        np.linspace(*held_out.RATES, 6),
        parse_crc("nr11"),
    )
    sizes = [
        (n, round(n * x) + 11) for n in (2048, 4096) for x in rng.uniform(edges[:-1], edges[1:])
    ]
    return [held_out.at_fer(Request(n, k, crc, 8, 0.0), _LONG_FER) for n, k in sizes]


if __name__ == "__main__":
    held_out.write(FILES["test"], held_out.draw(_SEED))
    held_out.write(FILES["test_long"], draw_long(_LONG_SEED))
