"""Random changes of the network's inputs in training, so that it also serves other N and K.

The targets stay those of the true state. Each change hides something that holds only for the
trained code, and so would mislead on another.
"""

import jax
import jax.numpy as jnp
import jraph

from imp_jax.networks.graph import pccmp_graph
from imp_jax.training.dqn.config import DQNConfig

# Where a state's position inputs may move, in bits: a longer code has bits between any two.
_POSITION_SHIFTS = (-0.5, 1.5)


def _one_state(
    config: DQNConfig,
    grid: jax.Array,
    key: jax.Array,
    mask: jax.Array,
    snr_db: jax.Array,
    actions: jax.Array,
) -> tuple[jax.Array, ...]:
    keys, n = jax.random.split(key, 4), config.n
    cell, stretch, side, theta, longer, size, rate = jax.random.uniform(keys[0], (7,), jnp.float32)
    low, high = grid[0], grid[-1]

    # A point of the SNR grid stands for all SNRs nearest to it, and the ends for those beyond.
    spacing = (high - low) / max(len(grid) - 1, 1)
    outward = (snr_db > high - spacing / 4) * 1.0 - (snr_db < low + spacing / 4)
    snr_db += spacing * (cell - 0.5) * bool(
        config.snr_points
    ) + config.snr_stretch * outward * stretch * (side < 0.5)

    # θ runs from 1 to 0 whatever K is, so at another K it says something else of the state.
    other_k = jax.random.uniform(jax.random.fold_in(key, 1), (), jnp.float32) >= config.true_theta
    other_k &= config.random_theta
    theta = jnp.where(other_k, theta, (mask.sum() - config.k) / config.steps)
    # No episode has fewer than K free bits, so some are shown as frozen.
    dice = jax.random.uniform(jax.random.fold_in(key, 2), (n + 1,), jnp.float32)
    mask &= (dice[1:] >= other_k * config.mask_drop * dice[0]).at[actions].set(True)

    # A longer code has larger v2c sums, whose further binary digits say little of reliability.
    longer = longer < config.longer_share
    doublings = longer * size * jnp.log2(jnp.float32(config.v2c_scale))
    digits = config.v2c_noise * doublings**0.5 * jax.random.normal(keys[1], (n,), jnp.float32)
    shift = longer * jax.random.uniform(keys[2], (n,), jnp.float32, *_POSITION_SHIFTS) / n
    # The list makes the first few free bits cheap, however bad. A longer code has too many bits
    # for the network to count them, so some frozen bits are shown as free.
    mask |= jax.random.uniform(keys[3], (n,), jnp.float32) < longer * config.mask_noise * rate
    return mask, snr_db, theta, shift, 2 ** (doublings + digits), other_k | longer


def perturbed(
    config: DQNConfig,
    grid: jax.Array,
    keys: jax.Array,
    info_mask: jax.Array,
    snr_db: jax.Array,
    actions: jax.Array,
) -> tuple[jraph.GraphsTuple, jax.Array, jax.Array]:
    """The graph of states [N, B], a factor [N, B] for its v2c sums, and which states [B] now look
    like those of another N or K. `grid` holds the SNRs. The `actions` [B, A] stay free.
    """
    change = jax.vmap(
        lambda *state: _one_state(config, grid, *state), (0, 1, 0, 0), (1, 0, 0, 1, 1, 0)
    )
    mask, snr_db, theta, shift, v2c_scale, disguised = change(keys, info_mask, snr_db, actions)
    graph = pccmp_graph(mask, snr_db, theta, edges=config.edges)
    feature = graph.nodes["feature"].at[config.n :, :, 0].add(shift)
    return graph._replace(nodes=graph.nodes | {"feature": feature}), v2c_scale, disguised
