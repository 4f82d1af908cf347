"""Acting on one problem: episodes, their rewards, and the best episode so far at each SNR."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from imp_jax.models.configs.base import CodeAtSnrs
from imp_jax.models.configs.imitation import ImitationConfig
from imp_jax.networks.q_network import Params
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.noise import Stream, substream
from imp_jax.simulation.sets import SetCounter
from imp_jax.training import parallel
from imp_jax.training.dqn import replay
from imp_jax.training.imitation import episodes, exploration, transitions

# In bits of log2 FER: how near the best an episode must seem to be simulated longer,
# and by how much it must then win. Smaller wins are mostly noise.
_NEAR = 0.1
_CLEAR_WIN = 0.015
# The share of restarts that begin from the best episode of the next SNR up or down.
_BORROWED = 0.2


class ImitationGrid(NamedTuple):
    """What is fixed about a problem's P training SNRs. It is traced, so runs can share programs."""

    seed: jax.Array
    snr_db: jax.Array  # [P]
    log_mean: jax.Array  # [P, N], by Gaussian approximation
    classical: jax.Array  # [P, C, N] masks, Gaussian approximation's first


class Best(NamedTuple):
    """The final sets of episodes, with log2 FER at the reward's and at the confirming budget."""

    mask: jax.Array  # [P, N]
    rough: jax.Array  # [P]
    confirmed: jax.Array  # [P]


class Memory(NamedTuple):
    replay: replay.Replay
    best: Best
    baseline: jax.Array  # [P]: log2 FER of Gaussian approximation, from which final rewards count


@dataclasses.dataclass(frozen=True)
class Actor:
    """The static side of one problem. Its methods are pure, and run inside a `shard_map`."""

    config: ImitationConfig
    problem: CodeAtSnrs
    counter: SetCounter

    def q_values(self, params: Params, masks: jax.Array, snr_db: jax.Array, k: Any) -> jax.Array:
        return self.config.q_network()(params, masks, snr_db, k)

    def budget(self, confirming: bool) -> Rule:
        config = self.config
        if confirming:
            return Rule.until(
                config.confirm_errors, config.scaled(config.confirm_frames, self.problem.n)
            )
        return Rule.until(config.reward_errors, config.scaled(config.reward_frames, self.problem.n))

    def log2_fer(
        self,
        grid: ImitationGrid,
        masks: jax.Array,
        snr_db: jax.Array,
        *,
        confirming: bool = False,
        wanted: jax.Array | bool = True,
    ) -> jax.Array:
        """On the noise that all rewards share."""
        key = jnp.stack([grid.seed, jnp.uint32(Stream.REWARD)])
        return self.counter.log2_fer(key, masks, snr_db, self.budget(confirming), wanted=wanted)

    def first_memory(self, grid: ImitationGrid, greedy: jax.Array) -> Memory:
        """The first best episodes are the network's own or, with a warm start, classical ones."""
        config, zeros = self.config, jnp.zeros_like(grid.snr_db)
        best, baseline = Best(greedy, zeros, zeros), zeros
        if config.keeps_best:
            sets = greedy[:, None]
            if config.warm_start:
                sets = jnp.concatenate([sets, grid.classical], axis=1)
            confirmed = self.log2_fer(grid, sets, grid.snr_db[:, None], confirming=True)
            mask = sets[jnp.arange(len(sets)), confirmed.argmin(axis=1)]
            best = Best(mask, self.log2_fer(grid, mask, grid.snr_db), confirmed.min(axis=1))
        if config.reward == "final":
            baseline = self.log2_fer(grid, grid.classical[:, 0], grid.snr_db)
        return Memory(
            replay.empty(config.replay_size, transitions.example(self.problem.n, config.n_step)),
            best,
            baseline,
        )

    def act(
        self,
        key: jax.Array,
        params: Params,
        grid: ImitationGrid,
        memory: Memory,
        epsilon: jax.Array,
    ) -> tuple[Memory, jax.Array]:
        """One iteration's episodes and restarts. Also returns their mean final log2 FER."""
        config, finals = self.config, []
        whole, restarts = config.episodes_at(self.problem.n)
        kinds = (whole, False, epsilon), (restarts, True, jnp.asarray(config.restart_epsilon))
        for kind_key, (count, restart, chance) in zip(jax.random.split(key), kinds, strict=True):
            if count:
                played, snr_index, found = parallel.spread(
                    lambda keys: self._episodes(keys, params, grid, memory, restart, chance),  # noqa: B023
                    jax.random.split(kind_key, count),
                )
                best = _promote(memory.best, snr_index, found) if config.keeps_best else memory.best
                new = transitions.of_episodes(played, config.n_step)
                memory = Memory(replay.add(memory.replay, new), best, memory.baseline)
                finals.append(found.rough)
        return memory, jnp.concatenate(finals).mean()

    def _episodes(
        self,
        keys: jax.Array,
        params: Params,
        grid: ImitationGrid,
        memory: Memory,
        restart: bool,
        epsilon: jax.Array,
    ) -> tuple[episodes.Episodes, jax.Array, Best]:
        config, best = self.config, memory.best
        steps = (
            min(config.restart_steps, self.problem.n - self.problem.k)
            if restart
            else self.problem.n - self.problem.k
        )
        snr_index, snr_db, start, dice, scores, streams = jax.vmap(
            lambda key: self._draw(key, grid, best, restart, steps)
        )(keys)
        masks, actions = episodes.play(
            lambda mask: self.q_values(params, mask, snr_db, self.problem.k),
            start,
            dice < epsilon,
            scores,
        )
        rated = masks if config.reward == "step" else masks[:, -1:]
        seeds = jnp.broadcast_to(grid.seed, streams.shape)
        log2_fer = self.counter.log2_fer(
            jnp.stack([seeds, streams], axis=-1)[:, -rated.shape[1] :],
            rated,
            snr_db[:, None],
            self.budget(confirming=False),
            recurring=config.shared_noise and config.snr_points > 0,
        )
        final = confirmed = log2_fer[:, -1]
        if config.reward == "step":
            rewards = episodes.step_rewards(log2_fer)
        else:
            rewards = episodes.final_rewards(memory.baseline[snr_index] - final, steps)
        if config.keeps_best:
            near = final < best.rough[snr_index] + _NEAR
            confirmed = self.log2_fer(grid, masks[:, -1], snr_db, confirming=True, wanted=near)
        played = episodes.Episodes(masks, actions, rewards, snr_db)
        return played, snr_index, Best(masks[:, -1], final, confirmed)

    def _draw(
        self, key: jax.Array, grid: ImitationGrid, best: Best, restart: bool, steps: int
    ) -> tuple[jax.Array, ...]:
        """All that is random in one episode."""
        config, keys, snr_count = self.config, iter(jax.random.split(key, 9)), len(grid.snr_db)
        snr_index = jax.random.randint(next(keys), (), 0, snr_count)
        snr_db = grid.snr_db[snr_index]
        if not config.snr_points:
            snr_db = jax.random.uniform(
                next(keys), (), jnp.float32, grid.snr_db[0], grid.snr_db[-1]
            )
        worth = exploration.strength(next(keys), grid.log_mean[snr_index])
        # Longer codes have more bits near the boundary.
        width = config.boundary * (self.problem.n / 128) ** 0.5 or jnp.inf
        start = jnp.ones(self.problem.n, bool)
        if restart:
            odds = jnp.array([_BORROWED / 2, 1 - _BORROWED, _BORROWED / 2])
            origin = snr_index + jax.random.choice(next(keys), 3, p=odds) - 1
            start = best.mask[origin.clip(0, snr_count - 1)]
            start = exploration.reopen(next(keys), start, worth, steps, width)
        scores = jax.vmap(lambda key: exploration.favour_lowest(key, worth, start, width))(
            jax.random.split(next(keys), steps)
        )
        fresh = jax.random.bits(next(keys), (steps + 1,), jnp.uint32) * (not config.shared_noise)
        streams = jnp.asarray(substream(Stream.REWARD, fresh))
        return snr_index, snr_db, start, jax.random.uniform(next(keys), (steps,)), scores, streams


def _promote(best: Best, snr_index: jax.Array, found: Best) -> Best:
    """At each SNR, the best new episode replaces the old one if it clearly wins."""
    here = snr_index == jnp.arange(len(best.mask))[:, None]
    scores = jnp.where(here, found.confirmed, jnp.inf)
    winner, wins = scores.argmin(axis=1), scores.min(axis=1) < best.confirmed - _CLEAR_WIN
    return jax.tree.map(lambda new, old: jnp.where(wins, new[winner].T, old.T).T, found, best)
