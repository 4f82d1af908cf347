"""How ε and the discount change with the episodes played (section V)."""

import jax
import jax.numpy as jnp
import optax

from imp_jax.models.configs.base import OneCodeConfig


def epsilon(config: OneCodeConfig, n: int, episodes: jax.Array) -> jax.Array:
    return jnp.maximum(config.epsilon_start * config.epsilon_decay**episodes, 1 / (5 * n))


def discount(config: OneCodeConfig, episodes: jax.Array, final: float = 1.0) -> jax.Array:
    schedule = optax.linear_schedule(config.discount_start, final, config.discount_episodes)
    return jnp.asarray(schedule(episodes))


def target_period(config: OneCodeConfig, episodes_an_iteration: int) -> int:
    """Iterations between copies to the target network."""
    return -(-config.target_episodes // episodes_an_iteration)
