"""Runs that differ in seed and learning rate, and their learning curves across seeds."""

import collections
import dataclasses
import itertools
import os
import pathlib
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from imp_jax.analysis import means
from imp_jax.codes import limits
from imp_jax.formats import files
from imp_jax.models import catalog
from imp_jax.models.configs.base import Config
from imp_jax.results import labels, spreadsheets
from imp_jax.training import presets

METRICS = "metrics.csv"
# What each way of learning calls its steps.
_STEPS = "iteration", "updates"
_LONGEST_LABEL = 60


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


class _Run(NamedTuple):
    source: pathlib.Path  # the folder that was asked for
    folder: pathlib.Path
    fields: tuple[tuple[str, Any], ...]  # of its config, but for the seed
    seed: int
    curve: dict[int, float]


class CurvePoint(NamedTuple):
    """Of the runs whose configs differ only in the seed. With one seed there is no interval."""

    label: str
    step: float
    seeds: int
    mean: float
    low: float | None
    high: float | None


def _configs(folder: pathlib.Path) -> Iterator[tuple[pathlib.Path, dict[str, Any]]]:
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


def _curve(run: pathlib.Path, metric: str) -> dict[int, float]:
    """Empty rows, totals, and steps that have no such figure are passed over."""
    with files.naming(run / METRICS):
        text, curve = files.decode_text(files.read_bytes(run / METRICS)), dict[int, float]()
        metric = spreadsheets.column_name(metric)
        rows = list(spreadsheets.records(text, _STEPS, {*_STEPS, "format", "seconds", metric}))
        marks = spreadsheets.decimal_marks(
            cell for _, row in rows for name, cell in row.items() if name != "version"
        )
        for line, row in rows:
            step = next(name for name in _STEPS if name in row)
            limits.one_of("metric", metric, [x for x in row if x not in ("", "format", "version")])
            if spreadsheets.is_blank(row[metric]) or spreadsheets.is_summary(row, step):
                continue
            with files.naming(f"line {line}"):
                at = int(spreadsheets.number(step, row[step], marks, whole=True))
                value = float(spreadsheets.number(metric, row[metric], marks))
                if curve.setdefault(at, value) != value:
                    raise ValueError(f"{step} {at} has two rows that disagree")
        if not curve:
            raise ValueError(f"no row has a figure for {limits.printable(metric)}")
        return curve


def _groups(runs: Sequence[_Run], by: Sequence[str]) -> Iterator[list[_Run]]:
    """Those of one curve. Runs that disagree under one config and seed are no samples of one."""
    found = collections.defaultdict(list)
    for run in runs:
        found[getattr(run, by[0])].append(run)
    for group in found.values():
        if len({run.seed for run in group}) == len(group):
            yield group
        else:
            yield from _groups(group, by[1:])


def _differences(group: list[_Run], among: Iterable[list[_Run]]) -> str:
    shared = set.intersection(*({*other[0].fields} for other in among))
    return ", ".join(f"{name}={x}" for name, x in group[0].fields if (name, x) not in shared)


def _labels(groups: list[list[_Run]]) -> list[str]:
    """The fields that differ if they are few. Else as much of each folder as tells them apart."""
    homes = [pathlib.Path(os.path.commonpath([x.folder for x in group])) for group in groups]
    # A sweep of one seed is known by its own name.
    homes = [x.parent if re.fullmatch(r"seed_\d+", x.name) else x for x in homes]
    beside = [
        _differences(group, (x for x, its in zip(groups, homes, strict=True) if its == home))
        for group, home in zip(groups, homes, strict=True)
    ]
    places = [
        [
            "/".join(home.parts[-depth:]) + f", {own}" * bool(own)
            for home, own in zip(homes, beside, strict=True)
        ]
        for depth in range(1, max(len(home.parts) for home in homes) + 1)
    ]
    fields = [_differences(group, groups) for group in groups]
    brief = [x if 0 < len(x) <= _LONGEST_LABEL else places[0][i] for i, x in enumerate(fields)]
    return labels.distinct(range(len(groups)), brief, *places)


def _point(label: str, step: float, values: Sequence[float], ratio: bool) -> CurvePoint:
    if len(values) == 1:
        return CurvePoint(label, step, 1, values[0], None, None)
    if ratio and min(values) <= 0:
        raise ValueError(f"{label}: the ratio {min(values):g} at step {step:g} has no logarithm")
    return CurvePoint(label, step, len(values), *means.with_interval(values, geometric=ratio))


def learning_curves(folders: Iterable[files.Path], metric: str = "fer_ratio") -> list[CurvePoint]:
    """The mean of a column of metrics.csv across seeds, with Student's 95% interval.

    Each folder is a run, a sweep, or a shipped model's name. Ratios take the geometric mean. A
    curve is labelled by the fields in which its config differs from the others, or by its folder.
    """
    runs: list[_Run] = []
    for name in folders:
        source = (
            catalog.folder_of(name) if name in catalog.shipped_names() else files.resolved(name)
        )
        for folder, config in _configs(source):
            seed = config.pop("seed")
            run = _Run(source, folder, tuple(config.items()), seed, _curve(folder, metric))
            # The same run twice, or a copy of it, is one sample.
            if all(run[2:] != other[2:] for other in runs):
                runs.append(run)
    if not runs:
        raise ValueError("give at least one folder")
    groups, points = list(_groups(runs, ("fields", "source", "folder"))), []
    for label, group in zip(_labels(groups), groups, strict=True):
        for step in sorted({step for run in group for step in run.curve}):
            values = [run.curve[step] for run in group if step in run.curve]
            points.append(_point(label, float(step), values, "ratio" in metric))
    return points
