"""A study's folder: its codes in codes.jsonl and their FER in fer.csv. Any run picks up from it.

common.json counts the errors that pairs of those rows share.
"""

import dataclasses
import itertools
import json
import pathlib
import re
import warnings
from collections.abc import Iterable
from typing import Any

import imp_jax
from experiments.common import paired, ratios
from experiments.common.ratios import Ratio
from imp_jax.cli import progress
from imp_jax.cli.shell import Flag
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import files, outputs, text_formats
from imp_jax.methods.timed import whole_or_not_at_all
from imp_jax.results import tables
from imp_jax.results.points import Point
from imp_jax.results.tables import Result

# Below so many errors, a ratio's logarithm is far from normal.
_ENOUGH_TO_PAIR = 30
RUNS = pathlib.Path("runs")
FLAGS = (
    Flag("out", str, "The folder for codes and results; by default the published one."),
    Flag("redraw", bool, "Only print and plot what is stored, by default into runs/.", False),
)


class NotStoredError(ValueError):
    """A code or a point that a store which may not simulate was asked for."""


def _pair_name(row: Result, other: Result) -> str:
    name = " ".join(f"{x.code_id} {x.frames}" for x in (row, other))
    return f"{name} {row.snr_db:g}dB L{row.list_size} seed{row.seed}"


def _tables(folder: pathlib.Path) -> list[pathlib.Path]:
    """The current table alone. Any other file may hold rows that were set aside as wrong."""
    if (folder / "codes.jsonl").exists() or not (folder / "codes").is_dir():
        return list(folder.glob("fer.csv"))
    # The first release kept a table for each panel or case.
    found = sorted([*folder.glob("*.csv"), *folder.glob("codes/*/fer.csv")])
    return [x for x in found if not re.search(r"(cases|\.old(-\d+)?)$", x.stem)]


class Store:
    """Each new code and point is saved as it ends. With `simulate` false, a new one is an error.

    It begins with what `source` holds, by default its own folder, and writes only to its own.
    """

    def __init__(
        self, folder: pathlib.Path, *, simulate: bool = True, source: pathlib.Path | None = None
    ) -> None:
        self.folder, self.simulates, self.source = folder, simulate, source or folder
        self.codes: dict[str, PolarCode] = {}
        self._common: dict[str, int] = {}
        # The first release kept a file for each code.
        for path in sorted(self.source.glob("codes/*/*.json")):
            self.codes[f"{path.parent.name}/{path.stem}"] = imp_jax.read_code(path)
        self.rows = [row for path in _tables(self.source) for row in tables.read_results(path)]
        self._saved = set(self.rows if (folder / "codes.jsonl").exists() else ())
        self._read(self.source)

    @classmethod
    def of(cls, values: Any, home: pathlib.Path, *, apart: bool = False) -> "Store":
        """As a study's FLAGS ask. A redraw, or a run that is kept `apart`, only reads `home`."""
        beside = RUNS / home.name if apart or values.redraw else home
        folder = files.resolved(values.out) if values.out else beside
        # A new folder starts afresh, unless nothing may be simulated into it.
        own = all([values.out, _tables(folder)]) if values.redraw else values.out or _tables(folder)
        return cls(folder, simulate=not values.redraw, source=folder if own else home)

    def _read(self, folder: pathlib.Path) -> None:
        if (path := folder / "common.json").exists():
            with files.naming(path):
                self._common |= files.read_versioned(path, 1)
        if (path := folder / "codes.jsonl").exists():
            with files.naming(path):
                for entry in map(files.parse_json, path.read_text().splitlines()):
                    self.codes[entry["name"]] = text_formats.read_json(entry["code"])

    def save(self) -> None:
        """Keeps what other runs on this folder have added meanwhile."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with outputs.locked(self.folder / "fer.csv", "store", 600):
            self._merge_and_write()

    def _merge_and_write(self) -> None:
        self._read(self.folder)
        if self._common:
            files.write_atomically(
                self.folder / "common.json", files.json_bytes({"format": 1} | self._common)
            )
        lines = [
            json.dumps({"name": name, "code": json.loads(text_formats.json_bytes(code))}) + "\n"
            for name, code in sorted(self.codes.items())
        ]
        files.write_atomically(self.folder / "codes.jsonl", "".join(lines).encode())
        table = self.folder / "fer.csv"
        # Of the rows that it has read before, the table may have replaced or dropped some since.
        new = [row for row in self.rows if row not in self._saved]
        rows = [*(tables.read_results(table) if table.exists() else []), *new]
        self.rows = list({Point.settings_of(row): row for row in rows}.values())
        tables.write_results(table, self.rows)
        self._saved = set(self.rows)

    def not_stored(self, what: str) -> NotStoredError:
        return NotStoredError(f"{what} is not stored in {self.source}: run without --redraw")

    def _begin(self, what: str) -> None:
        if not self.simulates:
            raise self.not_stored(what)
        progress.status(what)

    def code(self, name: str, *size: int, build: Any = imp_jax.construct, **how: Any) -> PolarCode:
        """The code of this name, which `build(*size, **how)` makes if it is new."""
        if name not in self.codes:
            self._begin(name)
            with warnings.catch_warnings(), whole_or_not_at_all():
                warnings.filterwarnings("ignore", "model .* is outside its training range")
                code = build(*size, **how)
            self.codes[name] = code
            self.save()
        return self.codes[name]

    def row(self, label: str, point: Point) -> Result:
        point = dataclasses.replace(point, code=dataclasses.replace(point.code, label=label))
        if (row := point.find(self.rows)) is None or (row.outdated and self.simulates):
            where = f"an FER of {point.target_fer:g}" if point.target_fer else point.link
            self._begin(f"{label} at {where}")
            self.rows.append(row := paired.simulate(point))
            self.save()
        return row

    def _common_errors(self, row: Result, other: Result) -> int | None:
        names = _pair_name(row, other), _pair_name(other, row)
        return next((self._common[name] for name in names if name in self._common), None)

    def pair(self, rows: Iterable[tuple[PolarCode, Result]]) -> None:
        """Counts the errors that each two of these rows, of one point, have in common."""
        known = len(self._common)
        fit = [x for x in rows if self.simulates and paired.can_pair(*x)]
        for (code, row), (other, its) in itertools.combinations(fit, 2):
            new = row.code_id != its.code_id and self._common_errors(row, its) is None
            if new and code.n == other.n and min(row.errors, its.errors) >= _ENOUGH_TO_PAIR:
                self._common[_pair_name(row, its)] = paired.common_errors(code, row, other, its)
        if len(self._common) > known:
            self.save()

    def ratio(self, code: PolarCode, row: Result, base: PolarCode, base_row: Result) -> Ratio:
        """Of two rows at one AWGN point. Where it cannot pair them, it is cautious."""
        if {(x.estimator, x.decoder) for x in (row, base_row)} != {("screened", "list")}:
            return ratios.independent(row, base_row)
        if row.code_id == base_row.code_id:
            return Ratio(1.0, 1.0, 1.0)
        self.pair([(code, row), (base, base_row)])
        common = self._common_errors(row, base_row)
        if common is None or min(row.errors, base_row.errors) < _ENOUGH_TO_PAIR:
            return ratios.independent(row, base_row)
        return paired.ratio(row, base_row, common)
