"""SARSA(λ) on the maze of tabular RL, as pure JAX functions.

The state (i, f) is bit i with f frozen bits before it, and the action keeps or freezes that bit.
The table [N, N - K + 1, 2] holds each action's value less that of the state it leads to. So the
value of an action that is seldom tried does not go stale as the policy after it improves.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits
from imp_jax.codes.channel import AWGN
from imp_jax.codes.tables import Tables
from imp_jax.simulation import frames, noise, screening
from imp_jax.simulation.frames import Simulator

KEEP, FREEZE = 0, 1
SIDE_BY_SIDE = 50
# An episode sends at most so many frames, and decodes so many of those that SC gets wrong.
_SENT, _DECODED = 4096, 32
_POOL_BITS = 1 << 23
MAX_N = _POOL_BITS // _SENT


class Pool(NamedTuple):
    llr: jax.Array  # [frames, N]
    sc_errors: (
        jax.Array
    )  # [frames / 32, N], packed by frame: where SC goes wrong if all before is right


class Schedule(NamedTuple):
    epsilon: float
    trace_decay: float  # λ
    kappa: float  # the share of an update that reaches the farthest state of the same bit
    step_size: float


@functools.partial(jax.jit, static_argnums=0)
def draw_pool(n: int, key: jax.Array, index: jax.Array, snr_db: jax.Array) -> Pool:
    numbers = jnp.arange(min(_POOL_BITS // n, 16 * _SENT), dtype=jnp.uint32)
    llr = AWGN(snr_db).zero_llr(noise.Draws(key, index, numbers, n=n))
    return Pool(llr.T, bits.pack(screening.genie_llr(llr).T <= 0))


def advantages(table: jax.Array) -> jax.Array:
    """Each action's value less its state's. It is -inf where K can no longer be met."""

    def back(after: jax.Array, row: jax.Array) -> tuple[jax.Array, jax.Array]:
        q = row + jnp.stack([after, jnp.append(after[1:], -jnp.inf)], axis=-1)
        best = q.max(axis=-1)
        return best, q - best[:, None]

    end = jnp.full(table.shape[1], -jnp.inf, jnp.float32).at[-1].set(0)
    return lax.scan(back, end, table, reverse=True)[1]


def walk(advantage: jax.Array, explore: jax.Array, coins: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The f of each state and the actions [N, episodes]. Where it explores, the coin decides."""

    def step(frozen: jax.Array, at: tuple[jax.Array, ...]) -> tuple[jax.Array, tuple]:
        row, explores, coin = at
        own = row[frozen]
        action = jnp.where(explores & jnp.isfinite(own).all(axis=1), coin, own[:, FREEZE] == 0)
        return frozen + action, (frozen, action)

    start = jnp.zeros(coins.shape[1], jnp.int32)
    return lax.scan(step, start, (advantage, explore, coins.astype(jnp.int32)))[1]


@jax.jit
def greedy_mask(table: jax.Array) -> jax.Array:
    never = jnp.zeros((len(table), 1), bool)
    return walk(advantages(table), never, never)[1][:, 0] == KEEP


def _first_ones(words: jax.Array, most: int) -> tuple[jax.Array, jax.Array]:
    """The places of the first ones in packed bits, and how many there are in all."""
    ends, turn = jnp.cumsum(lax.population_count(words), dtype=jnp.int32), jnp.arange(most)
    word = (ends <= turn[:, None]).sum(axis=1).clip(max=len(words) - 1)
    from_here = lax.population_count(words[word, None] >> jnp.arange(1, 32, dtype=jnp.uint32))
    return 32 * word + (from_here >= (ends[word] - turn)[:, None]).sum(axis=1), ends[-1]


def first_errors(
    sim: Simulator, pool: Pool, first: jax.Array, info_mask: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """[N]: the share of frames whose decoded word first goes wrong at each bit. Then SC's FER."""
    window = lax.dynamic_slice_in_dim(pool.sc_errors, first, _SENT // 32)
    hard = lax.reduce(jnp.where(info_mask, window, 0), jnp.uint32(0), lax.bitwise_or, (1,))
    chosen, count = _first_ones(hard, _DECODED)
    llr = pool.llr.at[32 * first + chosen].get(mode="clip")
    u = bits.unpack(frames.decoded(sim, llr.T, Tables(info_mask))[0], len(info_mask))
    wrong = u.any(axis=0) & (jnp.arange(_DECODED) < count)
    counts = jnp.zeros(len(u), jnp.float32).at[u.argmax(axis=0)].add(wrong)
    sc_fer = count.astype(jnp.float32) / _SENT
    return counts * sc_fer / jnp.clip(count, 1, _DECODED), sc_fer


def trace_errors(
    stored: jax.Array, advantage: jax.Array, rewards: jax.Array, trace_decay: float
) -> jax.Array:
    """Each step's λ-return less its value, from the played actions' entries [N, episodes].

    No state recurs in an episode, so this is all that SARSA(λ)'s traces would add up to. The
    episodes' mean of the later errors is left out: it reaches this step through the next state.
    """
    errors = rewards + jnp.pad(advantage[1:], ((0, 1), (0, 0))) - stored

    def back(later: jax.Array, error: jax.Array) -> tuple[jax.Array, jax.Array]:
        return (total := error + trace_decay * (later - later.mean())), total

    return lax.scan(back, jnp.zeros_like(errors[0]), errors, reverse=True)[1]


def _spread(x: jax.Array, decay: float) -> jax.Array:
    """Along the first axis, with the weight decay^d at the distance d."""

    def step(near: jax.Array, own: jax.Array) -> tuple[jax.Array, jax.Array]:
        return (total := own + decay * near), total

    up, down = (lax.scan(step, x[0] * 0, x, reverse=reverse)[1] for reverse in (False, True))
    return up + down - x


@functools.partial(jax.jit, static_argnums=0)
def learn(sim: Simulator, table: jax.Array, pool: Pool, key: jax.Array, at: Schedule) -> jax.Array:
    """The table after SIDE_BY_SIDE more episodes."""
    (n, width, _), keys = table.shape, jax.random.split(key, 2)
    advantage, dice = advantages(table), jax.random.uniform(keys[0], (n, SIDE_BY_SIDE))
    states, actions = walk(advantage, dice < at.epsilon, dice < at.epsilon / 2)
    firsts = jax.random.randint(keys[1], (SIDE_BY_SIDE,), 0, (len(pool.llr) - _SENT) // 32 + 1)
    fers, sc_fers = jax.vmap(functools.partial(first_errors, sim, pool))(firsts, actions.T == KEEP)
    # One frame, or a usual episode's errors, cost at most 1. So very bad bits add little noise.
    unit = jnp.maximum(jnp.median(sc_fers) / _DECODED, 1 / _SENT) + jnp.median(fers.sum(axis=1))
    rewards = -jnp.minimum(fers.T / unit, 1)
    bit = jnp.arange(n)[:, None]
    stored, gaps = (x[bit, states, actions] for x in (table, advantage))
    errors = trace_errors(stored, gaps, rewards, at.trace_decay)
    sums = jnp.zeros((width, 2, n, 2), jnp.float32)
    sums = sums.at[states, :, bit, actions].add(jnp.stack([errors, jnp.ones_like(errors)], axis=-1))
    errors, visits = _spread(sums, at.kappa ** (1 / width)).transpose(1, 2, 0, 3)
    # Steps grow only with the root of the visits, so that a bit that was misjudged can come back.
    step = at.step_size * jnp.minimum(visits, jnp.sqrt(visits))
    return table + step * errors / jnp.maximum(visits, 1e-12)
