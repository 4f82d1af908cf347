"""CRC-aided successive-cancellation list decoding (CA-SCL), on any back end."""

import dataclasses
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import lax

from imp_jax.codes import limits
from imp_jax.codes.matching import KNOWN_LLR
from imp_jax.codes.polar import checked_norm
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics
from imp_jax.decoding.backends import lax_decoder
from imp_jax.decoding.backends.choice import choose_backend
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.backends.native import traced as native
from imp_jax.decoding.backends.tuning import tuning_for
from imp_jax.decoding.decoder import Decision, Decoder


def scaled(llr: jax.Array, code: Tables, norm: Any) -> jax.Array:
    """Each frame [frames, N] with this Euclidean norm. Shortened bits are no input, and stay."""
    known = False if code.shortened is None else code.shortened
    heard = jnp.where(known, 0, jnp.nan_to_num(llr).clip(-KNOWN_LLR, KNOWN_LLR))
    # Dividing by the largest first keeps the squares within float32.
    heard /= abs(heard).max(axis=1, keepdims=True).clip(1e-37)
    heard *= norm * lax.rsqrt((heard**2).sum(axis=1, keepdims=True).clip(1))
    return jnp.where(known, llr, heard)


@dataclasses.dataclass(frozen=True)
class ListDecoder(Decoder):
    """Returns the best-metric path that passes the CRC, or else the best-metric path.

    With `reject_above` it takes exact arithmetic, gives the chance that its decision is wrong, and
    accepts no frame where that is higher. So 1 gives the chance alone. With `llr_norm` it first
    scales each frame to that norm.
    """

    list_size: int
    metric: str = "min_sum"
    backend: str = "auto"
    reject_above: float | None = dataclasses.field(default=None, kw_only=True)
    llr_norm: float | None = dataclasses.field(default=None, kw_only=True)
    # Empty for whichever the caller's program is lowered for.
    platform: str = dataclasses.field(default="", kw_only=True, repr=False)
    dynamic = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "list_size", limits.list_size(self.list_size))
        limits.one_of("metric", self.metric, metrics.METRICS)
        limits.one_of("backend", self.backend, limits.BACKENDS)
        if self.reject_above is not None:
            object.__setattr__(self, "reject_above", limits.threshold(self.reject_above))
            object.__setattr__(self, "metric", "exact")
        if self.llr_norm is not None:
            object.__setattr__(self, "llr_norm", checked_norm(self.llr_norm))
            if self.reject_above is None:
                raise ValueError("llr_norm goes with reject_above")

    @property
    def symmetric(self) -> bool:
        return True

    @property
    def screen(self) -> str:
        return "" if self.metric != "min_sum" else "sc" if self.list_size == 1 else "list"

    @property
    def scale_free(self) -> bool:
        return self.metric == "min_sum" or self.llr_norm is not None

    @property
    def kernel(self) -> str:
        # The kernels do not scale the frames that they draw.
        return self.backend if self.backend in ("native", "cuda") and not self.llr_norm else ""

    def on(self, platform: str, *, short_runs: bool = False) -> Self:
        # Short runs in turn cannot fill an accelerator.
        where = "cpu" if short_runs else platform
        backend = choose_backend(self.backend, self.metric, where, self.list_size)
        return dataclasses.replace(self, backend=backend, platform=platform)

    def tile(self, n: int, platform: str) -> int:
        if self.backend == "native":
            return native.tile(n)
        return tuning_for(platform, n, 1 if self.backend == "cuda" else self.list_size).tile

    def decide(self, llr: jax.Array, code: Tables) -> Decision:
        code = code.for_decoding(soft=self.reject_above is not None)
        if self.llr_norm:
            llr = scaled(llr, code, self.llr_norm)
        if self.platform:
            return self._decide(llr, code)
        cpu, tpu, gpu = (self.on(x)._decide for x in ("cpu", "tpu", "gpu"))
        return lax.platform_dependent(llr, code, cpu=cpu, tpu=tpu, default=gpu)

    def _decide(self, llr: jax.Array, code: Tables) -> Decision:
        soft, kernels = self.reject_above is not None, {"native": native, "cuda": cuda}
        if kernel := kernels.get(self.backend):
            found = kernel.decode(llr, code, list_size=self.list_size, exact=self.metric == "exact")
        else:
            tuning = tuning_for(self.platform, code.n, self.list_size)
            how = {"list_size": self.list_size, "metric": self.metric, "tuning": tuning}
            found = lax_decoder.decode_frames(llr, code, soft=soft, **how)
        u, crc_ok, place, *p_wrong = found
        if not soft:
            return Decision(u, crc_ok, place)
        return Decision(u, crc_ok & (p_wrong[0] <= self.reject_above), place, p_wrong[0])
