"""Random payloads on which to judge a designer, and its codes in a study's store."""

from typing import Any

import numpy as np

from experiments.common.store import Store
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.api import design
from imp_jax.training import catalog

# They were fixed before any designer was trained.
SEEDS = {"held_out": 20261221, "development": 1}
# Of the message and 5G's 11 CRC bits, so that its uplink is a fair rival.
_RATES = 1 / 8, 5 / 6


def payloads(which: str, count: int = 32) -> list[tuple[int, int]]:
    """Message bits from 20 to 500 and lengths from 48 to 1024, each even in its logarithm."""
    rng, found = np.random.default_rng(SEEDS[which]), list[tuple[int, int]]()
    while len(found) < count:
        bits, length = (
            np.exp(rng.uniform(np.log([20, 48]), np.log([500, 1024]))).round().astype(int).tolist()
        )
        if _RATES[0] <= (bits + 11) / length <= _RATES[1]:
            found.append((bits, length))
    return found


def designed(store: Store, name: str, seconds: float, model: str | None, **how: Any) -> PolarCode:
    """A code of `design`, which is stored under its seconds and its network's weights."""
    # Release 0.1.0 left both out of the name.
    earlier = store.codes[name].provenance if name in store.codes else {}
    made_by = earlier.get("budget_seconds", 0), earlier.get("model")
    if model is not None or made_by != (seconds, catalog.DESIGNER):
        weights = catalog.read_record(model or catalog.DESIGNER)[0]["sha256"][:8]
        name = f"{name}_{seconds:g}seconds_{weights}"
    return store.code(name, build=design, seconds=seconds, model=model, report=False, **how)
