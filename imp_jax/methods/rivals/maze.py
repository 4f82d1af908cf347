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
from imp_jax.codes.crc import CRC
from imp_jax.codes.tables import Tables
from imp_jax.decoding.decoder import Decoder
from imp_jax.simulation import noise, screening

Decoding = tuple[Decoder, CRC | None]

KEEP, FREEZE = 0, 1
SIDE_BY_SIDE = 50
# An episode sends at most so many frames, and decodes so many of those that SC gets wrong.
_SENT, _DECODED = 4096, 32
# At most so many of those have 3 or more wrong decisions, and so many have 2.
_HARDER = 10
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


def _by_errors(words: jax.Array) -> jax.Array:
    """Packed frames [words, N] to [3, words]: those with 3 or more ones, with 2, and with 1."""

    def add(a: tuple[jax.Array, ...], b: tuple[jax.Array, ...]) -> tuple[jax.Array, ...]:
        return a[0] | b[0], a[1] | b[1] | a[0] & b[0], a[2] | b[2] | a[1] & b[0] | a[0] & b[1]

    none = jnp.zeros_like(words)
    one, two, three = lax.reduce((words, none, none), (jnp.uint32(0),) * 3, add, (1,))
    return jnp.stack([three, two & ~three, one & ~two])


def _stratified(words: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The frames to decode, and how many frames each stands for.

    A long list mends nearly every frame with one wrong decision, so the others get more places.
    """
    places, counts = jax.vmap(lambda x: _first_ones(x, _DECODED))(_by_errors(words))
    taken = jnp.minimum(counts[:2], _HARDER)
    taken = jnp.append(taken, jnp.minimum(counts[2], _DECODED - taken.sum()))
    ends, turn = jnp.cumsum(taken), jnp.arange(_DECODED)
    kind = (turn >= ends[:2, None]).sum(axis=0)
    weights = counts.astype(jnp.float32) / jnp.maximum(taken, 1)
    return places[kind, turn - (ends - taken)[kind]], weights[kind] * (turn < ends[2])


def first_errors(
    decoding: Decoding, pool: Pool, first: jax.Array, info_mask: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """[N]: the share of frames whose decoded word first goes wrong at each bit. Then SC's FER."""
    window = (first + jnp.arange(_SENT // 32)) % len(pool.sc_errors)
    chosen, weights = _stratified(jnp.where(info_mask, pool.sc_errors[window], 0))
    llr = pool.llr[(32 * first + chosen) % len(pool.llr)]
    u = decoding[0].decide(llr, Tables(info_mask, decoding[1])).u.T
    counts = jnp.zeros(len(u), jnp.float32).at[u.argmax(axis=0)].add(u.any(axis=0) * weights)
    return counts / _SENT, weights.sum() / _SENT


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
def learn(
    decoding: Decoding, table: jax.Array, pool: Pool, key: jax.Array, at: Schedule
) -> jax.Array:
    """The table after SIDE_BY_SIDE more episodes."""
    (n, width, _), keys = table.shape, jax.random.split(key, 2)
    advantage, dice = advantages(table), jax.random.uniform(keys[0], (n, SIDE_BY_SIDE))
    states, actions = walk(advantage, dice < at.epsilon, dice < at.epsilon / 2)
    firsts = jax.random.randint(keys[1], (SIDE_BY_SIDE,), 0, len(pool.sc_errors))
    fers, sc_fers = jax.vmap(functools.partial(first_errors, decoding, pool))(
        firsts, actions.T == KEEP
    )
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
