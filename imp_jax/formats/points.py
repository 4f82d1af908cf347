"""A point of a result table: what to simulate, and whether a stored row already answers it."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

from imp_jax.codes import channel
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode
from imp_jax.formats.results import Result, code_id
from imp_jax.simulation import fer
from imp_jax.simulation.counting import Counts, Rule

# The columns that decide a row's counts.
_SETTINGS = "code_id", "snr_db", "list_size", "seed", "metric", "estimator", *Rule._fields


@dataclasses.dataclass(frozen=True)
class Point:
    code: PolarCode
    snr_db: float
    list_size: int
    rule: Rule
    seed: int = 0
    metric: str = "min_sum"
    estimator: str = "screened"

    @functools.cached_property
    def _settings(self) -> dict[str, Any]:
        given = vars(self) | self.rule._asdict()
        given |= {"code_id": code_id(self.code), "snr_db": round(self.snr_db, 6)}
        return {name: given[name] for name in _SETTINGS}

    @staticmethod
    def settings_of(row: Result) -> tuple[Any, ...]:
        return tuple(getattr(row, name) for name in _SETTINGS)

    def find(self, stored: Iterable[Result]) -> Result | None:
        same = (r for r in stored if self.settings_of(r) == tuple(self._settings.values()))
        return next((dataclasses.replace(r, code=self.code.label) for r in same), None)

    def simulate(
        self, backend: str = "auto", progress: Callable[[Counts], None] | None = None
    ) -> Result:
        code = self.code
        estimate = fer.simulate(
            code,
            channel.AWGN(self.snr_db),
            self.rule,
            list_size=self.list_size,
            seed=self.seed,
            backend=backend,
            metric=self.metric,
            estimator=self.estimator,
            progress=progress,
        )
        ebn0_db = round(channel.to_ebn0_db(self.snr_db, code.rate), 6)
        about: dict[str, Any] = {
            "code": code.label,
            "n": code.n,
            "k": code.k,
            "crc": crc_name(code.crc),
            "ebn0_db": ebn0_db,
        }
        return Result(**about | self._settings | dataclasses.asdict(estimate))
