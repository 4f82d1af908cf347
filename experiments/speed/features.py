"""Time what a user waits for: each feature through the command and through Python.

usage:   python -m experiments.speed.features [--features=NAME,...] [--sizes=N,...] [--out=CSV]
example: python -m experiments.speed.features --features=construct,qam --sizes=128 --out=mine.csv

The figures are seconds of CPU. Each row starts with an empty cache, and replaces its row in the
table. The seed draws the payloads. All rows take about ten minutes, on Linux or macOS.
"""

import csv
import json
import os
import pathlib
import random
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import imp_jax
from experiments.speed import PUBLISHED
from imp_jax.cli import shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits

# So few that the wait before the first frame shows.
_FRAMES = {"min_errors": 0, "max_frames": 100}
_FURTHER = 3
_COLUMNS = "feature", "n", "command_cold", "command_warm", "python_first", "python_further", "mb"


class Case(NamedTuple):
    n: int
    message_bits: int
    length: int
    crc: str
    snr_db: float

    @classmethod
    def drawn(cls, n: int, rng: random.Random) -> "Case":
        length = rng.randint(3 * n // 4, n)
        bits = round(rng.uniform(0.35, 0.5) * length)
        return cls(n, bits, length, rng.choice(["nr6", "nr11", "nr16"]), rng.uniform(-1, 0))

    @property
    def payload(self) -> dict[str, Any]:
        return {"message_bits": self.message_bits, "length": self.length}

    def code(self) -> Any:
        return imp_jax.construct(self.n, **self.payload, crc=self.crc, method="ga", snr_db=0)


class Feature(NamedTuple):
    call: Callable[[Case, Any], Any]  # of a case and its code
    command: Callable[[Case], list[str]] | None = None  # which finds that code in code.json
    sizes: tuple[int, ...] = (128, 1024)
    further: int = _FURTHER


def _flags(options: dict[str, Any]) -> list[str]:
    return [f"--{name}={value}" for name, value in options.items()]


def _making(name: str, options: Callable[[Case], dict[str, Any]], **more: Any) -> Feature:
    return Feature(
        lambda case, _: getattr(imp_jax, name)(**options(case)),
        lambda case: [name, *_flags(options(case)), "--out=made.json"],
        **more,
    )


def _construct(sizes: tuple[int, ...] = (128, 1024), **how: Any) -> Feature:
    def options(case: Case) -> dict[str, Any]:
        own = {name: getattr(case, name) for name in ("n", "message_bits", "crc", "snr_db")}
        return own | {"list_size": 8} | how

    return _making("construct", options, sizes=sizes, further=1)


def _evaluate(function: str, *flags: str, **how: Any) -> Feature:
    return Feature(
        lambda _, code: getattr(imp_jax, function)(code, **how),
        lambda _: ["evaluate", "--code=code.json", *flags, *_flags(how)],
    )


def _counting(**how: Any) -> Feature:
    where = {} if "probability" in how else {"snr_db": 0}
    size = {} if how.get("decoder") in ("flip", "bp") else {"list_size": 8}
    return _evaluate("estimate_fer", **where | size | _FRAMES | how)


def _link(receive: str = "receive", **how: Any) -> Callable[[Case, Any], Any]:
    def call(case: Case, code: Any) -> Any:
        import jax
        import numpy as np

        sent = imp_jax.encode(np.ones((_FRAMES["max_frames"], code.message_bits), bool), code)
        llr = imp_jax.transmit(jax.random.key(0), sent, 10, **how)
        return jax.block_until_ready(getattr(imp_jax, receive)(llr, code, list_size=8))

    return call


def _converted(_: Case, code: Any) -> Any:
    imp_jax.write_code(code, "other.npz", kind="matrices")
    return imp_jax.read_code("code.json")


def _compare() -> Feature:
    how: dict[str, Any] = {"list_size": 8, "target_fer": 0.1, "min_errors": 20}

    def command(case: Case) -> list[str]:
        payloads = f"--payloads={case.message_bits}/{case.length}"
        return ["compare", payloads, "--methods=nr_uplink,ga", *_flags(how)]

    return Feature(
        lambda case, _: imp_jax.compare([(*case.payload.values(),)], ["nr_uplink", "ga"], **how),
        command,
    )


_DESIGN = {"list_size": 8, "target_fer": 1e-3, "seconds": 0}
_QAM = {"modulation": "16qam", "channel": "rayleigh"}
FEATURES = {
    "construct": _construct((128, 1024, 4096)),
    "imp": _construct(method="imp"),
    "ga": _construct(method="ga"),
    "tal_vardy": _construct(method="tal_vardy"),
    "nr_uplink": _making("construct", lambda case: case.payload | {"method": "nr_uplink"}),
    "design": _making("design", lambda case: case.payload | _DESIGN, further=1),
    "evaluate": _counting(),
    "qam": _counting(**_QAM),
    "block_fading": _counting(channel="block_rayleigh", blocks=2, modulation="qpsk"),
    "bsc": _counting(channel="bsc", probability=0.07),
    "adaptive": _counting(decoder="adaptive"),
    "sequential": _counting(decoder="sequential"),
    "flip": _counting(decoder="flip"),
    "bp": _counting(decoder="bp"),
    "fixed_point": _counting(llr_bits=6),
    "threshold": _counting(reject_above=0.01),
    "tempered": _counting(estimator="tempered", precision=1, max_frames=10**5)._replace(further=1),
    "false_alarms": _evaluate("false_alarm_rate", "--false_alarms", list_size=8, **_FRAMES),
    "required_snr": _evaluate("required_snr", list_size=8, target_fer=0.1, min_errors=20),
    "compare": _compare(),
    "link": Feature(_link(), further=1000),
    "link_qam": Feature(_link(**_QAM)),
    "link_soft": Feature(_link("receive_soft")),
    "inspect": Feature(
        lambda _, code: imp_jax.least_weight(code), lambda _: ["inspect", "code.json"], further=1
    ),
    "convert": Feature(
        _converted, lambda _: ["convert", "code.json", "--out=out.npz", "--out_kind=matrices"]
    ),
}


def in_python(name: str, n: int, seed: int) -> None:
    """In a new process: prints the first call with its imports, the slowest further one with a
    new code, and the megabytes that those added.
    """
    warnings.simplefilter("ignore")
    feature, rng, seconds, peaks = FEATURES[name], random.Random(seed), [], []
    for turn in range(1 + feature.further):
        code = (case := Case.drawn(n, rng)).code()
        started = time.process_time() if turn else 0
        feature.call(case, code)
        seconds.append(time.process_time() - started)
        peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    added = (peaks[-1] - peaks[0]) / (1 << (20 if sys.platform == "darwin" else 10))
    print(json.dumps([seconds[0], max(seconds[1:]), added]))


def _process(arguments: Sequence[str], folder: str) -> tuple[float, str]:
    """Its seconds of CPU, and what it printed."""
    root = str(pathlib.Path(__file__).parents[2])
    paths = os.pathsep.join(filter(None, (root, os.environ.get("PYTHONPATH"))))
    settings = os.environ | {"XDG_CACHE_HOME": folder, "PYTHONPATH": paths}
    before = sum(os.times()[2:4])
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=folder, env=settings
    )
    if done.returncode:
        raise ValueError(f"{' '.join(arguments)} failed: {done.stderr[-300:]}")
    return sum(os.times()[2:4]) - before, done.stdout


def measured(name: str, n: int, seed: int) -> dict[str, str]:
    command, case = FEATURES[name].command, Case.drawn(n, random.Random(seed))
    with tempfile.TemporaryDirectory() as folder:
        imp_jax.write_code(case.code(), pathlib.Path(folder, "code.json"))
        line = ["-m", "imp_jax", *command(case)] if command else None
        twice = [f"{_process(line, folder)[0]:.2f}" if line else "" for _ in range(2)]
        program = f"from experiments.speed import features; features.in_python{name, n, seed}"
        first, further, added = json.loads(_process(["-c", program], folder)[1])
    figures = name, str(n), *twice, f"{first:.2f}", f"{further:.3f}", f"{added:.0f}"
    return dict(zip(_COLUMNS, figures, strict=True))


def _store(path: pathlib.Path, row: dict[str, str]) -> None:
    old = csv.DictReader(path.read_text().splitlines()) if path.exists() else ()
    rows = {(x["feature"], int(x["n"])): x for x in (*old, row) if x["feature"] in FEATURES}
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows[x] for x in sorted(rows, key=lambda x: ([*FEATURES].index(x[0]), x)))


_FLAGS = (
    Flag("features", list, "Which to time.", list(FEATURES)),
    Flag("sizes", list, "The mother lengths; by default a short one and a long one."),
    Flag("seed", int, "Draws the payloads, their CRCs and their SNRs.", 0),
    Flag("out", str, "The table.", os.path.relpath(PUBLISHED / "features.csv")),
)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    names = [limits.one_of("feature", name, FEATURES) for name in values.features]
    sizes = [limits.block_length(int(x) if x.isdecimal() else x) for x in values.sizes or ()]
    print(*(f"{column:>14}" for column in _COLUMNS))
    for name in names:
        for n in sizes or FEATURES[name].sizes:
            _store(pathlib.Path(values.out), row := measured(name, n, limits.seed(values.seed)))
            print(*(f"{figure:>14}" for figure in row.values()))


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
