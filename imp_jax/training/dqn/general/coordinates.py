"""The coordinates in which the paper's network starts and learns. Its functions stay the same.

A bit's reliability depends on every binary digit of its index, and the input j / N shows only the
first few to a network with gentle slopes. But a variable node averages over the subsets of its
index, where exp(-s j / N) has a mean that is a product over the digits. It counts the ones among
the first log2 s of them, at any N. So the four position units start as tanh(s j / N), with slopes s
far apart, and their small distance from 1 is magnified where the variable nodes read it.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import traverse_util

from imp_jax.models.configs.general import GeneralConfig
from imp_jax.networks.imp import IMP
from imp_jax.networks.q_network import Params
from imp_jax.training import optimizer

_SLOPES = np.array([3, 16, 80, 400], np.float32)
# About one over the mean of 1 - tanh, at the variable nodes of a bit near the frozen boundary.
_GAINS = _SLOPES**0.7
# Of the v2c sums in each iteration. They are large enough to saturate the norm at the high degrees
# of a longer code, where smaller ones would make each further doubling count for more.
_V2C_SCALES = {
    f"params/iteration_{i}/v2c_neighbours/kernel": x for i, x in enumerate((0.25, 0.5, 0.5))
}

_SLOPE, _BIAS = "params/local_c/kernel", "params/local_c/bias"
_READ, _OFFSET = "params/iteration_0/c2v_neighbours/kernel", "params/iteration_0/c2v_own/bias"


def _scales(name: str, x: jax.Array) -> np.ndarray | float:
    if name == _READ:
        return np.pad(_GAINS, (0, len(x) - len(_GAINS)), constant_values=1)[:, None]
    return _SLOPES if name == _SLOPE else _V2C_SCALES.get(name, 1.0)


def to_network(own: Params) -> Params:
    """A linear map. The variable nodes then read gain (tanh - 1) in place of tanh."""
    flat = {k: x * _scales(k, x) for k, x in traverse_util.flatten_dict(own, sep="/").items()}
    flat[_OFFSET] -= flat[_READ][: len(_GAINS)].sum(axis=0)
    return traverse_util.unflatten_dict(flat, sep="/")


def from_network(params: Params) -> Params:
    flat = traverse_util.flatten_dict(params, sep="/")
    flat[_OFFSET] = flat[_OFFSET] + flat[_READ][: len(_GAINS)].sum(axis=0)
    return traverse_util.unflatten_dict({k: x / _scales(k, x) for k, x in flat.items()}, sep="/")


def apply_to(config: GeneralConfig) -> bool:
    """They need IMP's four position units."""
    module = config.module()
    return config.steep_positions and type(module) is IMP and module.d_loc == len(_SLOPES)


@jax.jit
def steepened(rescaled: Params) -> Params:
    """The first parameters, from those that `optimizer.fresh_params` has rescaled."""
    own = traverse_util.flatten_dict(rescaled, sep="/")
    own = {k: x / optimizer.V2C_SCALE if k in _V2C_SCALES else x for k, x in own.items()}
    own[_SLOPE], own[_BIAS] = jnp.ones_like(own[_SLOPE]), jnp.zeros_like(own[_BIAS])
    return to_network(traverse_util.unflatten_dict(own, sep="/"))


def in_coordinates(inner: optax.GradientTransformation) -> optax.GradientTransformation:
    """For the network's own parameters, what `inner` would do to their coordinates."""

    def update(
        gradient: Params, state: optax.OptState, params: Params = None
    ) -> tuple[Params, optax.OptState]:
        (own,) = jax.linear_transpose(to_network, params)(gradient)
        step, state = inner.update(own, state, from_network(params))
        return to_network(step), state

    return optax.GradientTransformation(inner.init, update)
