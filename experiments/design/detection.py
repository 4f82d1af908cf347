"""The default of `design` beside 5G's uplink, at equal error detection, L = 8 and an FER of 1e-2.

usage:   python -m experiments.design.detection [--cases=held_out|development] [--count=24]
example: python -m experiments.design.detection --cases=development --count=4 --out=runs/detection

Each case takes `--seconds` and half a minute more, and the same command resumes.
"""

import dataclasses
import pathlib
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

from experiments.common import ratios
from experiments.common.store import FLAGS, Store
from experiments.design import PUBLISHED
from experiments.design.designs import gains
from experiments.design.payloads import designed, drawn
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, noise_alone
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import plots
from imp_jax.formats.points import Point, with_gains
from imp_jax.formats.results import Result
from imp_jax.methods.design.detection import limits_of
from imp_jax.methods.design.problem import Problem
from imp_jax.methods.design.thresholds import Tuner
from imp_jax.simulation import estimate
from imp_jax.simulation.api import settings_of
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "detection"
# Fixed before any case was run.
_SEEDS = {"held_out": 20261230, "development": 2}
_LIST_SIZE, _TARGET = 8, 1e-2
_RULE, _RATES_RULE, _ALARM_RULE = (
    Rule.until(1000, 10**8),
    Rule.until(4000, 10**8),
    Rule.until(200, 50_000),
)
_FLAGS = (
    Flag("cases", str, "held_out or development.", "held_out"),
    Flag("count", int, "The number of cases.", 24),
    Flag("seconds", float, "For each design.", 60),
    Flag("model", str, "A training folder, in place of the shipped network."),
    *FLAGS,
)


class Measured(NamedTuple):
    needed: Result  # the SNR for the target
    there: Result
    noise: Result


class Case(NamedTuple):
    ours: Measured
    standard: Measured
    tuned: Result  # the SNR that 5G's code needs with its own best threshold


def payloads(which: str, count: int) -> list[tuple[int, int]]:
    return drawn(_SEEDS[which], count, 200, 512)


def _row(
    store: Store, label: str, code: PolarCode, link: Link, rule: Rule, target_fer: Any = None
) -> Result:
    settings = dataclasses.replace(settings_of(code, list_size=_LIST_SIZE), rule=rule)
    return store.row(label, Point.of(code, link, settings, target_fer))


def _measured(store: Store, label: str, code: PolarCode) -> Measured:
    needed = _row(store, label, code, AWGN(), _RULE, _TARGET)
    snr_db = round(needed.snr_db, 2)
    there = _row(store, label, code, AWGN(snr_db), _RATES_RULE)
    return Measured(needed, there, _row(store, label, code, noise_alone(snr_db), _ALARM_RULE))


def _with_threshold(code: PolarCode, snr_db: float) -> PolarCode:
    problem = Problem(
        code.message_bits, code.length, _LIST_SIZE, None, _TARGET, code.crc, True, False
    )
    tuner = Tuner(problem, limits_of(problem, code, snr_db, 2), lambda: None, 10**6)
    return tuner.tuned(code, snr_db, 400).code


def measure(store: Store, payload: tuple[int, int], seconds: float, model: str | None) -> Case:
    name, size = "a{}_e{}".format(*payload), {"message_bits": payload[0], "length": payload[1]}
    how: dict[str, Any] = {"list_size": _LIST_SIZE, "target_fer": _TARGET, **size}
    ours = designed(store, f"design/{name}", seconds, model, **how)
    chain = store.code(f"nr_uplink/{name}", method="nr_uplink", **size)
    standard = _measured(store, "nr_uplink", chain)
    at = {"code": chain, "snr_db": standard.there.snr_db}
    tuned = store.code(f"with a threshold/{name}", build=_with_threshold, **at)
    rival = _row(store, "with a threshold", tuned, AWGN(), _RULE, _TARGET)
    return Case(_measured(store, "design", ours), standard, rival)


def gain_table(cases: Sequence[Case]) -> str:
    ours = [x.ours.needed for x in cases]
    rows = [
        ["`nr_uplink`", *gains(ours, [x.standard.needed for x in cases])],
        ["The same with its own best threshold", *gains(ours, [x.tuned for x in cases])],
    ]
    header = "Over", "Mean gain in dB", "Least gain", "Losses beyond sampling error"
    return ratios.table(header, rows)


def _events(x: Measured) -> list[tuple[int, int]]:
    undetected = round((x.there.undetected or 0) * x.there.frames)
    return [(undetected, x.there.frames), (x.noise.errors, x.noise.frames)]


def detection_table(cases: Sequence[Case]) -> str:
    rows = []
    for i, name in enumerate(("Undetected errors", "False alarms")):
        pairs = [[_events(side)[i] for side in (x.ours, x.standard)] for x in cases]
        lows = [estimate.ratio(*(estimate.binomial(*x) for x in pair))[1] for pair in pairs]
        totals = [[sum(x) for x in zip(*side, strict=True)] for side in zip(*pairs, strict=True)]
        counts = ["{:,} in {:,}".format(*x) for x in totals]
        rows.append([name, *counts, f"{sum(x > 1 for x in lows)} of {len(cases)}"])
    header = "In all cases", "`design`", "`nr_uplink`", "Cases above 5G's beyond sampling error"
    return ratios.table(header, rows)


def draw(cases: Sequence[Case], path: pathlib.Path) -> None:
    rows: Any = [with_gains([x.standard.needed, x.ours.needed])[1] for x in cases]
    reach = [[x.gain_db - x.gain_low for x in rows], [x.gain_high - x.gain_db for x in rows]]
    with plots.figure_in(path, 6.4, 3.6) as figure:
        axes, bits = figure.subplots(), [x.message_bits for x in rows]
        axes.errorbar(bits, [x.gain_db for x in rows], reach, fmt="o", markersize=4, linewidth=0.8)
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(xscale="log", xlabel="Message bits", ylabel="Gain over 5G's uplink in dB")
        axes.set_xticks(ticks := [20, 30, 50, 100, 200], map(str, ticks))
        axes.set_xticks([], minor=True)
        axes.set_title(f"At 5G's own error detection, L = {_LIST_SIZE}, FER {_TARGET:g}")
        axes.grid(alpha=0.3)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    which = limits.one_of("cases", values.cases, _SEEDS)
    asked = payloads(which, limits.count("count", values.count, 2))
    runtime.start_jax()
    store = Store.of(values, FOLDER)
    cases = [measure(store, x, values.seconds, values.model) for x in asked]
    print(gain_table(cases), detection_table(cases), sep="\n\n")
    draw(cases, store.folder / "gains.png")


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
