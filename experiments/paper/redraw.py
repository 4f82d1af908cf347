"""What a redraw shows of a folder that a stopped run or an earlier release left."""

import dataclasses

from experiments.common.store import NotStoredError, Store
from experiments.paper.figures import Curve, Panel
from experiments.paper.panels import EFFORTS, Effort, panel_code, panel_rows


def stored_effort(store: Store, budget: str) -> Effort:
    """What earlier releases stored as `published` is now `short`."""
    earlier = all(row.min_frames != EFFORTS["published"].min_frames for row in store.rows)
    return EFFORTS["short" if budget == "published" and earlier else budget]


def stored_part(store: Store, effort: Effort, panel: Panel) -> Panel:
    """A curve that is not stored is named and left out."""

    def stored(curve: Curve) -> bool:
        try:
            if panel.sets_only:
                panel_code(store, effort, panel, curve, panel.snrs[-1])
            else:
                panel_rows(store, effort, dataclasses.replace(panel, curves=(curve,)), [])
        except NotStoredError:
            return False
        return True

    curves = []
    for curve in panel.curves:
        if stored(curve):
            curves.append(curve)
        elif panel.sets_only or not curves:
            raise store.not_stored(f"{curve.label} of {panel.name}")
        else:
            print(f"{panel.name}: {curve.label} is not stored, and is left out")
    return dataclasses.replace(panel, curves=tuple(curves))
