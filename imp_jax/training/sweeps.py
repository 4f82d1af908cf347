"""Runs that differ in seed and learning rate, and their learning curves across seeds."""

import collections
import csv
import dataclasses
import itertools
import os
import pathlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from imp_jax.codes import limits
from imp_jax.formats import files
from imp_jax.training import catalog, presets
from imp_jax.training.config import Config

METRICS = "metrics.csv"


def members(
    config: Config, seeds: Iterable[int] | None, learning_rates: Iterable[float] | None
) -> dict[str, Config]:
    """The config of each run, by the name of its folder."""
    axes = {"learning_rate": learning_rates, "seed": seeds}
    given: dict[str, Any] = {
        name: list(dict.fromkeys(x)) for name, x in axes.items() if x is not None
    }
    if not given or not all(given.values()):
        raise ValueError("a sweep needs some seeds or learning rates")
    runs = (dict(zip(given, x, strict=True)) for x in itertools.product(*given.values()))
    return {
        "_".join(f"{name}_{x}" for name, x in run.items()): dataclasses.replace(config, **run)
        for run in runs
    }


class CurvePoint(NamedTuple):
    """Of the runs whose configs differ only in the seed. With one seed there is no interval."""

    label: str
    step: float
    seeds: int
    mean: float
    low: float | None
    high: float | None


def _runs(folder: pathlib.Path) -> Iterator[tuple[pathlib.Path, dict[str, Any]]]:
    found = (
        [folder] if (folder / METRICS).exists() else [x.parent for x in folder.glob(f"*/{METRICS}")]
    )
    if not found:
        raise ValueError(f"{folder} holds no {METRICS}, and no folder in it does")
    for run in sorted(found):
        if (run / "config.json").exists():
            yield (
                run,
                dataclasses.asdict(presets.as_config(presets.read_config(run / "config.json"))),
            )
        else:
            yield run, dataclasses.asdict(catalog.read_record(run)[1])


def inputs(folders: Iterable[files.Path]) -> list[pathlib.Path]:
    names = METRICS, "config.json", catalog.RECORD
    return [x for folder in folders for x in files.resolved(folder).rglob("*") if x.name in names]


def _curve(run: pathlib.Path, metric: str) -> dict[float, float]:
    with files.naming(run / METRICS):
        rows = csv.DictReader(files.decode_text(files.read_bytes(run / METRICS)).splitlines())
        _, step, *others = rows.fieldnames or ("", "")
        limits.one_of("metric", metric, [x for x in others if x != "version"])
        return {float(row[step]): float(row[metric] or "nan") for row in rows}


def _point(label: str, step: float, values: Sequence[float], ratio: bool) -> CurvePoint:
    x, back = (np.log(values), np.exp) if ratio else (np.array(values), float)
    if len(x) == 1:
        return CurvePoint(label, step, 1, values[0], None, None)
    reach = special.stdtrit(len(x) - 1, 0.975) * x.std(ddof=1) / len(x) ** 0.5
    return CurvePoint(label, step, len(x), *(float(back(x.mean() + d)) for d in (0, -reach, reach)))


def learning_curves(folders: Iterable[files.Path], metric: str = "fer_ratio") -> list[CurvePoint]:
    """The mean of a column of metrics.csv across seeds, with Student's 95% interval.

    Each folder is a run, a sweep, or a shipped model's name. Ratios take the geometric mean. A
    curve is labelled by the fields in which its config differs from the others.
    """
    groups = collections.defaultdict[tuple, dict[int, pathlib.Path]](dict)
    for name in folders:
        folder = (
            catalog.folder_of(name) if name in catalog.shipped_names() else files.resolved(name)
        )
        for run, config in _runs(folder):
            seed = config.pop("seed")
            # The same seed twice is one sample, and not two.
            groups[tuple(config.items())].setdefault(seed, run)
    shared, points = set.intersection(*map(set, groups)), []
    for fields, runs in groups.items():
        label = ", ".join(f"{name}={x}" for name, x in fields if (name, x) not in shared)
        if not label or len(label) > 60:
            label = pathlib.Path(os.path.commonpath(list(runs.values()))).name
        curves = [_curve(run, metric) for run in runs.values()]
        for step in sorted(set().union(*curves)):
            values = [curve[step] for curve in curves if step in curve]
            points.append(_point(label, step, values, "ratio" in metric))
    return points
