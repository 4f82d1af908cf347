"""The imitation losses, on values [N, B]. Each returns one loss a state."""

import chex
import jax
import jax.numpy as jnp

# In units of reward: bits of log2 FER.
_MARGIN = 0.1
_SOFTNESS = 0.1


def margin_loss(q: jax.Array, mask: jax.Array, best_mask: jax.Array) -> jax.Array:
    """Asks that each bit that the best episode went on to freeze outranks each bit that it kept.

    The return depends only on the final set, so all of those actions are equally good.
    """
    chex.assert_equal_shape([q, mask, best_mask])
    kept = jax.nn.logsumexp(q / _SOFTNESS, axis=0, where=best_mask)
    frozen = jax.nn.logsumexp(-q / _SOFTNESS, axis=0, where=mask & ~best_mask)
    return _SOFTNESS * jax.nn.softplus(kept + frozen + _MARGIN / _SOFTNESS)


def order_loss(q: jax.Array, mask: jax.Array, best_mask: jax.Array, order: jax.Array) -> jax.Array:
    """Ranks bits by a classical order (least reliable first) where the best episode is silent."""
    q, mask, kept = (jnp.take_along_axis(x, order, axis=0) for x in (q, mask, best_mask))
    total = count = jnp.zeros(q.shape[1])
    for gap in sorted({max(1, len(q) // parts) for parts in (64, 32, 16, 8)}):
        pair = mask[gap:] & mask[:-gap] & (kept[gap:] == kept[:-gap])
        total += jnp.sum(jax.nn.softplus((q[gap:] - q[:-gap]) / _SOFTNESS) * pair, axis=0)
        count += pair.sum(axis=0)
    return _SOFTNESS * total / jnp.maximum(count, 1)
