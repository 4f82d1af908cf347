"""What SC-flip and belief propagation share: lax anywhere, and for min-sum a kernel on the CPU."""

import abc
import dataclasses
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp

from imp_jax.codes import limits
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics
from imp_jax.decoding.backends.choice import choose_backend
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.native import traced as native
from imp_jax.decoding.callbacks import on_host
from imp_jax.decoding.decoder import Decision, Decoder


class Listless(Decoder):
    """A subclass's fields are its effort, `metric` and `backend`."""

    metric: str
    backend: str
    list_size: ClassVar[int] = 1
    effort: ClassVar[tuple[str, int]]  # that field's name, and its limit

    def __post_init__(self) -> None:
        name, most = self.effort
        object.__setattr__(self, name, limits.integer(name, getattr(self, name), 1, most))
        limits.one_of("metric", self.metric, metrics.METRICS)
        backends = ("auto", "lax", "native")[: 2 + (self.metric == "min_sum")]
        limits.one_of(f"backend with {self.metric} arithmetic", self.backend, backends)

    @abc.abstractmethod
    def check(self, code: Tables) -> None:
        """Refuses a code that it cannot decode."""

    @abc.abstractmethod
    def in_lax(self, llr: jax.Array, code: Tables) -> Decision: ...

    def on(self, platform: str, *, short_runs: bool = False) -> Self:
        fits = self.backend == "native" or (platform, self.metric) == ("cpu", "min_sum")
        backend = choose_backend(self.backend, platform="cpu") if fits else "lax"
        return dataclasses.replace(self, backend=backend)  # type: ignore[call-arg]

    def tile(self, n: int, platform: str) -> int:
        return native.tile(n) if self.backend == "native" else super().tile(n, platform)

    def _on_host(self, llr: Any, code: Tables) -> tuple[Any, ...]:
        name = self.effort[0]
        return binding.Decoder.of(code, 1).listless(llr, name == "flips", getattr(self, name))

    def decide(self, llr: jax.Array, code: Tables) -> Decision:
        self.check(code)
        if self.backend != "native":
            return self.in_lax(llr, code)
        call = Listless._on_host, (self,), native.shapes(llr, jnp.int32), llr
        u, accepted, work = on_host(*call, code.for_decoding(False), vmap_method="sequential")
        return Decision(u, accepted, work=work.astype(jnp.float32))
