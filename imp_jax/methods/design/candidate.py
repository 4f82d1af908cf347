"""A code as the search changes it: arrays, with a constraint ready for every bit."""

import dataclasses

import numpy as np

from imp_jax.codes import polar
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.codes.tables import Matching, Tables


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    request: Request
    mask: np.ndarray
    # [N, W], or None for a static code. An information bit's row counts once that bit is frozen.
    rows: np.ndarray | None

    @classmethod
    def random(cls, request: Request, mask: np.ndarray, rng: np.random.Generator) -> "Candidate":
        if not request.precoded:
            return cls(request, mask, None)
        return cls(
            request,
            mask,
            polar.random_precoding(rng, request.n, request.pattern) & polar.pack(mask),
        )

    @property
    def tables(self) -> Tables:
        matching = Matching.of(self.request.pattern, self.request.link.interleaves)
        return Tables(self.mask, self.request.crc, self.rows, None, matching)

    def flipped(self, *bits: int) -> "Candidate":
        mask = self.mask.copy()
        mask[list(bits)] ^= True
        return dataclasses.replace(self, mask=mask)

    def code(self) -> PolarCode:
        code = self.request.code(np.flatnonzero(self.mask))
        if self.rows is None:
            return code
        live, dynamic = self.mask.copy(), {}
        for i in np.flatnonzero(~self.mask).tolist():
            dynamic[i] = np.flatnonzero(polar.unpack(self.rows[i], len(live)) & live).tolist()
            live[i] = bool(dynamic[i])
        return dataclasses.replace(code, dynamic=dynamic)  # type: ignore[arg-type]
