"""The designed code beside its rivals and the bounds, on fresh noise, which chooses nothing."""

import contextlib
import dataclasses
from typing import Any

from imp_jax.codes.channel import noise_alone
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design import classical
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.thresholds import Tuner
from imp_jax.results import measuring
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation import target
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.settings import Settings

_RULE = Rule.until(300, 10**8)
_TEMPERED_RULE = Rule.until(300, 4 * 10**6)
# Where this would see too few errors, tempering is quicker than counting.
_QUICK_RULE = Rule.until(300, 10**6)
# For the rates of detection at the SNR that a code needs.
_DETECTION_RULE, _ALARM_RULE = Rule.until(2000, 10**6), Rule.until(200, 50_000)
_SHOWN = "ga", "pac", "polar_subcode"
_KEPT = "crc", "ebn0_db", "snr_db", "snr_low", "snr_high", "errors", "frames", "runs"


def _rivals(
    problem: Problem, code: PolarCode, snr_db: float, tuner: Tuner | None
) -> list[PolarCode]:
    """Only 5G's chain may have another CRC, but a code with a threshold meets codes with that."""
    chain = [x for x in classical.chain(problem, code.crc) if problem.simulates(x)]
    crc = chain[0].crc if tuner and chain else code.crc
    shown = _SHOWN + ("nr",) * (not chain and not problem.is_awgn_list)
    others = [x for x in classical.codes(problem, crc, snr_db) if x.label in shown]
    if tuner and chain and (tuned := tuner.tuned(chain[0], snr_db + 0.3, 300).code).reject_above:
        chain.append(dataclasses.replace(tuned, label=f"{tuned.label}, with a threshold"))
    return [x for x in chain + others if x.label != code.label or tuner]


def _detection(problem: Problem, code: PolarCode, settings: Settings, snr_db: float) -> dict:
    """Each rate with its interval."""
    if settings.estimator != "tempered":
        settings = dataclasses.replace(settings, rule=_DETECTION_RULE)
    ((_, found),), rates = settings.curve(code, [problem.link.at(snr_db)]), dict[str, Any]()
    if problem.is_awgn_list:
        noise = dataclasses.replace(settings, rule=_ALARM_RULE, estimator="plain")
        # Under a CRC alone, symbols pass as often as noise does.
        kinds = {"false_alarms": "noise"} | ({"on_symbols": "symbols"} if code.reject_above else {})
        for name, on in kinds.items():
            alarms = noise.counted(code, noise_alone(snr_db, on))
            rates[name] = [alarms.fer, alarms.fer_low, alarms.fer_high]
    rates["undetected"] = [found.undetected, found.undetected_low, found.undetected_high]
    return rates | ({"reject_above": code.reject_above} if code.reject_above else {})


def _measurable(problem: Problem, code: PolarCode, fer: float) -> tuple[float, str]:
    """This FER, or else the next power of ten at which an interval holds, and its estimator."""
    quick, fer = Settings(problem.decoder(), _QUICK_RULE), min(max(fer, 1e-30), 0.2)
    for higher in sorted({max(fer, float(f"1e-{digits}")) for digits in range(1, 31)}):
        with contextlib.suppress(target.TooFewFrames):
            return higher, target.choose_estimator(quick, problem.link, higher, code)
    raise AssertionError("an FER of 0.1 can be counted")


def _settings(problem: Problem, code: PolarCode, fer: float) -> Settings:
    def progress(frames: int, status: str) -> None:
        problem.progress(1.0, f"measuring: {status}")

    decoder = problem.decoder(problem.backend, code)
    settings = Settings(decoder, _RULE, problem.seed, progress=progress)
    if code.reject_above or not problem.is_awgn_list:
        return settings
    if _measurable(problem, code, fer)[1] == "tempered":
        return dataclasses.replace(
            settings, estimator="tempered", rule=_TEMPERED_RULE, precision=0.3
        )
    return dataclasses.replace(settings, estimator="two_stage" if code.n > 128 else "screened")


def measured(
    problem: Problem,
    code: PolarCode,
    snr_db: float,
    expected_fer: float,
    tuner: Tuner | None = None,
) -> dict[str, Any]:
    """The code's FER if an SNR was given, and the SNR of each code and bound at that FER."""
    codes, record = [code, *_rivals(problem, code, snr_db, tuner)], {}
    fer = problem.target_fer or min(max(expected_fer, 1e-30), 0.2)
    if problem.target_fer is None and _measurable(problem, code, fer)[0] == fer:
        ((_, found),) = _settings(problem, code, fer).curve(code, [problem.link.at(problem.snr_db)])
        record["at_snr"] = {name: x for name, x in vars(found).items() if x is not None}
        fer = float(f"{found.fer:.2g}")
    fer = max(_measurable(problem, x, fer)[0] for x in codes)
    codes[1:] = [
        dataclasses.replace(x, label=x.label + ", plain" * (x.label == code.label))
        for x in codes[1:]
    ]
    settings = [_settings(problem, x, fer) for x in codes]
    asked = [Point.of(x, problem.link, own, fer) for x, own in zip(codes, settings, strict=True)]
    how = problem.backend, settings[0].progress
    rows = list(measuring.measured(asked, None, *how, bounds=problem.is_awgn_list))
    detection = {
        x.label: _detection(problem, x, own, row.snr_db)
        for x, own, row in zip(codes, settings, rows, strict=False)
    }
    found_rows = _as_record(rows)
    return record | {
        "target_fer": fer,
        "codes": {k: x | detection.get(k, {}) for k, x in found_rows.items()},
    }


def _as_record(rows: list[Result]) -> dict[str, dict[str, Any]]:
    """With the first row's gain over each."""
    record = {}
    for row in rows:
        gains: Any = row.gain_db, row.gain_high, row.gain_low
        own = {name: getattr(row, name) for name in _KEPT if getattr(row, name) not in (None, "")}
        record[row.code] = own | {"gain_db": [round(0.0 - x, 4) for x in gains]}
    return record
