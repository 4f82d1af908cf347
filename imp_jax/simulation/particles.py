"""Failing received words that follow the SNR up: sequential Monte Carlo, as pure JAX functions.

A word is y = a·s + z, with unit noise z, amplitude a, and s the root of each bit's copies. Min-sum
decides alike on y and on any multiple of it, so the same words fail at every SNR, and only their
density changes. A step up in SNR is unbiased however little the moves mix.

Arrays are [run, particle, position]. A key is uint32 (seed, stream).
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits, programs
from imp_jax.codes.fusion import stored
from imp_jax.codes.tables import Tables
from imp_jax.decoding.decoder import Decoder
from imp_jax.simulation import erasures, frames, noise

SHAPE = RUNS, PARTICLES = 8, 512
# Particles of a run that share the sizes of their noise.
_SHARING = 16
# What a run's particles are worth as a sample, as a share of their number: most are near relatives.
_WORTH = 0.03
# The share of the weight that goes up a step with its noise kept.
_SHIFTED = 0.6
# The uses of random numbers.
_MOVES, _RESAMPLING, _AIMS, _AIMED, _ROWS, _COINS = range(6)


class Population(NamedTuple):
    words: jax.Array  # [runs, particles, N], all failing
    verdicts: jax.Array  # [runs, particles], as in `counting.outcomes`
    log_weights: jax.Array  # [runs, particles], whose mean exponential estimates the FER
    amplitude: jax.Array
    rounds: jax.Array  # of decoding a word for each particle, so far
    failures: jax.Array  # among those words


class Rates(NamedTuple):
    """Logarithms [runs] of the mean errors, wrong bits and undetected errors of a frame."""

    fer: jax.Array
    bits: jax.Array
    undetected: jax.Array


def _signal(tables: Tables) -> jax.Array:
    return jnp.sqrt(tables.matching.copies) if tables.matching else jnp.ones(tables.n, "f4")


def _numbers(
    key: jax.Array, use: int, turn: Any, count: int
) -> tuple[jax.Array, jax.Array, jax.Array]:
    first = jnp.asarray(turn, jnp.uint32) * (RUNS * PARTICLES)
    return key, jnp.uint32(use), first + jnp.arange(count, dtype=jnp.uint32)


def _normal(key: jax.Array, use: int, turn: Any, n: int) -> jax.Array:
    """Each particle's noise is exactly normal, which is all that an unbiased estimate needs.

    So several may share its sizes, which cost far more than its signs.
    """
    count = RUNS * PARTICLES
    sizes = noise.Draws(*_numbers(key, use, turn, count // _SHARING), n=n).normal(0, 1).T
    signs = noise.random_bits(*_numbers(key, use, turn, count), n).T
    sizes, signs = stored(sizes), stored(signs)
    signs = signs[..., None] >> jnp.arange(min(n, 32), dtype=jnp.uint32) << 31
    sizes = lax.bitcast_convert_type(sizes, jnp.uint32).reshape(-1, 1, *signs.shape[1:])
    normal = lax.bitcast_convert_type(sizes ^ signs.reshape(-1, _SHARING, *signs.shape[1:]), "f4")
    return normal.reshape(*SHAPE, n)


def _verdicts(decoder: Decoder, tables: Tables, words: jax.Array) -> jax.Array:
    llr = words * _signal(tables) + tables.matching.known if tables.matching else words
    return frames.judge(decoder, llr.reshape(-1, llr.shape[-1]), tables).verdict.reshape(SHAPE)


def _log_mean(log_weights: jax.Array, values: jax.Array | float = 1.0) -> jax.Array:
    return jax.nn.logsumexp(log_weights + jnp.log(values), axis=-1) - jnp.log(PARTICLES * 1.0)


def _rates(log_weights: jax.Array, verdicts: jax.Array) -> Rates:
    terms = verdicts > 1, verdicts >> 1, (verdicts > 1) & verdicts
    return Rates(*(_log_mean(log_weights, x.astype(jnp.float32)) for x in terms))


def _offered(decoder: Decoder, tables: Tables, at: Population, words: jax.Array) -> tuple:
    """Each particle takes its new word if that fails. Also returns which did."""
    fails = (verdicts := _verdicts(decoder, tables, words)) > 1
    return at._replace(
        words=jnp.where(fails[..., None], words, at.words),
        verdicts=jnp.where(fails, verdicts, at.verdicts),
        rounds=at.rounds + 1,
        failures=at.failures + fails.sum(dtype=jnp.int32),
    ), fails


@functools.partial(programs.bounded, static=1)
def draw(
    decoder: Decoder, tables: Tables, key: jax.Array, amplitude: jax.Array, draws: jax.Array
) -> Population:
    """Each particle is a failure out of `draws` plain frames, and weighs the share that failed."""
    n, zeros, none = len(tables.info_mask), jnp.zeros(SHAPE, jnp.float32), jnp.int32(0)

    def once(_: jax.Array, state: tuple[Population, jax.Array]) -> tuple[Population, jax.Array]:
        at, failures = state
        words = amplitude * _signal(tables) + _normal(key, _MOVES, at.rounds, n)
        at, fails = _offered(decoder, tables, at, words)
        return at, failures + fails

    empty = Population(
        jnp.zeros((*SHAPE, n), "f4"), zeros.astype("i4"), zeros, amplitude, none, none
    )
    at, failures = lax.fori_loop(none, draws, once, (empty, zeros))
    return at._replace(log_weights=jnp.log(failures / draws))


def _reweighted(tables: Tables, at: Population, amplitude: jax.Array) -> Population:
    """For another SNR. Stretching the words by this factor makes their weights vary least."""
    signal = _signal(tables)
    sent = (signal > 0).sum(dtype=jnp.float32)
    energy = at.amplitude**2 * (signal**2).sum() / sent
    factor = (amplitude / at.amplitude) ** (energy / (energy + 2))
    words = jnp.where(signal > 0, factor * at.words, at.words)
    before, after = at.words - at.amplitude * signal, words - amplitude * signal
    change = ((before - after) * (before + after)).sum(axis=-1) / 2 + sent * jnp.log(factor)
    return at._replace(words=words, log_weights=at.log_weights + change, amplitude=amplitude)


def _both(at: Population, words: jax.Array, verdicts: jax.Array, weights: jax.Array) -> Population:
    """With those of these new words that fail, at these log weights."""
    fails = verdicts > 1
    return at._replace(
        words=jnp.concatenate([at.words, words], axis=1),
        verdicts=jnp.concatenate([at.verdicts, verdicts], axis=1),
        log_weights=jnp.concatenate([at.log_weights, jnp.where(fails, weights, -jnp.inf)], axis=1),
        rounds=at.rounds + 1,
        failures=at.failures + fails.sum(dtype=jnp.int32),
    )


def _raised(decoder: Decoder, tables: Tables, at: Population, amplitude: jax.Array) -> Population:
    """To a higher SNR in two ways: the same words reweighted, and the same noise on more signal.

    Weights alone favour the same few words at every step, since moves change the mean of a long
    word slowly, and rare runs then carry the estimate. Keeping the noise has no such weights, but
    reaches only the words that fail with less signal too. So it shares just those.
    """
    step, kept = (amplitude - at.amplitude) * _signal(tables), _reweighted(tables, at, amplitude)
    shifted = at.words + step
    verdicts, before = lax.map(
        functools.partial(_verdicts, decoder, tables), jnp.stack([shifted, kept.words - step])
    )
    kept = kept._replace(
        log_weights=kept.log_weights + jnp.log1p(-_SHIFTED * (before > 1).astype("f4")),
        rounds=kept.rounds + 1,
        failures=kept.failures + (before > 1).sum(dtype=jnp.int32),
    )
    return _both(kept, shifted, verdicts, at.log_weights + math.log(_SHIFTED))


def _joined(
    decoder: Decoder, tables: Tables, key: jax.Array, at: Population, odds: jax.Array
) -> Population:
    """With as many new words, each aimed at a bit.

    Moves hardly change where a word fails, so a kind of error that was rare at low SNR would stay
    missing. Old and new words share the weight of each kind by their densities there (Veach and
    Guibas's balance heuristic, 1995), which bounds a new word's weight.
    """
    mean, count = at.amplitude * _signal(tables), RUNS * PARTICLES
    ends = jnp.cumsum(odds)
    which = noise.Draws(*_numbers(key, _ROWS, at.rounds, count), n=1).uniform()[0]
    coins = noise.random_bits(*_numbers(key, _COINS, at.rounds, count), len(mean))
    rows = jnp.searchsorted(ends, which * ends[-1])
    erased = erasures.supports(rows, bits.unpack(stored(coins), len(mean)).T > 0)
    aimed = mean * (1 - erasures.REMOVED * erased.reshape(at.words.shape))
    aimed += _normal(key, _MOVES, at.rounds, len(mean))
    tiles = jnp.stack([at.words, aimed]).reshape(-1, 64, len(mean))
    ratios = lax.map(lambda tile: erasures.density_ratio(tile, mean, odds), tiles)
    old, new = jnp.log(ratios).reshape(2, *SHAPE)
    own = math.log(_WORTH * RUNS) - jax.nn.logsumexp(_log_mean(at.log_weights))
    # Where the ratio overflows, the old words keep all the weight.
    old = at.log_weights - jnp.where(old < jnp.inf, jax.nn.softplus(old - own), 0)
    new = jnp.where(new < jnp.inf, -jnp.logaddexp(new, own), -jnp.inf)
    return _both(at._replace(log_weights=old), aimed, _verdicts(decoder, tables, aimed), new)


def _resampled(key: jax.Array, at: Population) -> Population:
    ends = jnp.cumsum(jax.nn.softmax(at.log_weights), axis=1)
    comb = (
        jnp.arange(PARTICLES, dtype="f4")
        + noise.Draws(*_numbers(key, _RESAMPLING, at.rounds, RUNS), n=1).uniform().T
    )
    # Rounding must not reach a particle of weight 0.
    chosen = jax.vmap(jnp.searchsorted)(ends, jnp.maximum(comb / PARTICLES * ends[:, -1:], 1e-30))
    words, verdicts = (jax.vmap(lambda x, i: x[i])(x, chosen) for x in at[:2])
    log_weights = jnp.broadcast_to(_log_mean(at.log_weights)[:, None], SHAPE)
    return at._replace(words=words, verdicts=verdicts, log_weights=log_weights)


@functools.partial(programs.bounded, static=1)
def climb(
    decoder: Decoder,
    tables: Tables,
    key: jax.Array,
    at: Population,
    amplitude: jax.Array,
    odds: jax.Array,
) -> Population:
    """To the next SNR: raise the words, add aimed ones, and move them.

    A move keeps the noise's law (Crank-Nicolson).
    """
    mean = amplitude * _signal(tables)
    at = _resampled(key, _raised(decoder, tables, at, amplitude))
    at = _resampled(key, _joined(decoder, tables, key, at, odds))
    # Failures lie about so many deviations out, and then about 30% of these moves still fail.
    depth = jnp.sqrt(-2 * at.log_weights[:, 0].mean()).clip(1.7, 20)
    stride = 1.4 / depth

    def move(_: jax.Array, at: Population) -> Population:
        fresh = _normal(key, _MOVES, at.rounds, len(mean))
        words = mean + jnp.sqrt(1 - stride**2) * (at.words - mean) + stride * fresh
        return _offered(decoder, tables, at, words)[0]

    return lax.fori_loop(jnp.int32(0), jnp.round(depth).astype(jnp.int32), move, at)


@functools.partial(programs.bounded, static=1)
def measure(
    decoder: Decoder,
    tables: Tables,
    key: jax.Array,
    at: Population,
    amplitude: jax.Array,
    light: jax.Array,
) -> tuple[Rates, Rates]:
    """The failures where none of the `light` codewords [words, N] beats the sent one, and the rest.

    An error floor can be too rare at low SNR for any particle to hold it. So the second part comes
    from words that are drawn beyond those codewords' planes (Owen, Maximov and Chertkov, 2019).
    """
    signal = _signal(tables)
    distance = jnp.linalg.norm(light * signal, axis=1)
    normals, edge = light * signal / distance[:, None], amplitude * distance

    def beyond(words: jax.Array) -> jax.Array:
        return jnp.matmul(words, -normals.T, precision="highest")

    at = _reweighted(tables, at, amplitude)
    own = jnp.where((beyond(at.words) > 0).any(axis=-1), -jnp.inf, at.log_weights)

    # Across its plane, a word's noise is the tail of a Rayleigh variable, whose density is simple.
    log_odds = -(edge**2) / 2
    which, how_far = (
        noise.Draws(*_numbers(key, _AIMS, 0, RUNS * PARTICLES), n=2).uniform().reshape(2, *SHAPE)
    )
    ends = jnp.cumsum(jax.nn.softmax(log_odds))
    aim = jnp.searchsorted(ends, which * ends[-1])
    reach = jnp.sqrt(edge[aim] ** 2 - 2 * jnp.log(how_far))
    z, across = _normal(key, _AIMED, 0, len(signal)), normals[aim]
    words = amplitude * signal + z - across * ((across * z).sum(axis=-1) + reach)[..., None]
    past = beyond(words)
    density = jnp.maximum(jnp.where(past > 0, past + edge, 0).sum(axis=-1), reach)
    log_weights = jax.nn.logsumexp(log_odds) - jnp.log((2 * jnp.pi) ** 0.5 * density)
    return _rates(own, at.verdicts), _rates(log_weights, _verdicts(decoder, tables, words))
