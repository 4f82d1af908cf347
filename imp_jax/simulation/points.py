"""A point of a result table: what to simulate, and whether a stored row already answers it."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any

from imp_jax.codes import channel
from imp_jax.codes.crc import crc_name
from imp_jax.codes.polar import PolarCode
from imp_jax.io.results import Result, code_id
from imp_jax.simulation import fer
from imp_jax.simulation.counting import Counts, Rule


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
        names = "list_size", "seed", "metric", "estimator"
        given = {name: getattr(self, name) for name in names} | self.rule._asdict()
        return {"code_id": code_id(self.code), "snr_db": round(self.snr_db, 6), **given}

    def find(self, stored: Iterable[Result]) -> Result | None:
        settings = self._settings.items()
        same = (r for r in stored if all(getattr(r, name) == value for name, value in settings))
        return next((dataclasses.replace(r, code=self.code.label) for r in same), None)

    def simulate(
        self, backend: str = "auto", progress: Callable[[Counts], None] | None = None
    ) -> Result:
        code = self.code
        estimate = fer.simulate(
            code,
            self.snr_db,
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
