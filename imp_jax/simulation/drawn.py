"""The host's engine for frames that the kernel cannot draw: scaled ones, and random symbols.

JAX draws them and the kernel decodes them. No threshold, norm or CRC is then compiled in, so
`design` can try many.
"""

import functools
from typing import Any

import jax
import numpy as np

from imp_jax.codes import bits, matching, padding, polar, programs
from imp_jax.codes.channel import AWGN
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.list import ListDecoder, scaled
from imp_jax.simulation.frames import Simulator, Source, zero_llr
from imp_jax.simulation.host import HostEngine

_CHUNK_BITS = 1 << 17


@functools.partial(programs.bounded, static=1)
def _llr(link: AWGN, code: Tables, at: Source, low: jax.Array, norm: Any) -> jax.Array:
    llr = zero_llr(link.at(at.parameter), code, at, low).T
    return llr if norm is None else scaled(llr, code, norm)


class DrawnEngine(HostEngine):
    def __init__(self, sim: Simulator, key: np.ndarray, parameter: float, kept_bytes: int) -> None:
        super().__init__(sim, key, parameter, kept_bytes)
        self._at = Source(key, np.float32(parameter), None)

    @staticmethod
    def serves(sim: Simulator) -> bool:
        """It sends the all-zero word, which stands for any where no metrics tie."""
        native = type(sim.decoder) is ListDecoder and sim.decoder.backend == "native"
        fair = isinstance(sim.link, AWGN) and sim.link.symmetric and not sim.link.ties
        return native and fair and sim.estimator == "plain"

    def _verdicts(self, code: Tables, frames: np.ndarray, list_size: int, **more: Any) -> Any:
        own, size = self._sim.decoder, max(64, _CHUNK_BITS // code.n)
        kernel = binding.Decoder.of(code, list_size, own.metric == "exact")
        message = polar.unpack(np.asarray(bits.message_mask(code)), code.n)
        pattern = padding.by_copies(code) if self._link.gaussian else padding.on_air(code, False)
        bare, found = Tables(code.info_mask, matching=pattern), np.empty(len(frames), int)
        for first in range(0, len(frames), size):
            numbers = frames[part := slice(first, first + size)]
            at = self._at._replace(high=np.uint32(numbers[0] >> 32))
            low = np.resize(numbers, size).astype(np.uint32)
            llr = np.asarray(_llr(self._sim.link, bare, at, low, own.llr_norm))[: len(numbers)]
            filled = {name: x[part] for name, x in more.items() if x is not None}
            u, crc_ok, _ = kernel.decode(llr, **filled)
            word = matching.butterflies(u, lambda a, b: (a ^ b, b)) if code.systematic else u
            found[part] = 2 * np.count_nonzero(word[:, message], axis=1) + crc_ok
        return found
