"""The wrong codewords behind failing frames, which the search then tries to remove."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.codes import matching, programs
from imp_jax.codes.tables import Tables
from imp_jax.methods.design.candidate import Candidate
from imp_jax.simulation import frames as simulated
from imp_jax.simulation.counter import Counter

_NAMED = 1024


def _decide(link: Any, decoder: Any, code: Tables, at: simulated.Source, frames: Any) -> Any:
    llr = simulated.zero_llr(link.at(at.parameter), code, at, frames)
    return decoder.decide(llr.T, code)[:2]


_decided = programs.bounded(_decide, 2)


def wrong_codewords(counter: Counter, candidate: Candidate, frames: np.ndarray) -> np.ndarray:
    """[N, words]: the wrong codewords that some of these failing frames decode to."""
    at = simulated.Source(counter.key, np.float32(counter.link.parameter), jnp.uint32(0))
    frames = np.resize(frames, _NAMED).astype(np.uint32)
    how = counter.link.at(None), counter.decoder
    u, crc_ok = jax.device_get(_decided(*how, simulated.padded(candidate.tables, *how), at, frames))
    return matching.butterflies(u[crc_ok & u.any(axis=1)] > 0, lambda a, b: (a ^ b, b)).T
