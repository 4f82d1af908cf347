"""Sequential decoding: a stack of paths, of which only the most promising is extended."""

import dataclasses

import jax
import numpy as np

from imp_jax.analysis import densities
from imp_jax.codes import channel, limits
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.choice import choose_backend
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.native import traced as native
from imp_jax.decoding.callbacks import on_host
from imp_jax.decoding.decoder import Decision, Decoder


@dataclasses.dataclass(frozen=True)
class SequentialDecoder(Decoder):
    """It visits each depth at most `list_size` times. Its work is the paths extended a bit."""

    list_size: int
    metric: str = "min_sum"
    backend: str = "native"
    dynamic = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "list_size", limits.list_size(self.list_size))
        if self.backend not in ("auto", "native") or self.metric != "min_sum":
            raise ValueError("the sequential decoder has only the native back end and min-sum")
        object.__setattr__(self, "backend", choose_backend("native"))

    def tile(self, n: int, platform: str) -> int:
        return native.tile(n)

    def hint(self, code: PolarCode, link: Link) -> np.ndarray:
        """The metric that is expected of the sent path after each bit."""
        if isinstance(link, channel.NoiseAlone):
            raise ValueError("the sequential decoder's bias needs an SNR, which noise alone lacks")
        penalties = densities.mean_penalties(code.n, channel.stand_in(link), code.pattern)
        return np.cumsum(penalties).astype(np.float32)

    def decide(self, llr: jax.Array, code: Tables) -> Decision:
        if code.hint is None:
            raise ValueError("the sequential decoder needs a whole code and its SNR: use list")
        call = SequentialDecoder._on_host, (self,), native.shapes(llr, np.int32), llr, code
        u, crc_ok, visits = on_host(*call, vmap_method="sequential")
        return Decision(u, crc_ok, work=visits.astype(np.float32) / code.n)

    def _on_host(self, llr: np.ndarray, code: Tables) -> tuple[np.ndarray, ...]:
        return binding.Decoder.of(code, self.list_size).sequential(llr, code.hint)
