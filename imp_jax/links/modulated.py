"""Bit-interleaved coded modulation: interleaver, scrambler, mapper, fading, noise and demapper."""

import dataclasses
from typing import Any

from imp_jax.codes import limits
from imp_jax.codes.channel import noise_variance
from imp_jax.codes.link import Draws, Link

MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
FADINGS = ("awgn", "rayleigh", "block_rayleigh")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Modulated(Link):
    """QAM or BPSK on AWGN or on Rayleigh fading, whose gains the receiver knows.

    Attributes:
      parameter: the mean Es/N0 of a symbol.
      modulation: "bpsk", "qpsk", "16qam", "64qam" or "256qam".
      channel: "awgn"; "rayleigh", with a gain for each symbol; or "block_rayleigh".
      blocks: of "block_rayleigh": the runs of symbols in a frame, each with one gain.
      demapper: "exact" or "max_log".
      interleaver: "nr" for 5G's triangular one, unless the code has its own; or "none".
    """

    modulation: str = "bpsk"
    channel: str = "awgn"
    blocks: int | None = None
    demapper: str = "exact"
    interleaver: str = "nr"

    # The scrambler makes every word look random on the air.
    symmetric = True

    def __post_init__(self) -> None:
        limits.one_of("modulation", self.modulation, MODULATIONS)
        limits.one_of("demapper", self.demapper, ("exact", "max_log"))
        limits.one_of("interleaver", self.interleaver, ("nr", "none"))
        by_blocks = limits.one_of("channel", self.channel, FADINGS) == "block_rayleigh"
        if by_blocks != (self.blocks is not None):
            raise ValueError("give blocks with the channel block_rayleigh, and with no other")
        if by_blocks:
            blocks = limits.integer("blocks", self.blocks, 1, limits.MAX_LENGTH)
            object.__setattr__(self, "blocks", blocks)

    @property
    def name(self) -> str:  # type: ignore[override]
        unusual = self.demapper * (self.demapper != "exact"), "in_order" * (not self.interleaves)
        words = self.channel, self.blocks, self.modulation, *unusual
        return ":".join(map(str, filter(None, words)))

    @property
    def ties(self) -> bool:  # type: ignore[override]
        """The max-log LLRs of one axis can add up to a constant."""
        return self.demapper == "max_log" and self.levels > 1

    @property
    def bits_per_symbol(self) -> int:
        return MODULATIONS[self.modulation]

    @property
    def axes(self) -> int:
        return min(self.bits_per_symbol, 2)

    @property
    def levels(self) -> int:
        return self.bits_per_symbol // self.axes

    @property
    def interleaves(self) -> bool:
        return self.interleaver == "nr"

    @property
    def shares_fades(self) -> bool:
        return self.blocks is not None

    def places(self, length: int, interleaved: bool = False) -> tuple[Any, Any, Any]:
        """The symbol, level and axis of each bit, which a code may have interleaved itself."""
        from imp_jax.links import qam

        return qam.places(length, self.levels, self.axes, self.interleaves and not interleaved)

    def demapped(self, noise: Any, signs: Any, power: Any) -> Any:
        """The all-zero word's LLRs [levels * axes * symbols, frames], on NumPy or JAX arrays.

        The noise [axes, symbols, frames] is standard normal, the signs [levels, axes, symbols,
        frames] are the scrambler's, and `power` is that of each symbol's gain.
        """
        from imp_jax.codes.fusion import stored
        from imp_jax.links import qam

        xp = noise.__array_namespace__()
        variance = noise_variance(self.parameter) * qam.energy(self.levels, self.axes)
        # The receiver divides by the gain.
        snr = xp.asarray(power, xp.float32).clip(1e-12) / (2 * variance)
        y = stored(qam.amplitude(list(signs)) + noise / xp.sqrt(2 * snr))
        levels = qam.demap(y, snr, self.levels, self.demapper == "exact")
        llr = xp.concatenate([stored(x * sign) for x, sign in zip(levels, signs, strict=True)])
        return stored(llr.reshape(len(llr) * llr.shape[1], -1))

    def zero_llr(self, draws: Draws) -> Any:
        """The bits on the air are the scrambler's. They also fill a last symbol."""
        import numpy as np

        (length, frames), symbols = draws.shape, self.symbols(draws.shape[0])
        shape, power = (self.axes, symbols, frames), 1.0
        noise = draws.normal(0, 1, self.axes * symbols).reshape(shape)
        signs = draws.signs(self.bits_per_symbol * symbols).reshape(self.levels, *shape)
        if self.channel != "awgn":
            runs = min(self.blocks or symbols, symbols)
            power = draws.exponential(runs)[np.arange(symbols) * runs // symbols]
        symbol, level, axis = self.places(length)
        return self.demapped(noise, signs, power)[(level * self.axes + axis) * symbols + symbol]

    def llr(self, bits: Any, draws: Draws) -> Any:
        return self.zero_llr(draws) * (1 - 2 * bits)

    def stand_in(self) -> Any:
        from imp_jax.links.bit_channels import BitChannel, Levels

        own = Levels(self.levels, self.axes, self.channel != "awgn", self.blocks, self.interleaves)
        return BitChannel(self.parameter, link=own)
