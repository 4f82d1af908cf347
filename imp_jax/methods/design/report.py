"""The designed code beside its rivals and the bounds, on fresh noise."""

import contextlib
import dataclasses
from typing import Any

from imp_jax.codes.channel import AWGN
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import points
from imp_jax.formats.results import Result
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.registry import construct
from imp_jax.simulation import target
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.settings import Settings

_RULE = Rule(300, 1, 10**8)
_TEMPERED_RULE = Rule(300, 1, 4 * 10**6)
_KEPT = "ebn0_db", "snr_db", "snr_low", "snr_high", "errors", "frames", "runs"


def rivals(problem: Problem, snr_db: float) -> list[PolarCode]:
    found, size = [], {"message_bits": problem.message_bits, "length": problem.length}
    for method in ("nr_uplink", "pac", "polar_subcode"):
        with contextlib.suppress(ValueError):  # 5G has no code of some sizes.
            found.append(construct(method=method, snr_db=snr_db, seed=problem.seed, **size))  # type: ignore[arg-type]
    return found


def allowed(problem: Problem, code: PolarCode) -> bool:
    return not (problem.static and code.dynamic) and (
        not problem.keeps_crc or code.crc == problem.crc
    )


def _settings(problem: Problem, code: PolarCode, fer: float) -> Settings:
    def progress(frames: int, status: str) -> None:
        problem.progress(1.0, f"measuring {code.label}: {status}")

    settings = Settings(
        problem.list_size, _RULE, problem.seed, backend=problem.backend, progress=progress
    )
    if target.choose_estimator(settings, "awgn", fer) == "tempered":
        return dataclasses.replace(
            settings, estimator="tempered", rule=_TEMPERED_RULE, precision=0.3
        )
    return dataclasses.replace(settings, estimator="two_stage" if code.n > 128 else "screened")


def measured(
    problem: Problem, codes: list[PolarCode], expected_fer: float
) -> tuple[dict[str, Any], list[Result]]:
    """The first code's FER if an SNR was given, and a row for each code and bound at that FER."""
    record, fer = {}, problem.target_fer
    if fer is None:
        settings = _settings(problem, codes[0], min(max(expected_fer, 1e-30), 0.2))
        ((_, found),) = settings.curve(codes[0], [AWGN(problem.snr_db)])
        record["at_snr"] = {name: x for name, x in vars(found).items() if x is not None}
        fer = float(f"{min(max(found.fer, 1e-30), 0.2):.2g}")
    rows = []
    for code in codes:
        settings = _settings(problem, code, fer)
        point = points.Point(code, None, problem.list_size, settings.rule, target_fer=fer)
        rows.append(point.result(target.required(code, "awgn", fer, settings)))
    return record | {"target_fer": fer}, rows + points.bound_rows(rows[:1])


def beats(row: Result, other: Result) -> bool:
    """Beyond sampling error."""
    return (points.with_gains([other, row])[1].gain_low or 0) > 0


def as_record(rows: list[Result]) -> dict[str, dict[str, Any]]:
    """With the first row's gain over each."""
    record = {}
    for row in points.with_gains(rows):
        gains: Any = row.gain_db, row.gain_high, row.gain_low
        own = {name: getattr(row, name) for name in _KEPT if getattr(row, name) is not None}
        record[row.code] = own | {"gain_db": [round(0.0 - x, 4) for x in gains]}
    return record
