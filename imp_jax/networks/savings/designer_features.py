"""The designer network's inputs. All are computed; none is simulated.

They are the universal network's, on each sent bit's real channel, with expectations over random
dynamic frozen bits in place of listed codewords. Trained weights rely on their scales and order.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from scipy import special

from imp_jax.analysis import codewords, ensembles
from imp_jax.codes.request import Request
from imp_jax.networks.savings import features as universal
from imp_jax.networks.savings.features import Array, Inputs, scaled

# Moments of the number of rival paths. A list of L overflows about as the ρ-th over L^ρ.
RHOS = np.array([0.5, 1, 2, 4], np.float32)
_LN2 = float(np.log(2))
_NEVER = -1e4


class Context(NamedTuple):
    """All that does not change as bits are frozen."""

    base: universal.Context
    precoded: np.ndarray
    checks: np.ndarray  # [N], false at the shortened bits, which every path gets right
    cosets: ensembles.Cosets
    growth: np.ndarray  # [N, moments]


class Bounds(NamedTuple):
    """Logarithms [N, kinds] of rough bounds on the FER, and of what freezing each bit takes off."""

    starting: jax.Array  # at each bit
    through: jax.Array
    before: jax.Array
    after: jax.Array


def context(request: Request) -> Context:
    n, pattern = request.n, request.pattern
    base, cosets = universal.context(request), ensembles.cosets(n, request.channel, pattern)
    copies = pattern.copies if pattern else np.ones(n)
    checks = np.isfinite(copies)
    # The mean of the normal LLR that errs as often as min-sum's does.
    log_mean = np.log(2 * special.ndtri_exp(np.minimum(base.sc_risk, -0.694), dtype=float) ** 2)
    growth = np.stack([ensembles.growth(log_mean, float(rho)) for rho in RHOS], axis=1)
    case = (
        2.0 * request.precoded - 1,
        4 * np.mean(copies == 0),
        4 * np.mean(~checks),
        np.log(copies[checks].mean()),
    )
    bits = scaled(cosets.weight - _LN2 * np.bitwise_count(np.arange(n)), 0, 0.3), 2.0 * ~checks
    base = base._replace(
        case=np.r_[base.case, case],
        bits=np.c_[base.bits, np.stack(bits, axis=1)],
        word_risk=cosets.word_risk.clip(-300),
        capacity=base.capacity * checks,
    )
    parts = Context(base, np.array(request.precoded), checks, cosets, growth)
    return jax.tree.map(lambda x: np.asarray(x, np.float32).clip(_NEVER), parts)


def _log_sums(values: jax.Array, keep: jax.Array) -> tuple[jax.Array, jax.Array]:
    """`leaky_sums` in logarithms: over the earlier bits, and over the later ones."""

    def step(total: jax.Array, bit: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        return jnp.logaddexp(total + bit[1], bit[0]), total

    values, keep = (jnp.concatenate([x, x[::-1]], axis=1) for x in (values, keep))
    before, after = jnp.split(
        lax.scan(step, jnp.full_like(values[0], _NEVER), (values, keep))[1], 2, 1
    )
    return before, after[::-1]


def _later(x: jax.Array) -> jax.Array:
    return x.sum(axis=0) - jnp.cumsum(x, axis=0)


def bounds(mask: jax.Array, ctx: Context) -> Bounds:
    """The kinds are the lightest codewords, all codewords, and list overflow by each moment."""
    free, check = mask[:, None], (~mask * ctx.checks)[:, None] * _LN2
    words = jnp.stack([ctx.cosets.lightest, ctx.cosets.whole], axis=1) - _later(check)
    static, static_through = (x[:, None] for x in codewords.by_moves(mask, ctx.base.word_risk))
    words = jnp.where(ctx.precoded > 0, words, static) - _LN2 * ctx.base.crc_bits
    own = jnp.where(free, jnp.concatenate([words, ctx.growth], axis=1), _NEVER)
    keep = jnp.pad(jax.nn.softplus(ctx.growth) - RHOS * check, ((0, 0), (2, 0)))
    before, after = _log_sums(own, keep)

    # A dynamic frozen bit ends the words that start at it, and half of those that start before.
    ended = jnp.logaddexp(own, before - _LN2)[:, :2]
    ended = jnp.where(ctx.precoded > 0, ended, static_through - _LN2 * ctx.base.crc_bits)
    room = RHOS * _LN2 * ctx.base.list_bits
    lost = (jnp.logaddexp(before, own) + jnp.logaddexp(after, own))[:, 2:] - room
    starting = own + jnp.pad(jnp.logaddexp(after, own)[:, 2:] - room, ((0, 0), (2, 0)))
    return Bounds(starting, jnp.concatenate([ended, lost], axis=1), before, after)


def inputs(mask: jax.Array, ctx: Context) -> Inputs:
    base, free, found = ctx.base, mask.astype(jnp.float32), bounds(mask, ctx)
    log_unit = jax.nn.logsumexp(base.sc_risk, where=mask)
    risk, weight = base.sc_risk - log_unit, ctx.cosets.weight / _LN2
    totals, most = (
        jax.nn.logsumexp(found.starting, axis=0),
        found.through.max(axis=0, where=mask[:, None], initial=_NEVER),
    )
    exposed = _later(~mask * ctx.checks)
    bits: list[Array] = [
        scaled(risk, -3, 2),
        (weight - jnp.min(weight, where=mask, initial=99) - 1).clip(-3, 3),
        scaled(base.word_risk - log_unit, -8, 4),
        scaled(base.word_risk + _LN2 * exposed - log_unit, 0, 8),
        jnp.log1p(exposed) - 2,
        *scaled(found.starting[:, :2] - totals[:2], -3, 2).T,
        *scaled(found.through - most, -2, 1.5 * np.r_[1, 1, np.maximum(RHOS, 1)]).T,
        *scaled(found.through[:, :2] - log_unit, -5, 2).T,
        *scaled(found.before[:, 2:] / RHOS - _LN2 * base.list_bits, -2, 2).T,
        *scaled(found.after[:, 2:] / RHOS - _LN2 * base.list_bits, -2, 2).T,
        *universal.of_paths(free, risk, base),
        *base.bits.T,
    ]
    state = [
        4 * free.sum() / ctx.checks.sum() - 2,
        (log_unit.clip(*universal.LOG_SC_BOUNDS) + 3) / 2,
        4 * base.crc_bits / free.sum(),
        *scaled(totals - log_unit, -2, 3),
    ]
    case = jnp.concatenate([base.case, jnp.stack(state)])
    light = jnp.maximum(found.through[:, 0] - log_unit, -30)
    return Inputs(mask, case, jnp.stack(bits, axis=-1, dtype=jnp.float32), log_unit, light)
