"""Check the two-stage estimate against counts of every error: a table of this folder's README.

usage:   python -m experiments.estimators.sampling [--seeds=1000] [--out=FILE]

It takes about six minutes of one core.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

import imp_jax
from experiments.common import ratios, study
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.formats import outputs
from imp_jax.simulation.estimate import FerEstimate

# None of these had a part in choosing the weights. Each has its L, Es/N0 and errors a run.
CASES: tuple[tuple[dict[str, Any], int, float, int], ...] = (
    ({"n": 64, "k": 22, "crc": None, "method": "rm"}, 32, -3.0, 100),
    ({"n": 64, "k": 40, "crc": None, "method": "nr"}, 32, 0.5, 500),
    ({"n": 64, "k": 32, "crc": None, "method": "pac"}, 32, -1.0, 20),
    ({"n": 256, "k": 100, "crc": None, "method": "nr"}, 32, -2.2, 100),
    ({"n": 64, "k": 42, "crc": None, "method": "rm"}, 32, 2.3, 50),
    ({"n": 128, "k": 52, "crc": "4:0x3", "method": "nr"}, 16, -2.6, 100),
    ({"message_bits": 16, "length": 54, "method": "nr_uplink"}, 8, -2.8, 500),
    ({"n": 256, "k": 180, "crc": "nr16", "method": "nr"}, 2, 1.0, 500),
    ({"n": 512, "k": 200, "crc": "nr11", "method": "nr"}, 8, -3.0, 100),
)
_COUNTED_RUNS = 100  # The count has the errors of so many runs.
_FLAGS = (
    Flag("seeds", int, "The runs on each code.", 1000),
    Flag("out", shell.OUTPUT, "A Markdown file for the table."),
)


def row(request: dict[str, Any], list_size: int, snr_db: float, errors: int, seeds: int) -> list:
    code = imp_jax.construct(**request)

    def run(seed: int, estimator: str, errors: int) -> FerEstimate:
        return imp_jax.estimate_fer(
            code, snr_db, list_size=list_size, seed=seed, estimator=estimator, min_errors=errors
        )

    count = run(0, "screened", min(_COUNTED_RUNS, seeds) * max(errors, 200))
    runs = [run(seed, "two_stage", errors) for seed in range(1, seeds + 1)]
    covered = sum(x.fer_low <= count.fer <= x.fer_high for x in runs)
    # Weighing by frames undoes the bias of stopping at an error.
    frames, found = np.array([(x.frames, x.fer * x.frames) for x in runs]).T
    mean = found.sum() / frames.sum()
    spread = np.hypot(stats.sem(found - mean * frames) / found.mean(), count.errors**-0.5)
    ratio = f"{mean / count.fer:.3f} ± {1.96 * spread:.3f}"
    sampled = f"{1 - errors / found.mean():.1%}"
    name = f"{request['method']}, {code}"
    return [name, list_size, str(count), errors, ratio, sampled, f"{covered:,} of {seeds:,}"]


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    seeds, rows = limits.integer("seeds", values.seeds, 2, 10**5), []
    runtime.start_jax()
    for case in CASES:
        rows.append(row(*case, seeds))
        shell.note("; ".join(map(str, rows[-1])))
    header = "Code", "L", "Counted FER", "Errors a run", "Over the count", "Added by weights"
    print(text := ratios.table((*header, "Cover"), rows))
    if values.out:
        outputs.write(values.out, f"{text}\n".encode())


if __name__ == "__main__":
    study.run(main)
