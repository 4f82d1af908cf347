"""What the preset `dqn` adds to the paper's agent.

A gradient costs the same for one action as for many, so each state has several actions simulated.
Their targets would then cost the most, so each is computed once, as it enters the replay buffer.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import lax

from imp_jax.networks import algorithm
from imp_jax.networks.q_network import Params
from imp_jax.training.dqn import environment, hindsight, loss, replay
from imp_jax.training.dqn.agent import PaperAgent, StepContext

# Of the further actions, in the network's outputs: they reach a few places down its ranking.
_TRIAL_TEMPERATURE = 0.3
# The shares of an episode for which a bit may be held. Some are held to its end.
_HOLD_TIMES = (0.5, 1.1)


class Targets(NamedTuple):
    info_mask: jax.Array  # [B, N]
    snr_db: jax.Array  # [B]
    actions: jax.Array  # [B, A], the one that the episode took first
    reward: jax.Array  # [B], of that one
    targets: jax.Array  # [B, A]
    informative: jax.Array  # [B], false where no action changed the FER
    regret: jax.Array | None = None  # [B, A], in hindsight


class ExtendedAgent(PaperAgent):
    def example(self) -> Targets:
        n, count, real = self.config.n, self.config.actions, jnp.float32(0)
        actions, targets = jnp.zeros(count, jnp.int32), jnp.zeros(count, jnp.float32)
        regret = targets if self.config.hindsight else None
        return Targets(jnp.ones(n, bool), real, actions, real, targets, jnp.bool(True), regret)

    def values(self, z: jax.Array) -> jax.Array:
        return loss.exponential_values(z) if self.config.loss == "poisson" else z

    def choose(
        self,
        key: jax.Array,
        episode_key: jax.Array,
        z: jax.Array,
        mask: jax.Array,
        now: StepContext,
    ) -> jax.Array:
        """[A] for one state: the action to take, then one at random and others of high value."""
        config, keys = self.config, jax.random.split(key, 3)
        dice = jax.random.uniform(keys[0], (2, config.n + 1), jnp.float32)
        noise = jax.random.gumbel(keys[1], (2, config.n), jnp.float32)

        # The worst bits go while the FER is 1 and no reward shows their worth. So each episode
        # holds some bits back until late.
        share, chance, until = jax.random.uniform(episode_key, (3, config.n), jnp.float32)
        until = _HOLD_TIMES[0] + until * (_HOLD_TIMES[1] - _HOLD_TIMES[0])
        held = chance * config.steps < 2 * config.held_bits * share[0]
        held &= until * config.steps > config.n - mask.sum()
        scores = z + config.temperature * now.left * noise[0]
        scores = jnp.where(held, -jnp.inf, scores)
        taken = algorithm.best_action(
            jnp.where(dice[0, 0] < now.epsilon, dice[0, 1:], scores), mask
        )

        trials = jnp.nan_to_num(z + _TRIAL_TEMPERATURE * noise[1])
        trials = trials.at[algorithm.best_action(dice[1, 1:], mask)].set(jnp.inf)
        others = lax.top_k(
            jnp.where(mask, trials, -jnp.inf).at[taken].set(-jnp.inf), config.actions
        )
        return jnp.append(taken, others[1][:-1]).astype(jnp.int32)

    def rewards(
        self, now: StepContext, keys: jax.Array, at: environment.State, actions: jax.Array
    ) -> jax.Array:
        """[E, A] for E states."""
        paid = type(self.env).rewards
        rewards = self.env.map(paid, self.noise_keys(now, keys, at.snr_db), at, actions)
        if not self._needs_baseline:
            return rewards
        # A lone action has no others to be measured against.
        lone = (self.config.actions == 1) & (rewards < 0)
        return jnp.where(lone, jnp.nan, loss.above_baseline(rewards).clip(0))

    @property
    def _needs_baseline(self) -> bool:
        """Our own rewards are negative only by chance, which averages out."""
        own = type(self.env).rewards is not environment.Environment.rewards
        return own and self.config.loss == "poisson"

    def play(
        self, now: StepContext, keys: jax.Array, episode_keys: jax.Array, at: environment.State
    ) -> tuple[environment.State, Targets]:
        config, mask = self.config, at.info_mask.T
        z = self.priorities(now.params, mask, at.snr_db)
        actions = jax.vmap(self.choose, (0, 0, 1, 1, None))(keys[:, 0], episode_keys, z, mask, now)
        rewards = self.rewards(now, keys[:, 1], at, actions)

        def targets() -> jax.Array:
            after = algorithm.freeze(jnp.repeat(mask[..., None], config.actions, -1), actions)
            next_q = self.values(self.priorities(now.target_params, after, at.snr_db[:, None]))
            return loss.td_target(rewards[..., None], next_q, next_q, after, config.k, now.discount)

        informative = (rewards != 0).any(axis=1)
        found = lax.cond(informative.any() & (now.discount > 0), targets, lambda: rewards)
        # A step has no regret until its episode has ended.
        regret = jnp.zeros_like(found) if config.hindsight else None
        new = Targets(at.info_mask, at.snr_db, actions, rewards[:, 0], found, informative, regret)
        return at._replace(info_mask=algorithm.freeze(mask, actions[:, 0]).T), new

    def remember(self, memory: replay.Replay, new: Targets) -> replay.Replay:
        return replay.add(memory, new, new.informative | (memory.size == 0))

    def after_episodes(
        self, now: StepContext, keys: jax.Array, memories: tuple[replay.Replay, ...], new: Targets
    ) -> replay.Replay:
        if not self.config.hindsight:
            return memories[1]
        new = new._replace(regret=hindsight.of_episodes(self, now, keys, new))
        return self.remember(memories[0], jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), new))

    def td_loss(self, params: Params, now: StepContext, batch: Targets) -> jax.Array:
        z = self.priorities(params, batch.info_mask.T, batch.snr_db, batch.actions.T)
        targets = batch.targets.T
        if batch.regret is not None:
            targets = hindsight.lowered(targets, batch.regret.T, self.config.hindsight)
        if self.config.loss == "poisson":
            return loss.poisson_loss(z, targets)
        return optax.huber_loss(z, targets).mean(axis=0)
