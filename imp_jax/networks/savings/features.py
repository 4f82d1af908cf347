"""The universal network's inputs, on the paper's graph. All are computed; none is simulated.

Each is shifted and scaled to lie mostly within ±2 on training states. Trained weights rely on
these numbers and on the order of the inputs, so a new input needs a config field to turn it on.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import jraph
import numpy as np

from imp_jax.analysis import codewords, densities, gaussian
from imp_jax.codes.crc import crc_bits
from imp_jax.codes.polar import row_weights
from imp_jax.codes.request import Request
from imp_jax.networks.graph import pccmp_graph
from imp_jax.networks.savings.leaky import leaky_sums

# The ranges of training. Past them the inputs stay at their ends.
LOG_SC_BOUNDS = (-11.0, 1.5)
MAX_N, MAX_LIST_SIZE, MAX_CRC_BITS = 1024, 32, 24
_SNRS_DB = (-10, 8)
# A bit's LLR below these: a costly error, a near tie, and a rival path that lives on.
_TAIL_LLRS = (-3, 3, 8)
_LEAST_LOG_RISK = -300  # keeps sums of logarithms finite
LEAST_SUM = 0.02  # keeps the logarithm of an empty sum in range
# A bit starts a rival path far more often than it errs, about as its error rate to this power.
_WEAKNESS_POWER = 0.3
# How fast frozen bits damp each of the sums in `of_paths`: several reaches, and two plain counts.
_DAMPING = (0.5, 0.3, 1.5, 1, 0, 0)
_SUBCODE_SIZES = (4, 16, 64)  # the rate of the subtree around a bit is an input at these sizes
_BLOCKS = 128  # of 32 light words each
_LN2 = float(np.log(2))
Array = jax.Array | np.ndarray
_P = ParamSpec("_P")
_T = TypeVar("_T")


def in_32_bits(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """As the networks were trained, so that JAX's 64-bit mode changes no code."""

    @functools.wraps(function)
    def narrow(*arguments: _P.args, **options: _P.kwargs) -> _T:
        with jax.enable_x64(False):
            return function(*arguments, **options)

    return narrow


class Context(NamedTuple):
    """All that does not change as bits are frozen. Risks are logarithms of chances."""

    crc_bits: np.ndarray
    list_bits: np.ndarray  # log2 L
    case: np.ndarray  # [features]
    bits: np.ndarray  # [N, features]
    sc_risk: np.ndarray  # [N], that SC first errs here
    word_risk: np.ndarray  # [N], that one codeword of the row's weight beats the sent one
    capacity: np.ndarray  # [N], roughly how surely a bit exposes a wrong path if frozen


class Inputs(NamedTuple):
    """Of a state. A batch rides on the axes after N."""

    mask: Array  # [N, *batch]
    case: Array  # [*batch, features]
    bits: Array  # [N, *batch, features]
    log_unit: Array  # [*batch], of SC's union bound, in which the network counts FER
    log_light: Array  # [N, *batch], of the light words' risk through each bit, in that unit


def scaled(x: Array, centre: float, width: Array | float) -> Array:
    """Linear within `width` of `centre`, then logarithmic, so that no outlier swamps a layer."""
    return x.__array_namespace__().asinh((x - centre) / width).clip(-4, 4)


def context(request: Request) -> Context:
    n, channel, weight = request.n, request.channel, row_weights(request.n)
    m = min(crc_bits(request.crc), MAX_CRC_BITS)
    list_bits, index = np.log2(min(request.list_size, MAX_LIST_SIZE)), np.arange(n)
    log_mean = gaussian.log_means(n, channel, request.pattern)
    normal, word = gaussian.log_error_rates(log_mean), gaussian.log_word_error_rates(n, channel)
    error, *tails = np.log(densities.chances_below(n, channel, [0, *_TAIL_LLRS], request.pattern))
    error = np.where(error > np.log(densities.FLOOR), error, np.minimum(error, normal))
    check_node_loss = log_mean - np.log(channel.equivalent_mean()) - _LN2 * weight
    bits = {
        "error rate": scaled(error, -7, 3),
        "mean LLR": scaled(log_mean, 2.8, 0.7),
        "error rate over the Gaussian one": scaled(error - normal, 0, 0.5),
        "share of errors that are large": scaled((tails[0] - error).clip(-5, 0), -2, 0.7),
        "chance of a small LLR": scaled(tails[1], -4, 2),
        "chance of a moderate LLR": scaled(tails[2], -2, 1),
        "a light word's risk over the error rate": scaled(word - error, -4, 4),
        "loss at check nodes": scaled(check_node_loss, -1, 0.5),
        "position": 4 * index / n - 2,
        **{f"binary digit {place}": 2.0 * (index >> place & 1) - 1 for place in range(3)},
    }
    size = (np.log2(min(n, MAX_N)) - 7.5) / 2
    case = size, np.clip(request.snr_db, *_SNRS_DB) / 4, *_of_decoder(np.array(m), list_bits)
    risks = (x.clip(_LEAST_LOG_RISK) for x in (error, word))
    capacity = -np.expm1(-np.exp(log_mean) / 4)  # 1 - Z
    parts = m, list_bits, case, np.stack(list(bits.values()), -1), *risks, capacity
    return Context(*(np.asarray(x, np.float32) for x in parts))


def _of_decoder(m: Array, list_bits: Array) -> list[Array]:
    case = {
        "log L": (list_bits - 2.5) / 1.5,
        "1 / L": 2 * 0.5**list_bits,
        "CRC length": m / 8 - 1,
        "shortness of the CRC": 2 * 0.5 ** (m / 3),
        "CRC bits beyond the list's": scaled(m - list_bits, 2, 3),
    }
    return list(case.values())


def for_decoder(ctx: Context, crc_bits: Array, list_size: Array) -> Context:
    """The same link with another CRC and L, which may be traced."""
    m = jnp.minimum(crc_bits, MAX_CRC_BITS).astype(jnp.float32)
    list_bits = jnp.log2(jnp.minimum(list_size, MAX_LIST_SIZE).astype(jnp.float32))
    own = jnp.stack(_of_decoder(m, list_bits))
    return Context(m, list_bits, jnp.append(ctx.case[: -len(own)], own), *ctx[3:])  # type: ignore[arg-type]


def of_paths(free: jax.Array, risk: jax.Array, ctx: Context) -> list[Array]:
    """Wrong paths crowd the list: weak free bits start them, and strong frozen bits end them."""
    error, exposed = free * jnp.exp(jnp.minimum(risk, 0)), (1 - free) * ctx.capacity
    weak = error**_WEAKNESS_POWER
    values = jnp.stack([error, weak, weak, free, free, exposed] * 2, axis=1)
    sums = leaky_sums(values, jnp.exp(-exposed[:, None] * np.tile(_DAMPING, 2)))
    before, after, exposure = sums[:, 4], sums[:, 10], sums[:, 11]
    # The list holds all paths of the first log2 L bits, and the last bits carry the CRC.
    result: list[Array] = [
        *jnp.log(sums[:, np.r_[:4, 6:10]].T + LEAST_SUM) / 2,
        scaled(before - ctx.list_bits, 0, 3) / 2,
        jnp.tanh((ctx.crc_bits - after - 0.5) / 2),
        jnp.log1p(exposure) - 1,
    ]
    index = np.arange(len(free))
    for size in np.minimum(_SUBCODE_SIZES, len(free)):
        result.append(3 * ((before + free)[index | size - 1] - before[index & -size]) / size - 1.5)
    return result


def crc_places(mask: jax.Array, ctx: Context) -> jax.Array:
    """[N, 4]. SC's errors in the CRC's bits spare the message, so those bits may be weak.

    Freezing one of them hands its place to the last message bit, and saves that bit's errors.
    """
    after = mask.sum() - jnp.cumsum(mask)
    in_crc, last = after < ctx.crc_bits, mask & (after == ctx.crc_bits)
    total, of_message = (jax.nn.logsumexp(ctx.sc_risk, where=x) for x in (mask, mask & ~in_crc))
    of_message = of_message.clip(_LEAST_LOG_RISK)
    saved = jnp.where(in_crc, jnp.sum(ctx.sc_risk * last), ctx.sc_risk)
    share = jnp.broadcast_to(scaled(of_message - total, 0, 1), mask.shape)
    return jnp.stack([2.0 * in_crc - 1, 2.0 * last, scaled(saved - of_message, -3, 2), share], -1)


def inputs(mask: jax.Array, ctx: Context) -> Inputs:
    """Of one state. K is not among them: they are the same for every K that passes this state."""
    return inputs_and_words(mask, ctx)[0]


def inputs_and_words(mask: jax.Array, ctx: Context) -> tuple[Inputs, codewords.Words]:
    """Also the light words behind the inputs, which are costly to list."""
    n, free = len(mask), mask.astype(jnp.float32)
    log_unit = jax.nn.logsumexp(ctx.sc_risk, where=mask)
    risk, weight = ctx.sc_risk - log_unit, row_weights(n)
    words = codewords.lightest(mask, jnp.asarray(ctx.word_risk), _BLOCKS)
    starting = codewords.starting_at(words)
    first, through = (jnp.log(x + 1e-9) for x in (starting, codewords.through(words)))
    light = words.log_total - log_unit
    unseen = light - _LN2 * ctx.crc_bits
    bits = {
        "share of SC's bound": scaled(risk, -3, 2),
        "weight over the least": (weight - jnp.min(weight, where=mask, initial=n) - 1).clip(-3, 3),
        "one light word's risk": scaled(ctx.word_risk - log_unit, -8, 4),
        "their risk over SC's": scaled(ctx.word_risk + _LN2 * words.moves - ctx.sc_risk, 0, 2),
        "their number over L": scaled(words.moves - ctx.list_bits, 5, 5),
        "share of the words that start here": scaled(first, -3, 2),
        "share of the words through here": scaled(through, -3, 2),
        "the risk of those": scaled(through + light, -2, 2),
        "the same, past the CRC": scaled(through + unseen, -5, 2),
    }
    log_left = jnp.log(starting.sum() + 1e-9)
    state = {
        "rate": 4 * free.mean() - 2,
        "SC's bound": (log_unit.clip(*LOG_SC_BOUNDS) + 3) / 2,
        "the light words' bound": scaled(log_left + light, 0, 2),
        "the same, past the CRC": scaled(log_left + unseen, -2, 2),
        "the CRC's share of K": 4 * ctx.crc_bits / free.sum(),
    }
    case = jnp.concatenate([ctx.case, jnp.stack(list(state.values()))])
    own = jnp.stack([*bits.values(), *of_paths(free, risk, ctx), *ctx.bits.T], axis=-1)
    return Inputs(mask, case, own, log_unit, through + unseen), words


def at_checks(x: Array) -> jax.Array:
    return jnp.concatenate([jnp.zeros_like(x), x], dtype=jnp.float32)


def graph(state: Inputs, plain: jraph.GraphsTuple | None = None) -> jraph.GraphsTuple:
    """The PCCMP graph with these inputs at its check nodes, and the case's as its globals."""
    plain = plain or pccmp_graph(state.mask, 0.0)
    nodes = {"feature": at_checks(state.bits), "light": at_checks(state.log_light)}
    return plain._replace(nodes=plain.nodes | nodes, globals=jnp.asarray(state.case)[None])
