"""The optimiser and the initial weights."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax

from imp_jax.models.configs.base import IMPConfig
from imp_jax.networks.q_network import Params, QNetwork

# The v2c sum grows to N and would swamp a node's own features once they are normalised.
V2C_SCALE = 1 / 16
# The first and the last learning rate. They are traced, so that a sweep compiles once.
Rates = tuple[Any, Any]
# Past this many rows or columns, padding the other matrices costs more than their launches.
_MOST_STACKED = 256


class Weights(NamedTuple):
    params: Params
    opt_state: optax.OptState
    average: Params  # a moving average of params


def _name(path: tuple[jax.tree_util.DictKey, ...]) -> str:
    return "/".join(str(part.key) for part in path)


def _is_v2c_sum(params: Params) -> Params:
    return jax.tree.map_with_path(lambda path, _: "v2c_neighbours" in _name(path), params)


def fresh_params(config: IMPConfig, key: jax.Array, rescale: bool) -> Params:
    """Rescaling changes where training starts, and not the functions that the network can be."""
    return _fresh_params(config.q_network(), config.size_to_init, key, rescale)


@functools.partial(jax.jit, static_argnums=(0, 1, 3))
def _fresh_params(network: QNetwork, n: int, key: jax.Array, rescale: bool) -> Params:
    params = network.init(key, n)
    if not rescale:
        return params

    def scaled(path: tuple[jax.tree_util.DictKey, ...], x: jax.Array) -> jax.Array:
        name = _name(path)
        if "v2c_neighbours" in name:
            return x * V2C_SCALE
        if "type_table" in name:
            return x * 0.2
        if "local_y/kernel" in name:
            return x * 0.3
        # Steep steps at four places along j / N, so that neighbouring positions differ.
        slopes = jnp.resize(jnp.array([4.0, -4.0, 4.0, -4.0]), x.shape)
        if "local_c/kernel" in name:
            return slopes
        if "local_c/bias" in name:
            return -slopes * (jnp.arange(len(x)) + 0.5) / len(x)
        return x

    return jax.tree.map_with_path(scaled, params)


def _orthogonalised_together() -> optax.GradientTransformation:
    """Muon's steps for all matrices as one stack, padded with zeros, which change no result.

    Each matrix alone takes an accelerator some 40 launches. A CPU has no time for the padding.
    """
    axes = optax.contrib.MuonDimensionNumbers(reduction_axis=-2, output_axis=-1)
    each = optax.contrib.scale_by_muon(
        weight_dimension_numbers=lambda tree: jax.tree.map(lambda _: axes, tree)
    )

    def update(gradient: Params, state: Any, params: Params = None) -> tuple[Params, Any]:
        matrices, tree = jax.tree.flatten(gradient)
        shapes = np.array([x.shape for x in matrices])
        if not matrices or shapes.max() > _MOST_STACKED:
            return each.update(gradient, state)

        def stack(own: Params) -> jax.Array:
            pairs = zip(jax.tree.leaves(own), shapes.max(axis=0) - shapes, strict=True)
            return jnp.stack(
                [jnp.pad(x, [(0, rows), (0, columns)]) for x, (rows, columns) in pairs]
            )

        def unstack(whole: Any) -> Params:
            parts = (whole[i, :rows, :columns] for i, (rows, columns) in enumerate(shapes))
            return jax.tree.unflatten(tree, parts)

        def stacked(gradient: Params, state: Any) -> tuple[Params, Any]:
            steps, state = each.update(stack(gradient), state._replace(mu=stack(state.mu)))
            return unstack(steps), state._replace(mu=unstack(state.mu))

        return lax.platform_dependent(gradient, state, cpu=each.update, default=stacked)

    return optax.GradientTransformation(each.init, update)


def muon(rate: optax.Schedule, weight_decay: float = 0.0) -> optax.GradientTransformation:
    """Muon on the hidden matrices, and Adam on the rest: `optax.contrib.muon`, with its state."""

    def labels(params: Params) -> Params:
        return jax.tree.map(
            lambda x: "muon" if x.ndim == 2 and min(x.shape) > 8 else "adam", params
        )

    def as_large_as_adam(step: jax.Array, _: Any) -> jax.Array:
        return 0.2 * jnp.sqrt(max(step.shape)) * step

    of_matrices = optax.chain(
        _orthogonalised_together(),
        optax.stateless_with_tree_map(as_large_as_adam),
        optax.add_decayed_weights(weight_decay),
        optax.scale_by_learning_rate(rate),
    )
    adam = optax.adamw(rate, weight_decay=0.0, nesterov=True)
    return optax.partition({"muon": of_matrices, "adam": adam}, labels)


def plain(
    config: IMPConfig, rates: Rates, steps: int, weight_decay: float
) -> optax.GradientTransformation:
    return optax.chain(*_clipped(config, rates, steps, weight_decay))


def _clipped(
    config: IMPConfig, rates: Rates, steps: int, weight_decay: float
) -> tuple[optax.GradientTransformation, ...]:
    rate = optax.linear_schedule(*rates, steps)
    adam = optax.adamw(rate, weight_decay=weight_decay) if weight_decay else optax.adam(rate)
    core = muon(rate, weight_decay) if config.optimizer == "muon" else adam
    return optax.clip_by_global_norm(1.0), core


def make(
    config: IMPConfig, rates: Rates, steps: int, weight_decay: float = 0.0, *, rescale: bool
) -> optax.GradientTransformation:
    # Scaling both the gradient and the step equals training v2c weights 16 times as large.
    shrink = optax.masked(optax.scale(V2C_SCALE if rescale else 1), _is_v2c_sum)
    return optax.chain(shrink, *_clipped(config, rates, steps, weight_decay), shrink)


def holding(layer: str, inner: optax.GradientTransformation) -> optax.GradientTransformation:
    """The layer's gradient takes no part in the clipped norm, and its weights do not decay."""

    def in_layer(params: Params) -> Params:
        return jax.tree.map_with_path(lambda path, _: layer in _name(path).split("/"), params)

    hold = optax.freeze(in_layer)
    return optax.chain(hold, inner, hold)


def apply(
    optimizer: optax.GradientTransformation, weights: Weights, gradient: Params, decay: float
) -> Weights:
    updates, opt_state = optimizer.update(gradient, weights.opt_state, weights.params)
    params = optax.apply_updates(weights.params, updates)
    average = optax.incremental_update(params, weights.average, 1 - decay) if decay else params
    return Weights(params, opt_state, average)
