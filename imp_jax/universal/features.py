"""The universal network's inputs, on the paper's graph. All are closed forms; none is simulated."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import jraph
import numpy as np
from jax import lax

from imp_jax.baselines import gaussian
from imp_jax.baselines.request import Request
from imp_jax.codes import channel
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import row_weights
from imp_jax.model.graph import pccmp_graph

# About the range in training of the logarithm of SC's union bound.
LOG_SC_BOUNDS = (-11.0, 1.5)
_LN2 = float(np.log(2))
_NEVER = -1e4  # the logarithm of nothing, kept finite


class Context(NamedTuple):
    """All that does not change as bits are frozen. A batch rides on the axes after N."""

    k: np.ndarray  # [*batch]
    crc_bits: np.ndarray  # [*batch]
    list_bits: np.ndarray  # [*batch], log2 L
    case: np.ndarray  # [*batch, features]
    bits: np.ndarray  # [N, *batch, features]
    sc_risk: np.ndarray  # [N, *batch], log of each bit's SC error rate over the classical code's
    word_risk: np.ndarray  # [N, *batch], the same for one codeword of its row's weight
    capacity: np.ndarray  # [N, *batch], roughly how surely it exposes a wrong path if frozen


def _squash(x: np.ndarray, scale: float) -> np.ndarray:
    return np.arcsinh(x / scale).clip(-4, 4)


def context(request: Request) -> Context:
    n, k, weight = request.n, request.k, row_weights(request.n)
    # Past these the inputs stay as they were in training.
    m, list_bits = min(crc_bits(request.crc), 24), min(np.log2(request.list_size), 5)
    levels, rate = min(np.log2(n), 10), k / n
    log_mean = gaussian.log_means(n, request.snr_db)
    kept = np.argsort(log_mean)[n - k :]
    error = gaussian.log_error_rates(log_mean)
    sc_fer, edge = gaussian.log_sc_bound(n, k, request.snr_db), kept[0]
    level = np.clip(sc_fer, *LOG_SC_BOUNDS)
    word = gaussian.log_error_rates(np.log(channel.llr_moments(request.snr_db)[0]) + _LN2 * weight)
    rank = np.argsort(np.argsort(log_mean)) - (n - k - 0.5)
    index = np.arange(n)
    bits = [
        _squash(log_mean - log_mean[edge], 0.3),
        _squash(error - error[edge], 2),
        _squash(error - sc_fer + 3, 2),
        _squash(error - sc_fer + level + 6, 3),
        _squash(rank, n**0.5 / 2),
        (weight - weight[kept].min() - 1).clip(-3, 3),
        _squash(word - error + 4, 4),
        _squash(word - sc_fer + 8, 4),
        _squash(log_mean - np.log(channel.llr_moments(request.snr_db)[0]) - _LN2 * weight + 1, 0.5),
        4 * index / n - 2,
        *(2.0 * (index >> place & 1) - 1 for place in range(3)),
    ]
    case = [
        (levels - 7.5) / 2,
        4 * rate - 2,
        np.clip(request.snr_db, -10, 8) / 4,
        (level + 3) / 2,
        (list_bits - 2.5) / 1.5,
        2 * 0.5**list_bits,
        m / 8 - 1,
        2 * 0.5 ** (m / 3),
        _squash(np.array(m - list_bits - 2), 3),
        4 * m / k,
    ]
    parts = (
        *(k, m, list_bits, case, np.stack(bits, axis=-1)),
        *((x - sc_fer).clip(-200) for x in (error, word)),
        -np.expm1(-np.exp(log_mean) / 4),
    )
    return Context(*(np.asarray(x, np.float32) for x in parts))


@functools.cache
def _partners(n: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the later rows that add a 1 or move one up; and the reverse. N marks none.

    The codewords of a row's own weight that start at that row double with each such partner that
    is not frozen (Rowshan, Dau and Viterbo, 2023).
    """
    index, places = np.arange(n), [1 << level for level in range(n.bit_length() - 1)]
    moves = [(high, low) for high in places for low in (0, *places) if low < high]
    later = [np.where(index & (a | b) == b, index ^ a ^ b, n) for a, b in moves]
    earlier = [np.where(index & (a | b) == a, index ^ a ^ b, n) for a, b in moves]
    return np.stack(later), np.stack(earlier)


def _over(partners: np.ndarray, x: jax.Array) -> jax.Array:
    return jnp.concatenate([x, jnp.zeros_like(x[:1])])[partners].sum(axis=0)


def _leaky_sums(values: jax.Array, keep: jax.Array, reverse: bool) -> jax.Array:
    """At each bit, the values of the bits before it, each times `keep` at the bits between."""

    def step(total: jax.Array, bit: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return total * bit[1] + bit[0], total

    return lax.scan(step, jnp.zeros_like(values[0]), (values, keep), reverse=reverse)[1]


def _of_state(mask: jax.Array, ctx: Context) -> list[jax.Array]:
    """What the bits not yet frozen mean for each bit."""
    n, free = len(mask), mask.astype(jnp.float32)

    # The union bound on undetected errors: each row's own term, and its part in earlier rows'.
    later, earlier = _partners(n)
    partners = _over(later, free)
    own = ctx.word_risk + _LN2 * partners
    total = jax.nn.logsumexp(jnp.where(mask, own, _NEVER), axis=0)
    share = jnp.exp(jnp.minimum(own - total, 20))
    involved = share + _over(earlier, free * share) / 2
    logs = jnp.log(jnp.stack([share, involved]) + 1e-9)
    unseen = total - _LN2 * ctx.crc_bits
    result = [
        *jnp.arcsinh((logs + 3) / 2),
        jnp.arcsinh((own - ctx.sc_risk).clip(-50, 50) / 2),
        jnp.arcsinh((logs[1] + unseen + 5).clip(-50, 50) / 2),
        jnp.broadcast_to(jnp.arcsinh((unseen + 2).clip(-50, 50) / 2), mask.shape),
    ]

    # Wrong paths crowd the list: weak free bits start them, and strong frozen bits end them.
    doubt = free * jnp.exp(jnp.minimum(ctx.sc_risk, 5))
    values = jnp.stack([doubt, doubt**0.3, doubt**0.3, free], axis=1)
    exposed = (1 - free) * ctx.capacity
    keep = jnp.exp(-jnp.stack([rate * exposed for rate in (0.5, 0.3, 1.5, 1.0)], axis=1))
    for reverse in (False, True):
        sums = _leaky_sums(values, keep, reverse)
        result += [jnp.log(sums[:, i] + 0.02) / 2 for i in range(4)]

    # The list holds all paths of the first log2 L bits, and the last bits carry the CRC.
    before, exposure = jnp.cumsum(free, axis=0) - free, jnp.cumsum(exposed, axis=0)
    after = free.sum(axis=0) - before - free
    result += [
        jnp.arcsinh((before - ctx.list_bits) / 3) / 2,
        jnp.tanh((ctx.crc_bits - after - 0.5) / 2),
        jnp.log1p(exposure[-1] - exposure) - 1,
    ]
    for size in (min(4, n), min(16, n), min(64, n)):
        blocks = free.reshape(n // size, size, *mask.shape[1:]).mean(axis=1)
        result.append(jnp.repeat(3 * blocks - 1.5, size, axis=0))
    return result


def graph(mask: jax.Array, ctx: Context) -> jraph.GraphsTuple:
    """The PCCMP graph of masks [N, *batch]. θ is the log of the steps left, which suits every N."""
    theta = jnp.log(jnp.maximum(mask.sum(axis=0) - ctx.k, 1)) / 2 - 1
    shared = jnp.concatenate([ctx.case, theta[..., None]], axis=-1)
    shared = jnp.broadcast_to(shared, (len(mask), *shared.shape))
    own = jnp.concatenate([ctx.bits, jnp.stack(_of_state(mask, ctx), axis=-1)], axis=-1)
    sides = [jnp.concatenate([shared, x], axis=-1) for x in (jnp.zeros_like(own), own)]
    plain = pccmp_graph(mask, 0.0, theta)
    return plain._replace(nodes={**plain.nodes, "feature": jnp.concatenate(sides)})
