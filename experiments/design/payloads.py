"""Random payloads on which to judge a designer, and its codes in a study's store."""

from typing import Any

import numpy as np

from experiments.common.store import Store
from imp_jax.codes.polar import PolarCode
from imp_jax.methods.design.api import design
from imp_jax.models import catalog

# They were fixed before any designer was trained.
SEEDS = {"held_out": 20261221, "development": 1}
# Of the message and 5G's 11 CRC bits, so that its uplink is a fair rival.
_RATES = 1 / 8, 5 / 6


def drawn(seed: int, count: int, most_bits: int, most_length: int) -> list[tuple[int, int]]:
    """Message bits from 20 and lengths from 48, each even in its logarithm."""
    rng, found = np.random.default_rng(seed), list[tuple[int, int]]()
    while len(found) < count:
        logs = rng.uniform(np.log([20, 48]), np.log([most_bits, most_length]))
        bits, length = np.exp(logs).round().astype(int).tolist()
        if _RATES[0] <= (bits + 11) / length <= _RATES[1]:
            found.append((bits, length))
    return found


def payloads(which: str, count: int = 32) -> list[tuple[int, int]]:
    return drawn(SEEDS[which], count, 500, 1024)


def designed(store: Store, name: str, seconds: float, model: str | None, **how: Any) -> PolarCode:
    """A code of `design`, which is stored under its seconds and its network's weights."""
    # Release 0.1.0 left both out of the name.
    earlier = store.codes[name].provenance if name in store.codes else {}
    made_by = earlier.get("budget_seconds", 0), earlier.get("model")
    if model is not None or made_by != (seconds, catalog.DESIGNER):
        weights = catalog.read_record(model or catalog.DESIGNER)[0]["sha256"][:8]
        name = f"{name}_{seconds:g}seconds_{weights}"
    return store.code(name, build=design, seconds=seconds, model=model, report=False, **how)
