"""What a redraw shows of a folder that a stopped run or an earlier release left."""

import dataclasses
import pathlib

from experiments.common.store import NotStoredError, Store
from experiments.paper.figures import Curve, Panel
from experiments.paper.panels import EFFORTS, Effort, panel_code, panel_rows

_TRANSFER = {"dqn_p128_k64_l4": "p128_k64_l4_wide", "dqn_p128_k64_l4_early": "multi_nk"}
_SUFFIXES = {"imp_fine_tuned": ", fine-tuned", "imp_neighbour_search": " + neighbourhood search"}


def stored_effort(store: Store, budget: str) -> Effort:
    """What earlier releases stored as `published` is now `short`."""
    earlier = all(row.min_frames != EFFORTS["published"].min_frames for row in store.rows)
    return EFFORTS["short" if budget == "published" and earlier else budget]


def _predecessor(panel: Panel, curve: Curve) -> Curve:
    """What earlier releases drew in this curve's place."""
    if curve.method == "coskun_pfister":
        label = "dynamic RM, two rows swapped, no CRC"
        return dataclasses.replace(curve, label=label, method="dynamic_rm_swapped")
    if "model" not in curve.options:
        label = curve.label.replace("sequential", "list")
        return dataclasses.replace(curve, label=label, decoder="list")
    model = pathlib.Path(curve.options["model"]).name
    if (panel.n, panel.k) != (128, 64):
        model = _TRANSFER.get(model, model)
    model = model.removeprefix("dqn_")
    label = f"imitation {model}{_SUFFIXES.get(curve.method, '')}"
    return Curve(label, curve.method, {"model": model})


def stored_part(store: Store, effort: Effort, panel: Panel) -> Panel:
    """A curve that is not stored gives way to its predecessor, or is named and left out."""

    def stored(curve: Curve) -> bool:
        try:
            if panel.sets_only:
                panel_code(store, effort, panel, curve, panel.snrs[-1])
            else:
                panel_rows(store, effort, dataclasses.replace(panel, curves=(curve,)), [])
        except NotStoredError:
            return False
        return True

    curves, own = [], [(curve.method, curve.options, curve.decoder) for curve in panel.curves]
    for curve in panel.curves:
        old = _predecessor(panel, curve)
        if stored(curve):
            curves.append(curve)
        elif (old.method, old.options, old.decoder) not in own and stored(old):
            curves.append(old)
        elif panel.sets_only or not curves:
            raise store.not_stored(f"{curve.label} of {panel.name}")
        else:
            print(f"{panel.name}: {curve.label} is not stored, and is left out")
    return dataclasses.replace(panel, curves=tuple(curves))
