"""Belief propagation on the encoder's graph (Arıkan, 2008), with early stopping."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import bits
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics
from imp_jax.decoding.decoder import Decision
from imp_jax.decoding.listless import Listless

MAX_ITERATIONS = 1000
# Plain min-sum is too sure on a graph with cycles. The factor is Yuan and Parhi's (2014).
_SCALE = 15 / 16
_SURE = 1e18


def _through(stage: int, inward: jax.Array, opposed: jax.Array, check_node: Any) -> jax.Array:
    """The messages [N, frames] that leave a stage, from those that enter it on either side.

    A stage is its own inverse, so one rule serves both directions.
    """
    shape = -1, 2, 1 << stage, inward.shape[1]
    (a, b), (far_a, far_b) = (x.reshape(shape).swapaxes(0, 1) for x in (inward, opposed))
    return jnp.stack([check_node(a, b + far_b), check_node(a, far_a) + b], 1).reshape(inward.shape)


class _State(NamedTuple):
    rising: list[jax.Array]  # the messages that enter each stage from the side of u
    u: jax.Array  # packed
    stopped: jax.Array
    iterations: jax.Array


@dataclasses.dataclass(frozen=True)
class BeliefDecoder(Listless):
    """An iteration sweeps from the channel to u and back. Its work is the iterations made.

    A frame stops once its decisions on u encode to those on the codeword, and pass any CRC.
    """

    iterations: int = 50
    metric: str = "min_sum"
    backend: str = "auto"
    effort = "iterations", MAX_ITERATIONS

    @property
    def symmetric(self) -> bool:
        return True

    def _check_node(self, a: jax.Array, b: jax.Array) -> jax.Array:
        return metrics.box_plus(a, b) if self.metric == "exact" else _SCALE * metrics.min_sum(a, b)

    def check(self, code: Tables) -> None:
        if code.dynamic is not None:
            raise ValueError("belief propagation cannot decode dynamic frozen bits")

    def in_lax(self, llr: jax.Array, code: Tables) -> Decision:
        (frames, n), mask = llr.shape, jnp.asarray(code.info_mask)[:, None]
        llr, stages = jnp.clip(jnp.nan_to_num(llr.T), -_SURE, _SURE), range(n.bit_length() - 1)

        def iterate(state: _State) -> _State:
            falling, rising = [llr], state.rising[:1]
            for s in reversed(stages):
                falling.insert(0, _through(s, falling[0], state.rising[s], self._check_node))
            for s in stages:
                rising.append(_through(s, rising[s], falling[s + 1], self._check_node))
            u = bits.pack(mask & (falling[0] < 0))
            stops = (bits.transform(u) == bits.pack(llr + rising.pop() < 0)).all(axis=0)
            stops &= bits.passes_crc(u, code) if code.crc else True
            u = jnp.where(state.stopped, state.u, u)
            return _State(rising, u, state.stopped | stops, state.iterations + ~state.stopped)

        def goes_on(state: _State) -> jax.Array:
            return ~state.stopped.all() & (state.iterations.max() < self.iterations)

        zeros = jnp.zeros_like(llr)
        rising = [jnp.where(mask, zeros, _SURE), *(zeros for _ in stages[1:])]
        start = _State(rising, bits.pack(zeros > 0), jnp.zeros(frames, bool), zeros[0])
        _, u, _, work = lax.while_loop(goes_on, iterate, start)
        return Decision.by_crc(bits.unpack(u, n).T.astype(jnp.uint8), code)._replace(work=work)
