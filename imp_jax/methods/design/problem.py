"""What `design` is asked for."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from imp_jax.analysis import bounds
from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, from_ebn0_db
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Progress, Request, silent
from imp_jax.decoding import catalog as decoders
from imp_jax.decoding.decoder import Decoder
from imp_jax.decoding.list import ListDecoder
from imp_jax.links import catalog as links
from imp_jax.methods.nr_chains import uplink_crc
from imp_jax.models.models import Model
from imp_jax.networks.savings.designer import Policy
from imp_jax.simulation.counter import Counter

# Without dynamic frozen bits a CRC does their work, so its length is a choice.
_STATIC_CRCS = (None, CRC(3, 0x3), CRC(5, 0x15), CRC(8, 0x9B), parse_crc("nr11"))
ANY_CRC = "any"
# Compiling in full takes ten seconds. Past this length, the faster program wins that back.
_HASTY_SECONDS, _HASTY_LENGTH = 30, 1024


def checked_size(
    message_bits: int, length: int, crc: CRC | str | None
) -> tuple[int, int, CRC | None]:
    """A, E and the CRC to keep, which by default is that of 5G's uplink."""
    length = limits.integer("length", length, 2, limits.MAX_N_DYNAMIC)
    message_bits = limits.integer(f"message_bits in {length} bits", message_bits, 1, length)
    kept = None if crc == ANY_CRC else uplink_crc(message_bits) if crc is None else parse_crc(crc)
    if (needed := message_bits + crc_bits(kept)) > length:
        raise ValueError(
            f"length = {length}: must be at least {needed} for message_bits = {message_bits}"
            f" with a CRC of {crc_bits(kept)} bits"
            + ", or give --crc: a shorter one, or none to detect no errors"
            * (crc is None)
        )
    return message_bits, length, kept


@dataclasses.dataclass(frozen=True)
class Problem:
    """It has either an SNR or a target."""

    message_bits: int
    length: int
    list_size: int
    snr_db: float | None
    target_fer: float | None
    crc: CRC | None
    keeps_crc: bool  # or else any CRC will do, and none too
    static: bool
    seed: int = 0
    backend: str = "auto"
    progress: Progress = silent
    link: Link = AWGN()  # noqa: RUF009
    other_decoder: Decoder | None = None  # than the list decoder in floating point
    limits: tuple[float | None, float | None] = None, None  # of undetected errors and false alarms
    any_polynomial: bool = False  # whether only the CRC's length is kept
    hasty: bool = False  # whether the time is too short to compile the network in full

    @property
    def is_awgn_list(self) -> bool:
        """Whether it is for the link and the decoder that the network was trained on."""
        return type(self.link) is AWGN and not self.other_decoder

    def decoder(self, backend: str = "auto", like: PolarCode | None = None) -> Decoder:
        """With the threshold and the scaling of the code `like`, if it has them."""
        how: Any = {"reject_above": like.reject_above, "llr_norm": like.llr_norm} if like else {}
        own = ListDecoder(self.list_size, backend=backend, **how)
        return self.other_decoder or own

    def counter(self, snr_db: float, stream: int, estimator: str = "auto", **how: Any) -> Counter:
        decoder = self.decoder(like=how.pop("like", None))
        return Counter(self.link.at(snr_db), decoder, self.seed, stream, estimator, **how)

    def policy(self, model: Model, request: Request) -> Policy:
        return Policy(model.network, model.params, request, self.hasty)

    @property
    def crcs(self) -> tuple[CRC | None, ...]:
        if self.keeps_crc or not self.static or self.list_size == 1:
            return (self.crc,)
        return tuple(x for x in _STATIC_CRCS if not x or self.message_bits + x.bits < self.length)

    def allows(self, code: PolarCode) -> bool:
        return not (self.static and code.dynamic) and (not self.keeps_crc or code.crc == self.crc)

    def simulates(self, code: PolarCode) -> bool:
        separable = code.blocks == 1 or not self.link.shares_fades
        return separable and (not code.dynamic or self.decoder().dynamic)

    @functools.cached_property
    def _bound(self) -> Callable[[float], float]:
        size = self.message_bits, self.length
        return functools.cache(functools.partial(bounds.snr_for, "metaconverse", *size))

    def ideal_snr_db(self, fer: float) -> float:
        return self._bound(min(max(fer, 1e-40), 0.3))

    def moved(self, snr_db: float, fer: float, wanted: float) -> float:
        """Where a code with this FER here reaches another, if its curve runs beside the bound's."""
        return round(snr_db + self.ideal_snr_db(wanted) - self.ideal_snr_db(fer), 3)


def checked(
    message_bits: int,
    length: int,
    *,
    list_size: int | None = None,
    target_fer: float | None = None,
    snr_db: float | None = None,
    ebn0_db: float | None = None,
    crc: CRC | str | None = None,
    max_undetected: float | None = None,
    max_false_alarm: float | None = None,
    static: bool = False,
    seconds: float = 60,
    seed: int = 0,
    backend: str = "auto",
    progress: Progress | None = None,
    channel: Any = "awgn",
    decoder: Any = "list",
    **options: Any,
) -> tuple[Problem, Problem | None]:
    """From `design`'s arguments: for a plain decoder, and within any limits that are named."""
    named: Any = tuple(
        x if x is None else limits.real(name, x, 1e-15, 1)
        for name, x in (("max_undetected", max_undetected), ("max_false_alarm", max_false_alarm))
    )
    size = checked_size(message_bits, length, crc or (ANY_CRC if any(named) else None))
    if links.parameter_name(link := links.taken_from(options, channel).at(None)) != "snr_db":
        raise ValueError(f"the {link.name} has no SNR: use construct with the method search")
    own = decoders.checked(decoder, list_size, backend=backend, **options)
    size_of_list = getattr(own, "list_size", 1)
    usual = type(own) is ListDecoder and own.metric == "min_sum"
    if own.threshold is not None:
        raise ValueError("design chooses the threshold: give a decoder that has none")
    if [target_fer, snr_db, ebn0_db].count(None) != 2:
        raise ValueError("give one of target_fer, snr_db and ebn0_db")
    if ebn0_db is not None:
        ebn0_db = limits.real("ebn0_db", ebn0_db, -60, 60)
        snr_db = round(from_ebn0_db(ebn0_db, link.rate(*size[:2])), 6)
    seconds = limits.real("seconds", seconds, 0, 1e7)
    problem = Problem(
        *size[:2],
        size_of_list,
        None if snr_db is None else limits.snr_db(snr_db),
        None if target_fer is None else limits.target_fer(target_fer),
        size[2],
        crc != ANY_CRC,
        bool(static) or not own.dynamic,
        limits.seed(seed),
        limits.one_of("backend", backend, limits.BACKENDS),
        progress or silent,
        link,
        None if usual else own,
        any_polynomial=crc is None and not static and size_of_list > 1,
        hasty=0 < seconds < _HASTY_SECONDS and size[1] <= _HASTY_LENGTH,
    )
    if not seconds and any(named):
        raise ValueError("seconds = 0 simulates nothing, and so cannot confirm a limit")
    if any(named) and not problem.is_awgn_list:
        raise ValueError("limits of detection need BPSK on AWGN and the list decoder: give a crc")
    free = dataclasses.replace(problem, keeps_crc=crc not in (None, ANY_CRC), limits=named)
    return problem, free if any(named) else None
