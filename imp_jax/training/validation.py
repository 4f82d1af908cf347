"""A network's codes against the classical ones, on noise that trains nothing.

It is the same noise for every seed, so that two runs which build one code report one figure.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.analysis import orders
from imp_jax.codes import channel
from imp_jax.links import catalog as links
from imp_jax.models.configs.base import CodeAtSnrs, OneCodeConfig
from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream
from imp_jax.simulation.sets import SetCounter
from imp_jax.training import parallel
from imp_jax.training.learner import Metrics

# With SNRs drawn from the whole range, validation uses this many.
_POINTS = 8


class Grid(NamedTuple):
    """A problem's P SNRs. It is traced, so that runs can share programs."""

    seed: jax.Array
    snr_db: jax.Array  # [P]
    reference: jax.Array  # [P, N], the classical codes that validation compares with


def snrs(config: OneCodeConfig, problem: CodeAtSnrs) -> np.ndarray:
    low, high = problem.snr_min, problem.snr_max
    return np.linspace(low, high, (config.snr_points or _POINTS) if low < high else 1)


def make_grid(config: OneCodeConfig, problem: CodeAtSnrs) -> Grid:
    grid = snrs(config, problem)
    channels = (channel.stand_in(links.link_of(config.channel).at(x)) for x in grid)
    reference = [orders.best_bits(orders.reference(problem.n, x)[1], problem.k) for x in channels]
    return Grid(np.uint32(config.seed), np.float32(grid), np.array(reference))  # type: ignore[arg-type]


def greedy_sets(
    config: OneCodeConfig, problem: CodeAtSnrs, params: Params, snr_db: jax.Array
) -> jax.Array:
    """[P, N]: Algorithm 1 at each SNR."""
    start = jnp.ones((problem.n, len(snr_db)), bool)
    return algorithm.imp_algorithm(config.q_network(), params, start, snr_db, problem.k).T


def log2_ratios(
    config: OneCodeConfig, problem: CodeAtSnrs, counter: SetCounter, params: Params, grid: Grid
) -> jax.Array:
    """[P]: log2 of the FER of the network's codes over the classical ones'."""
    key = jnp.array([0, Stream.VALIDATION], jnp.uint32)
    budget = Rule.until(
        config.validation_errors, config.scaled(config.validation_frames, problem.n)
    )
    exact = dataclasses.replace(counter, rough=False)

    def ratios(case: tuple[jax.Array, jax.Array]) -> jax.Array:
        snr_db, reference = case
        sets = jnp.stack([greedy_sets(config, problem, params, snr_db), reference], axis=1)
        log2_fer = exact.log2_fer(key, sets, snr_db[:, None], budget)
        return log2_fer[:, 0] - log2_fer[:, 1]

    return parallel.spread(ratios, (grid.snr_db, grid.reference))


def summary(log2_ratios: jax.Array) -> Metrics:
    return {"fer_ratio": 2 ** log2_ratios.mean(), "worst_fer_ratio": 2 ** log2_ratios.max()}
