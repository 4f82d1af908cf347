"""Measuring points into a result table that resumes."""

import collections
import itertools
import warnings
from collections.abc import Callable, Container, Iterator, Sequence
from typing import Any

import numpy as np

from imp_jax.formats import files
from imp_jax.results import tables
from imp_jax.results.points import Gains, Point, bound_rows, simulated, still_wanted
from imp_jax.results.tables import Result
from imp_jax.simulation import sharding
from imp_jax.simulation.settings import Progress, quiet


def _stored(
    path: files.Path, points: Sequence[Point], bounds: bool, note: Callable[[str], None]
) -> list[Result]:
    """The rows that can be used. Whatever else the file holds is kept aside when it is written."""
    if not (file := files.resolved(path)).exists() or not file.stat().st_size:
        return []
    try:
        rows, faults, _ = tables.read_table(path)
    except ValueError as error:
        note(f"{path} cannot be resumed: {error}")
        return []
    wanted = still_wanted(rows, points, bounds, faults.append)
    if faults:
        more = f", as are {len(faults) - 1} more" * (len(faults) > 1)
        note(f"{path}: {faults[0]}; that row is passed over{more}")
    if any(row.outdated for row in rows):
        note(f"{path}: release 0.1.0's tempered rows past N = 128 ran low, and are not used")
    return wanted


def unknown(
    points: Sequence[Point], known: Container[Any], backend: str, progress: Progress = quiet
) -> Iterator[Result]:
    """Every process calls this. Only the first has the table, so it tells them what to skip."""
    needed = sharding.from_process(0, np.array([point.key not in known for point in points]))
    missing: dict[Any, Point] = {}
    for point in itertools.compress(points, needed):
        missing.setdefault(point.key, point)
    return simulated(list(missing.values()), backend, progress)


def measured(
    points: Sequence[Point],
    out: files.Path | None = None,
    backend: str = "auto",
    progress: Progress = quiet,
    *,
    bounds: bool = False,
    note: Callable[[str], None] = warnings.warn,
) -> Iterator[Result]:
    """A row for each point in order, with its gain, and then any bounds. Each is saved at once."""
    stored = _stored(out, points, bounds, note) if out else []
    known = {key: row for row in reversed(stored) for key in Point.keys_of(row)}
    table = tables.GrowingTable(out, stored) if out else None
    waiting, gained, rows = collections.deque(points), Gains(), list[Result]()

    def ready() -> list[Result]:
        before = len(rows)
        while waiting and waiting[0].key in known:
            point = waiting.popleft()
            rows.append(gained(point.labelled(known[point.key])))
        return rows[before:]

    yield from ready()
    for row in unknown(points, known, backend, progress):
        known |= dict.fromkeys(Point.keys_of(row), row)
        new = ready()
        if table:
            table.add(new[0] if new else row)
        yield from new
    if bounds:
        progress(0, "computing the bounds")
        rows += (new := list(map(gained, bound_rows(rows))))
        yield from new
    if table:
        table.finish(rows)
