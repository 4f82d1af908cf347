"""The designer network's steps and predictions.

Freezing one bit at a time is short-sighted with precoding: weak heavy rows go while they crowd the
list, though the best code keeps them. So the steps are also taken from several classical codes.
"""

import dataclasses
import itertools
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.analysis import gaussian, orders
from imp_jax.codes.request import Request
from imp_jax.networks import stored_programs
from imp_jax.networks.q_network import Params
from imp_jax.networks.savings import designer_features as features
from imp_jax.networks.savings import rollout
from imp_jax.networks.savings.features import graph, in_32_bits
from imp_jax.simulation.sharding import REPEATABLE

# Longer codes take several steps a pass.
_BITS_FOR_EACH_STEP = 256
# The share by which another bit must save more, to replace one that was frozen.
_LEAD = 0.03
_SWAPS = 32
# Of the starts, for a heavy row and for a late position. The first also serves from above.
BONUSES = tuple(itertools.product((0.3, 0.1, 0.6, 1.1), (0, -0.6, -1.5)))


class ScoredSet(NamedTuple):
    log_fer: float
    mask: np.ndarray


def _logs(network: nn.Module, params: Params, context: features.Context, mask: jax.Array) -> Any:
    inputs = features.inputs(mask, context)
    return *network.apply(params, graph(inputs)), inputs.log_unit


_predicted = jax.jit(_logs, static_argnums=0, compiler_options=REPEATABLE)


@dataclasses.dataclass(frozen=True)
class _Savings:
    network: nn.Module

    def __call__(self, params: Params, context: Any, mask: jax.Array, last: Any) -> jax.Array:
        return jnp.exp(_logs(self.network, params, context, mask)[0])


class Policy:
    """The network on one request. If `hasty`, it compiles sooner and runs slower."""

    @in_32_bits
    def __init__(
        self, network: nn.Module, params: Params, request: Request, hasty: bool = False
    ) -> None:
        self._hasty = hasty
        self.request, self._log_mean = (
            request,
            gaussian.log_means(request.n, request.channel, request.pattern),
        )
        self._network, self._fixed = network, jax.device_put((params, features.context(request)))
        # Several bonuses give one start, and most swaps end where they began.
        self._log_fers: dict[bytes, float] = {}

    @in_32_bits
    def predict(self, mask: np.ndarray) -> tuple[np.ndarray, float]:
        """The logarithms of the FER that freezing each bit saves, and of the FER."""
        arguments = self._network, *self._fixed, mask
        found = stored_programs.call(_predicted, *arguments, static=1, hasty=self._hasty)
        z, level, unit = jax.device_get(found)
        return np.where(mask, z + unit, -np.inf), float(level + unit)

    def order(self, bonus: tuple[float, float] = BONUSES[0]) -> np.ndarray:
        """The best bit first, and the unusable ones last."""
        return np.lexsort((-orders.with_bonuses(self._log_mean, *bonus), ~self.request.usable))

    def _scored(self, mask: np.ndarray) -> ScoredSet:
        if (key := mask.tobytes()) not in self._log_fers:
            self._log_fers[key] = self.predict(mask)[1]
        return ScoredSet(self._log_fers[key], mask)

    @in_32_bits
    def _rolled_out(self, order: np.ndarray, steps: rollout.Steps) -> ScoredSet:
        predict = jax.tree_util.Partial(_Savings(self._network), *self._fixed)
        request = self.request
        return self._scored(
            rollout.design(predict, order, request.k, steps, request.progress, self._hasty).mask
        )

    def start(self, bonus: tuple[float, float]) -> ScoredSet:
        return self._scored(np.argsort(self.order(bonus)) < self.request.k)

    def design(self, bonus: tuple[float, float] | None = None) -> ScoredSet:
        """By swaps from the start with this bonus. With none, by freezing bits of a larger set.

        On long codes its several steps a pass leave mistakes, which `swapped` mends.
        """
        request = self.request
        total = min(rollout.default_steps(request.n), int(request.usable.sum()) - request.k)
        together = max(1, request.n // _BITS_FOR_EACH_STEP)
        steps = rollout.Steps(
            total, 0 if bonus else total, total, together, _LEAD, 2 if bonus else 1
        )
        return self._rolled_out(self.order(bonus or BONUSES[0]), steps)

    def swapped(self, start: ScoredSet, bonus: tuple[float, float]) -> ScoredSet:
        """Frees the best frozen bits of this order in turn, and each time freezes the weakest."""
        order, spare = self.order(bonus), int(self.request.usable.sum()) - self.request.k
        count = min(_SWAPS, spare)
        steps = rollout.Steps(count, 0, count, 1, _LEAD)
        found = self._rolled_out(order[np.argsort(~start.mask[order], stable=True)], steps)
        return min(start, found, key=lambda x: x.log_fer)
