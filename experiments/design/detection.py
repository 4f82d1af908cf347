"""The default of `design` beside 5G's uplink, at equal error detection, L = 8 and an FER of 1e-2.

usage:   python -m experiments.design.detection [--cases=held_out|development] [--count=24]
example: python -m experiments.design.detection --cases=development --count=4 --out=runs/detection

Each case takes `--seconds` and half a minute more, and the same command resumes.
"""

import dataclasses
import pathlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

import imp_jax
from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.design import PUBLISHED
from experiments.design.designs import gains
from experiments.design.payloads import designed, drawn
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, noise_alone
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.results import plots
from imp_jax.results.points import Point, with_gains
from imp_jax.results.tables import Result
from imp_jax.simulation import estimate
from imp_jax.simulation.api import settings_of
from imp_jax.simulation.counting import Rule

FOLDER = PUBLISHED / "detection"
# Fixed before any case was run.
_SEEDS = {"held_out": 20270102, "development": 2}
_LIST_SIZE, _TARGET = 8, 1e-2
_RULE, _RATES_RULE, _ALARM_RULE = (
    Rule.until(2000, 10**8),
    Rule.exactly(500_000),
    Rule.exactly(30_000),
)
# Min-sum decides alike on noise of any strength.
_NO_FRAMES = noise_alone(None), *(noise_alone(x, "symbols") for x in (-6, 0, 6, 20))
_SCALED_FRAMES, _SCALES_DB = 4000, (-3, 3)
_FLAGS = (
    Flag("cases", str, "held_out or development.", "held_out"),
    Flag("count", int, "The number of cases.", 24),
    Flag("seconds", float, "For each design.", 60),
    Flag("model", str, "A training folder, in place of the shipped network."),
    *FLAGS,
)


class Measured(NamedTuple):
    code: PolarCode
    needed: Result  # the SNR for the target
    there: Result
    alarms: list[Result]


class Case(NamedTuple):
    ours: Measured
    standard: Measured


def payloads(which: str, count: int) -> list[tuple[int, int]]:
    return drawn(_SEEDS[which], count, 200, 512)


def _row(
    store: Store, label: str, code: PolarCode, link: Link, rule: Rule, target_fer: Any = None
) -> Result:
    settings = dataclasses.replace(settings_of(code, list_size=_LIST_SIZE), rule=rule)
    return store.row(label, Point.of(code, link, settings, target_fer))


def _measured(store: Store, label: str, code: PolarCode) -> Measured:
    needed = _row(store, label, code, AWGN(), _RULE, _TARGET)
    there = _row(store, label, code, AWGN(round(needed.snr_db, 2)), _RATES_RULE)
    alarms = [_row(store, label, code, link, _ALARM_RULE) for link in _NO_FRAMES]
    return Measured(code, needed, there, alarms)


def measure(store: Store, payload: tuple[int, int], seconds: float, model: str | None) -> Case:
    name, size = "a{}_e{}".format(*payload), {"message_bits": payload[0], "length": payload[1]}
    how: dict[str, Any] = {"list_size": _LIST_SIZE, "target_fer": _TARGET, **size}
    ours = designed(store, f"design/{name}", seconds, model, **how)
    chain = store.code(f"nr_uplink/{name}", method="nr_uplink", **size)
    return Case(_measured(store, "design", ours), _measured(store, "nr_uplink", chain))


def gain_table(cases: Sequence[Case]) -> str:
    found = gains([x.ours.needed for x in cases], [x.standard.needed for x in cases])
    header = "Over", "Mean gain in dB", "Least gain", "Losses beyond sampling error"
    return ratios.table(header, [["`nr_uplink`", *found]])


def _events(x: Measured) -> list[tuple[int, int]]:
    undetected = round((x.there.undetected or 0) * x.there.frames)
    return [(undetected, x.there.frames), *((row.errors, row.frames) for row in x.alarms)]


def detection_table(cases: Sequence[Case]) -> str:
    rows = []
    for i, name in enumerate(["Undetected errors", *(f"False alarms on {x}" for x in _NO_FRAMES)]):
        sides = [_events(x.ours)[i] for x in cases], [_events(x.standard)[i] for x in cases]
        totals = [np.sum(side, axis=0).tolist() for side in sides]
        ratio = estimate.ratio(*(estimate.binomial(*x) for x in totals))
        counts = ["{:,} in {:,}".format(*x) for x in totals]
        rows.append([name, *counts, "{:.2f} [{:.2f}, {:.2f}]".format(*ratio)])
    return ratios.table(("In all cases", "`design`", "`nr_uplink`", "Ratio"), rows)


def changed_by_scaling(x: Measured) -> int:
    """The frames, at the SNR that the code needs, whose message or verdict a scale changes."""
    rng, shape = np.random.default_rng(0), (_SCALED_FRAMES, x.code.length)
    llr = rng.normal(*AWGN(x.there.snr_db).llr_moments(), shape)
    first, *others = (
        np.column_stack(imp_jax.receive(10 ** (db / 10) * llr, x.code, list_size=_LIST_SIZE))
        for db in (0, *_SCALES_DB)
    )
    return int((np.array(others) != first).any(axis=(0, 2)).sum())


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
        axes.set_title(f"With a CRC as long as 5G's, L = {_LIST_SIZE}, FER {_TARGET:g}")
        axes.grid(alpha=0.3)


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    which = limits.one_of("cases", values.cases, _SEEDS)
    asked = payloads(which, limits.count("count", values.count, 2))
    cases = [measure(store, x, values.seconds, values.model) for x in asked]
    print(gain_table(cases), detection_table(cases), sep="\n\n")
    if store.simulates:
        changed, frames = (
            sum(changed_by_scaling(x.ours) for x in cases),
            _SCALED_FRAMES * len(cases),
        )
        print(f"\nScaling the LLRs by ±3 dB changes {changed} of {frames:,} frames.")
    draw(cases, store.folder / "gains.png")


if __name__ == "__main__":
    study.run(main)
