"""The settings of deep Q-learning over many codes. The defaults are the preset `dqn_general`."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Self

from imp_jax.codes import limits, plugins
from imp_jax.codes.crc import CRC, crc_bits, crc_name, parse_crc
from imp_jax.models.configs.base import INPUTS, MANY, CodeAtSnrs, Coverage, IMPConfig, field

# Of ten, by which a request's FER may lie below those of training and still be designed for.
_POWERS_BEYOND = 2


def _span(values: Sequence[int]) -> str:
    return " to ".join(map(str, sorted({min(values), max(values)})))


@dataclasses.dataclass(frozen=True)
class GeneralConfig(IMPConfig):
    """docs/fields.md describes each field."""

    kind: str = field("dqn_general", "dqn_general")

    # The codes. Each length has its CRC, and its states in an update.
    lengths: tuple[int, ...] = field((32, 64, 128, 256, 512), 2, limits.MAX_N)
    crcs: tuple[str, ...] = ("4:0x3", "4:0x3", "4:0x3", "nr11", "nr11")
    batch_sizes: tuple[int, ...] = field((1, 2, 2, 3, 3), 1, 65536)
    list_size: int = field(8, 1, limits.MAX_LIST_SIZE)
    # From this N on, if it is not 0, the list is half as long.
    half_list_from: int = field(0, 0, limits.MAX_N)
    rate_min: float = field(0.1, 0, 1)
    rate_max: float = field(0.9, 0, 1)

    # If given, each episode draws its L, the length of a random CRC and its link from these.
    list_sizes: tuple[int, ...] = field((), 1, limits.MAX_LIST_SIZE)
    crc_bits: tuple[int, ...] = field((), 0, limits.MAX_CRC_BITS)
    more_channels: tuple[str, ...] = ()
    inputs: str = field("paper", *INPUTS)

    # An episode's SNR is near that of this FER, or if it is 0, near `snr_db`.
    target_fer: float = field(7e-3, 0, 0.2)
    snr_db: float = field(0.0, -limits.MAX_SNR_DB, limits.MAX_SNR_DB)
    snr_spread: float = field(0.6, 0, 10)
    # If it is not 0, episodes' FERs lie within so many powers of ten of the target instead.
    fer_spread: float = field(0.0, 0, 5)

    # An iteration.
    iterations: int = field(1000, 1, 10**7)
    episodes: int = field(1, 1, 4096)
    states: int = field(8, 1, 256)
    actions: int = field(24, 2, 256)
    updates: int = field(12, 1, 4096)

    # Rewards, exploration and targets.
    reward_errors: int = field(160, 1, 10**6)
    reward_frames: int = field(25_000, 1, MANY)
    effort_power: float = field(0.0, 0, 2)
    highest_fer: float = field(0.12, 0, 1)
    temperature: float = field(0.15, 0, 100)
    held_share: float = field(0.3, 0, 1)
    released_share: float = field(0.0, 0, 1)
    late_states: float = field(0.0, 0, 100)
    sum_weight: float = field(0.0, 0, 100)
    discount: float = field(0.25, 0, 0.45)
    replay_size: int = field(2000, 1, 10**7)

    optimizer: str = field("muon", "adam", "muon")
    learning_rate: float = field(2e-3, 0, 1)
    final_learning_rate: float = field(0.0, 0, 1)
    weight_decay: float = field(0.1, 0, 10)
    average: float = field(0.99, 0, 1)
    steep_positions: bool = True
    fixed_positions: bool = False
    validate_every: int = field(250, 1, MANY)
    validation_errors: int = field(400, 1, MANY)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("crcs", "batch_sizes"):
            value = getattr(self, name)
            if not isinstance(value, list | tuple) or len(value) not in (1, len(self.lengths)):
                raise ValueError(
                    f"{name} = {limits.shown(value)}: must be a tuple with one for each of the"
                    f" {len(self.lengths)} lengths, or one for all"
                )
            object.__setattr__(self, name, tuple(value) * (len(self.lengths) // len(value)))
        self._check_draws()
        if self.rate_min > self.rate_max:
            raise ValueError(f"rate_min = {self.rate_min}: must not exceed rate_max")
        for n, crc in self.codes:
            if crc_bits(crc) + 1 >= limits.block_length(n):
                raise ValueError(f"N = {n}: leaves no bit to freeze beside the CRC {crc_name(crc)}")
        if self.replay_size < (new := self.episodes * self.states):
            raise ValueError(
                f"replay_size = {self.replay_size}: must hold one iteration's {new} states"
            )

    def _check_draws(self) -> None:
        if not isinstance(self.more_channels, list | tuple):
            raise ValueError(f"more_channels = {limits.shown(self.more_channels)}: must be a tuple")
        object.__setattr__(self, "more_channels", tuple(map(plugins.spelling, self.more_channels)))
        drawn = [x for x in ("list_sizes", "crc_bits", "more_channels") if getattr(self, x)]
        if drawn and self.target_fer and not self.fer_spread:
            raise ValueError(f"{drawn[0]} needs a fer_spread above 0, or a target_fer of 0")
        if self.fer_spread and not self.target_fer:
            raise ValueError("fer_spread needs a target_fer above 0")

    @property
    def channels(self) -> tuple[str, ...]:
        return self.channel, *self.more_channels

    def check_named(self, names: Iterable[str], how: str) -> None:
        super().check_named(names := list(names), how)
        for channel in self.more_channels if "channel" in names else ():
            dataclasses.replace(self, channel=channel, more_channels=()).check_named(
                ["channel"], how
            )

    @property
    def computed_inputs(self) -> bool:
        return self.inputs == "computed"

    @property
    def calibrated(self) -> bool:
        return self.network.partition("(")[0] == "UniversalIMP" and self.sum_weight > 0

    @property
    def coverage(self) -> Coverage:
        sizes = self.list_sizes or [self.list_size_at(n) for n in self.lengths]
        bits = self.crc_bits or [crc_bits(crc) for _, crc in self.codes]
        # K counts a named CRC, and the least K leaves out a drawn one.
        low = self.rate_min - (not self.crc_bits) * max(bits) / min(self.lengths)
        ends = (low, self.rate_max), (min(sizes), max(sizes)), (min(bits), max(bits))
        least_fer = (
            self.target_fer * 10 ** -(self.fer_spread + _POWERS_BEYOND) or Coverage().least_fer
        )
        return Coverage(self.lengths, *ends, self.channels, self.decoder, least_fer)

    def effort_at(self, n: int, count: int) -> int:
        """Of a reward's errors or frames. Each costs more in a longer code."""
        return min(MANY, max(1, round(count * (128 / n) ** self.effort_power)))

    @property
    def codes(self) -> list[tuple[int, CRC | None]]:
        return [(n, parse_crc(crc)) for n, crc in zip(self.lengths, self.crcs, strict=True)]

    def list_size_at(self, n: int) -> int:
        return max(self.list_size // 2, 1) if 0 < self.half_list_from <= n else self.list_size

    def list_sizes_at(self, n: int) -> tuple[int, ...]:
        return self.list_sizes or (self.list_size_at(n),)

    def k_range(self, n: int, crc: CRC | None) -> tuple[int, int]:
        """The least and the greatest K, with at least one message bit and one frozen bit."""
        low, high = (
            min(max(round(rate * n), crc_bits(crc) + 1), n - 1)
            for rate in (self.rate_min, self.rate_max)
        )
        return low, high

    def covers(self, code: CodeAtSnrs) -> bool:
        n, k, crc, list_size, snr_db, _ = code
        if (n, crc) not in self.codes or list_size != self.list_size_at(n):
            return False
        low, high = self.k_range(n, crc)
        return low <= k <= high and bool(
            self.target_fer or abs(snr_db - self.snr_db) <= self.snr_spread
        )

    @property
    def longest(self) -> int:
        return max(self.lengths)

    def for_programs(self) -> Self:
        return dataclasses.replace(
            super().for_programs(), snr_db=0.0, target_fer=self.target_fer * bool(self.fer_spread)
        )

    @property
    def learned_by(self) -> str:
        return "deep Q-learning"

    def trained_on(self) -> list[str]:
        if self.fer_spread:
            ends = (self.target_fer * 10 ** (x * self.fer_spread) for x in (-1, 1))
            _, _, sizes, bits, *_ = self.coverage
            return [
                f"N={_span(self.lengths)}, {_span(bits)} CRC bits, L={_span(sizes)},"
                + " FER {:.0e} to {:.0e}".format(*ends)
                + self.other_link
                + "".join(f" and {x}" for x in self.more_channels)
            ]
        where = f"an FER of {self.target_fer:g}" if self.target_fer else f"{self.snr_db:g} dB"
        return [
            "N={} K={} to {} CRC {}".format(n, *self.k_range(n, crc), crc_name(crc))
            + f" L={self.list_size_at(n)}" * self.keeps_list
            + f" near {where}{self.other_link}"
            for n, crc in self.codes
        ]
