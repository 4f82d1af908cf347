"""Random choices near the frozen boundary, for one state [N] at a time."""

import jax
import jax.numpy as jnp

from imp_jax.analysis.orders import with_weight_bonus

# List decoding values row weight beyond what it adds to reliability, by an amount that varies.
_MOST_WEIGHT_BONUS = 0.8


def strength(key: jax.Array, log_mean: jax.Array) -> jax.Array:
    """A classical guess at each bit's worth: its reliability, plus a random bonus for weight."""
    return with_weight_bonus(log_mean, _MOST_WEIGHT_BONUS * jax.random.uniform(key) ** 2)


def favour_lowest(
    key: jax.Array, value: jax.Array, among: jax.Array, width: jax.Array | float
) -> jax.Array:
    """Scores whose argmax is the r-th lowest bit of `among` with odds exp(-r / width)."""
    rank = jnp.argsort(jnp.argsort(jnp.where(among, value, jnp.inf)))
    return jnp.where(among, jax.random.gumbel(key, value.shape) - rank / width, -jnp.inf)


def reopen(
    key: jax.Array,
    mask: jax.Array,
    worth: jax.Array,
    count: jax.Array | int,
    width: jax.Array | float,
) -> jax.Array:
    """Unfreezes `count` bits, the strongest most often: a state that many steps before `mask`."""
    scores = favour_lowest(key, -worth, ~mask, width)
    return mask | (jnp.argsort(jnp.argsort(-scores)) < count)
