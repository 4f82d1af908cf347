"""The lightest codewords that start at each row, and what they add to the union bound.

Row i is the product of the variables at the zeros of i. The words of its own weight that start at
it add to each such variable a constant, and any lower variables that are not in the product
(Bardet, Dragoi, Otmani and Tillich, 2016). Each of these moves sets one later bit, its partner, so
it is open only while that bit is not frozen (Rowshan, Dau and Viterbo, 2023). Two moves together
set further bits, and only listing the words shows whether those are free too. All these words are
flats. A lighter row that is free later on adds others of the same weight, which are left out.

A uint32 holds one bit of 32 words of one row: a block. Everything here is for one state.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes.fusion import stored

_ONES = np.uint32(0xFFFFFFFF)
_GOLDEN = np.uint32(0x9E3779B1)
_NEVER = -1e4  # the logarithm of nothing, kept finite
# A longer CRC lets too few light words through for it to matter which.
CHECKED_BITS = 16


class Words(NamedTuple):
    """Risks are shares of exp(log_total), the bound if all open moves gave codewords."""

    u: jax.Array  # [N, blocks], 0 for the words that need a frozen bit
    alive: jax.Array  # [blocks], the other words
    row: jax.Array  # [blocks]
    weight: jax.Array  # [blocks], the risk that each listed word stands for
    unlisted: jax.Array  # [N], the risk of the rows that were too small to get a block
    moves: jax.Array  # [N], how many are open
    log_total: jax.Array


@functools.cache
def _partners(n: int) -> tuple[np.ndarray, np.ndarray]:
    """[moves, N]: the row that each move leads to, and the one that it comes from. N marks none."""
    index, levels = np.arange(n), n.bit_length() - 1
    moves = [(1 << a, (a != b) << b) for a, b in zip(*np.tril_indices(levels), strict=True)]
    later = [np.where(index & (a | b) == b, index ^ a ^ b, n) for a, b in moves]
    earlier = [np.where(index & (a | b) == a, index ^ a ^ b, n) for a, b in moves]
    return np.stack(later), np.stack(earlier)


def _at(partners: np.ndarray, x: jax.Array) -> jax.Array:
    return jnp.append(x, jnp.zeros(1, x.dtype))[partners]


def _plane(flag: jax.Array | np.ndarray) -> jax.Array:
    return jnp.where(flag, _ONES, np.uint32(0))


def _count(x: jax.Array) -> jax.Array:
    return lax.population_count(x).astype(jnp.float32)


def _apportion(share: jax.Array, most: jax.Array, blocks: int) -> jax.Array:
    """Blocks by share. What a fully listed row does not need goes to the others."""
    full = jnp.zeros(len(share), bool)
    for _ in range(4):
        left, open_share = blocks - most.sum(where=full), share.sum(where=~full)
        due = jnp.minimum(share / (open_share + 1e-30), 1) * left
        full |= due >= most
    return jnp.where(full, most, jnp.floor(due)).astype(jnp.int32)


def _choices(is_open: jax.Array, rank: jax.Array) -> jax.Array:
    """[moves, blocks]: which moves each word makes. `rank` numbers a row's blocks.

    An odd factor permutes the numbers below any power of two. So a row with enough blocks lists
    each word equally often, and any other lists an even spread.
    """
    lane = jnp.arange(32, dtype=jnp.uint32)
    digit = (jnp.cumsum(is_open, axis=0) - is_open).astype(jnp.uint32)[..., None]
    shift = jnp.minimum(digit, 31)
    number = (32 * rank.astype(jnp.uint32)[:, None] + lane) * _GOLDEN * (2 * (digit - shift) + 1)
    return ((number >> shift & 1) << lane).sum(axis=-1) & _plane(is_open)


def _inputs(n: int, row: jax.Array, choices: jax.Array) -> jax.Array:
    """u [N, blocks] of the words that make these moves."""
    levels = n.bit_length() - 1
    terms = (
        jnp.zeros((levels, levels, len(row)), jnp.uint32).at[np.tril_indices(levels)].set(choices)
    )
    constant = terms[np.diag_indices(levels)]
    terms |= _plane(np.eye(levels, dtype=bool))[..., None]

    def half(first: int, stop: int) -> jax.Array:
        """[levels, points, blocks]: these variables' part in each factor."""
        variables = _plane(
            np.arange(1 << stop - first) >> np.arange(stop - first)[:, None] & 1 == 0
        )
        parts = terms[:, first:stop, None] & variables[..., None]
        return lax.reduce(parts, np.uint32(0), lax.bitwise_xor, [1])

    low, high = half(0, levels // 2), half(levels // 2, levels) ^ constant[:, None]
    # The factor of a variable that is not in the row's product is 1.
    absent = _plane(row >> np.arange(levels)[:, None] & 1)[:, None]
    low, high = stored(low & ~absent), stored(high | absent)
    factors = [high[a, :, None] ^ low[a] for a in range(levels)]
    x = stored(functools.reduce(jnp.bitwise_and, factors).reshape(n, -1))

    # The polar transform, two stages to a pass over the memory.
    for level in range(0, levels, 2):
        parts = list(x.reshape(1 << level, min(4, n >> level), -1, len(row)).swapaxes(0, 1))
        for a, b in ((0, 1), (2, 3), (0, 2), (1, 3))[: 1 if len(parts) == 2 else 4]:
            parts[a] ^= parts[b]
        x = stored(jnp.stack(parts, axis=1).reshape(n, -1))
    return x


def lightest(mask: jax.Array, word_risk: jax.Array, blocks: int) -> Words:
    """`word_risk` [N] is the log of the chance that one word of the row's weight beats the sent."""
    n = len(mask)
    is_open = _at(_partners(n)[0], mask)
    moves = is_open.sum(axis=0)
    own = jnp.where(mask, word_risk + np.log(2) * moves, _NEVER)
    log_total = jax.nn.logsumexp(own)
    share = jnp.exp(own - log_total)
    given = _apportion(share, (1 << jnp.clip(moves - 5, 0, 20)).astype(jnp.float32), blocks)

    ends, slot = jnp.cumsum(given), jnp.arange(blocks)
    row = jnp.minimum((ends <= slot[:, None]).sum(axis=1), n - 1)
    u = _inputs(n, row, _choices(is_open[:, row], slot - (ends - given)[row]))
    blocked = lax.reduce(u & _plane(~mask)[:, None], np.uint32(0), lax.bitwise_or, [0])
    alive = ~blocked & _plane(slot < ends[-1])
    weight = (share / (32 * jnp.maximum(given, 1)))[row]
    return Words(u & alive, alive, row, weight, share * (given == 0), moves, log_total)


def by_moves(mask: jax.Array, word_risk: jax.Array | np.ndarray) -> tuple[jax.Array, jax.Array]:
    """The logarithms of `starting_at` and `through`, as if all open moves gave codewords."""
    later, earlier = _partners(len(mask))
    own = jnp.where(mask, word_risk + np.log(2) * _at(later, mask).sum(axis=0), _NEVER)
    share = jnp.exp(own - own.max())
    return own, own.max() + jnp.log(share + _at(earlier, share).sum(axis=0) / 2 + 1e-9)


def starting_at(words: Words) -> jax.Array:
    """[N]: the risk of the words whose first bit is this one."""
    return words.unlisted.at[words.row].add(words.weight * _count(words.alive))


def through(words: Words) -> jax.Array:
    """[N]: the risk of the words that freezing this bit removes."""
    as_partner = _at(_partners(len(words.u))[1], words.unlisted).sum(axis=0) / 2
    return (_count(words.u) * words.weight).sum(axis=1) + words.unlisted + as_partner


def excess(words: Words, mask: jax.Array, powers: jax.Array, crc_bits: jax.Array) -> jax.Array:
    """[N]: with this bit frozen, the risk that passes the CRC, less what a random CRC passes.

    `powers` [N + 1] is `CRC.powers`, for a CRC of at most CHECKED_BITS. Freezing a bit moves all
    before it one place towards the end, which divides their part of the syndrome by x. So a word
    passes if its syndrome now equals 1 + x times the part after the bit.
    """
    after = mask.sum() - jnp.cumsum(mask)

    def planes(x: jax.Array) -> jax.Array:
        return _plane(x[:, None] >> np.arange(CHECKED_BITS, dtype=np.uint32) & 1)[..., None]

    def step(gap: jax.Array, bit: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return gap ^ bit[0] & bit[1], functools.reduce(jnp.bitwise_or, list(gap))

    zero = jnp.zeros((CHECKED_BITS, len(words.row)), jnp.uint32)
    syndrome = lax.scan(step, zero, (planes(powers[after]), words.u))[0]
    shifted = planes(powers[after] ^ powers[after + 1])
    failed = lax.scan(step, syndrome, (shifted, words.u), reverse=True)[1]
    left = words.alive & ~words.u
    return ((_count(left & ~failed) - 0.5**crc_bits * _count(left)) * words.weight).sum(axis=1)
