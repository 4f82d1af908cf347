"""The codes and points of a figure's panel, at a given effort."""

import dataclasses
import itertools
import pathlib
from typing import Any

from experiments.common.store import Store
from experiments.paper.figures import Curve, Panel
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.registry import METHODS
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.counting import Rule


@dataclasses.dataclass(frozen=True)
class Effort:
    min_errors: int
    min_frames: int
    work: float  # the most frames a point, times N and L
    seconds: float  # for GenAlg, tabular RL and neighbourhood search; four times that at N = 1024
    fine_tune_iterations: int
    every: int = 1  # take every so-manyth SNR

    def rule(self, panel: Panel) -> Rule:
        most = min(int(self.work / 256), int(self.work / (panel.n * panel.list_size)))
        return Rule(self.min_errors, self.min_frames, most)


EFFORTS = {
    "quick": Effort(50, 1, 2e8, 0.5, 5, every=4),
    "short": Effort(1000, 1, 1e10, 8, 60),
    # The paper's counts. Time ends only GenAlg at N = 1024, after two hours.
    "published": Effort(500, 10**6, 1e14, 1800, 100),
    "paper": Effort(500, 10**6, 1e14, 1e6, 100),
}


def _model_name(model: Any) -> str:
    """A user's model, which may be trained further or share its name, is known by its weights."""
    if isinstance(model, str):
        return pathlib.Path(model).name
    return f"{model.name}_{model.weights_id}"


def panel_code(
    store: Store, effort: Effort, panel: Panel, curve: Curve, snr_db: float
) -> PolarCode:
    k, crc = curve.k or panel.k, parse_crc(curve.crc or panel.crc)
    snr_db = snr_db if panel.design_snr_db is None else panel.design_snr_db
    needs, options = METHODS[curve.method].needs, dict[str, Any](curve.options)
    # The name holds just what the code depends on, so panels share their codes.
    name = [
        curve.method,
        *(_model_name(x) if key == "model" else f"{key}{x}" for key, x in options.items()),
    ]
    name += [f"l{panel.list_size}"] * ("list_size" in needs and curve.method != "imp")
    name += [f"{snr_db:g}dB"] * ("snr_db" in needs)
    key = f"p{panel.n}_k{k}_m{crc_bits(crc)}/{'_'.join(name)}"
    if {"list_size", "seed"} <= {*needs}:
        unit, budget = "seconds", effort.seconds * (4 if panel.n >= 1024 else 1)
        if curve.method == "imp_fine_tuned":
            unit, budget = "iterations", effort.fine_tune_iterations
        options[unit] = budget
        # Earlier releases left the budget out of the name.
        earlier = store.codes.get(key)
        if not earlier or earlier.provenance.get("budget_seconds") != options.get("seconds"):
            key += f"_{budget:g}{unit}"
    if curve.method == "imp_fine_tuned":
        options["keep"] = "last"  # as the paper does
    options |= {"crc": crc, "list_size": panel.list_size, "snr_db": snr_db, "method": curve.method}
    return store.code(key, panel.n, k, **options)


def _snrs(effort: Effort, panel: Panel) -> tuple[float, ...]:
    return panel.snrs[:: -effort.every][::-1]


def panel_rows(
    store: Store, effort: Effort, panel: Panel, supplied: list[PolarCode]
) -> list[Result]:
    """Curve by curve."""

    def counted(source: Curve | PolarCode, snr_db: float) -> tuple[PolarCode, Result]:
        if isinstance(source, Curve):
            code, decoder = panel_code(store, effort, panel, source, snr_db), source.decoder
        else:
            code, decoder = source, "list"
        how: dict[str, Any] = {} if decoder == "list" else {"estimator": "plain"}
        point = Point(code, snr_db, panel.list_size, effort.rule(panel), decoder=decoder, **how)
        return code, store.row(source.label, point)

    sources, by_snr = list[Curve | PolarCode]([*panel.curves, *supplied]), []
    for snr_db in _snrs(effort, panel):
        by_snr.append([counted(source, snr_db) for source in sources])
        store.pair(by_snr[-1])  # while the frames in error are still known
    return [row for curve in zip(*by_snr, strict=True) for _, row in curve]


def spent(store: Store, effort: Effort, panel: Panel, rows: list[Result]) -> str:
    """The least that a point and a learned code of this panel had."""
    least = [f"{min(getattr(row, x) for row in rows):,} {x}" for x in ("errors", "frames")]
    for curve, unit in itertools.product(panel.curves, ("generations", "episodes")):
        codes = [panel_code(store, effort, panel, curve, x) for x in _snrs(effort, panel)]
        if unit in codes[0].provenance:
            least.append(f"{min(x.provenance[unit] for x in codes):,} {unit} of {curve.label}")
    return f"at least {', '.join(least)}"
