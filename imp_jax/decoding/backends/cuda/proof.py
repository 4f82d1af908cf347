"""A quick comparison of the CUDA kernels with another back end, on this device."""

import functools
from typing import Any

import jax
import numpy as np

from imp_jax.codes import polar
from imp_jax.codes.crc import CRC
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends import lax_decoder
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.tuning import tuning_for

_N, _FRAMES, _KEY, _MOMENTS = 128, 200, (1, 0), (3.0, 6**0.5)


def _agree(list_size: int, exact: bool) -> bool:
    rng = np.random.default_rng(0)
    mask = np.bitwise_count(np.arange(_N)) + rng.random(_N) > 3.8
    code = Tables(mask, CRC(4, 0x3), polar.random_precoding(rng, _N, None))
    llr = rng.normal(*_MOMENTS, (_FRAMES, _N)).astype(np.float32)
    low, noise = np.arange(_FRAMES, dtype=np.uint32), (_KEY, 0, _MOMENTS)
    decided = cuda.decode(llr, code, list_size=list_size, exact=exact)[:2]
    verdicts = [
        cuda.simulate(code, noise, low, _FRAMES, list_size=list_size, messages=x, exact=exact)[0]
        for x in (False, True)
    ]
    risky = cuda.margins(code, noise, low, _FRAMES, sc_only=False) <= 1
    expected: tuple[Any, ...]
    if binding.available():
        other = binding.Decoder.of(code, list_size, exact)
        expected = *other.decode(llr)[:2], other.verdicts(binding.Noise(*_KEY, *_MOMENTS), low)
    else:
        how = {"list_size": list_size, "tuning": tuning_for(jax.default_backend(), _N, list_size)}
        expected = (
            *lax_decoder.decode_frames(llr, code, metric="exact" if exact else "min_sum", **how)[
                :2
            ],
            verdicts[0],
        )
    # Mirrored noise fails on the same frames, and the screen clears none of those.
    pairs = *zip((*decided, verdicts[0]), expected, strict=True), verdicts
    return all(np.array_equal(a, b) for a, b in pairs) and bool(
        exact or risky[verdicts[0] > 1].all()
    )


@functools.cache
def fault(list_size: int, exact: bool = False) -> str:
    """What is wrong with the kernels for this list size, or nothing. It may run under a trace."""
    try:
        with jax.core.eval_context():
            return (
                ""
                if _agree(list_size, exact)
                else "its decisions differ from another back end's here"
            )
    except jax.errors.JaxRuntimeError as error:
        return f"it fails on this device: {str(error).splitlines()[0]}"
