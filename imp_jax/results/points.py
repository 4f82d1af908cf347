"""A point of a result table: what to simulate, and whether a stored row already answers it."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from imp_jax.analysis import bounds, means
from imp_jax.codes import channel as channels
from imp_jax.codes import limits
from imp_jax.codes.crc import crc_name
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding import catalog
from imp_jax.decoding.decoder import Decoder
from imp_jax.links import catalog as links
from imp_jax.results import rounding
from imp_jax.results.tables import BOUNDS, Result, code_id
from imp_jax.simulation import target
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.settings import Progress, Settings, quiet

# The columns that decide a row's counts.
_SETTINGS = (
    *("code_id", "snr_db", "list_size", "seed", "metric", "estimator", *Rule._fields),
    *("channel", "probability", "precision", "target_fer", "decoder", "reject_above"),
)
# What `auto` chooses between, for each code and SNR, where the screens hold.
_AUTO = ("screened", "two_stage")


def _snrs(snr_db: float | None, rate: float) -> dict[str, Any]:
    if snr_db is None:
        return {"snr_db": None, "ebn0_db": None}
    return {"snr_db": round(snr_db, 6), "ebn0_db": round(channels.to_ebn0_db(snr_db, rate), 6)}


@dataclasses.dataclass(frozen=True)
class Point:
    """It has an SNR, a probability or a target, unless its channel is noise alone."""

    code: PolarCode
    snr_db: float | None
    list_size: int
    rule: Rule
    seed: int = 0
    metric: str = "min_sum"
    estimator: str = "screened"
    channel: Any = "awgn"  # a name or a Link
    probability: float | None = None
    precision: float | None = None  # of a tempered estimate
    target_fer: float | None = None
    decoder: Any = "list"  # a name or a Decoder
    reject_above: float | None = None

    @classmethod
    def of(
        cls, code: PolarCode, link: Link, settings: Settings, target_fer: float | None = None
    ) -> "Point":
        """At the link's parameter, or at a target. It refuses an estimator that does not hold."""
        decoder, name = settings.decoder, links.label(link)
        where: dict[str, Any] = {"snr_db": None, "target_fer": target_fer}
        if target_fer is not None:
            estimator = target.choose_estimator(settings, link, target_fer, code)
        else:
            estimator = settings.estimator_on(link)
            if type(link) is not channels.NoiseAlone:
                where[links.parameter_name(link)] = link.parameter
        if settings.estimator == "auto" and estimator in _AUTO:
            estimator = "auto"
        by_name = name in (*links.CHANNELS, *channels.NO_FRAME)
        return cls(
            code,
            list_size=getattr(decoder, "list_size", 1),
            rule=settings.rule,
            seed=settings.seed,
            metric=getattr(decoder, "metric", "min_sum"),
            estimator=estimator,
            channel=name if by_name else link.at(None),
            precision=settings.precision if estimator == "tempered" else None,
            decoder=x if (x := catalog.label(decoder)) in catalog.DECODERS else decoder,
            reject_above=decoder.threshold,
            **where,
        )

    @property
    def _rate(self) -> float:
        link = self.channel if isinstance(self.channel, Link) else channels.AWGN()
        return link.rate(self.code.message_bits, self.code.length)

    @functools.cached_property
    def result_columns(self) -> dict[str, Any]:
        given = vars(self) | self.rule._asdict() | _snrs(self.snr_db, self._rate)
        given["code_id"] = code_id(self.code)
        for name, label in (("channel", links.label), ("decoder", catalog.label)):
            given[name] = given[name] if isinstance(given[name], str) else label(given[name])
        return {name: given[name] for name in _SETTINGS}

    @property
    def key(self) -> tuple[Any, ...]:
        """It is among the `keys_of` each row that answers this point."""
        return tuple(self.result_columns.values())

    @staticmethod
    def settings_of(row: Result) -> tuple[Any, ...]:
        return tuple(
            None if x == "snr_db" and row.target_fer else getattr(row, x) for x in _SETTINGS
        )

    @staticmethod
    def keys_of(row: Result) -> list[tuple[Any, ...]]:
        own = Point.settings_of(row)
        if row.estimator not in _AUTO:
            return [own]
        at = _SETTINGS.index("estimator")
        return [own, (*own[:at], "auto", *own[at + 1 :])]

    def labelled(self, row: Result) -> Result:
        return dataclasses.replace(row, code=self.code.label)

    def restored(self, row: Result) -> Result:
        """A row with this point's key. It is refused if rounding has lost its SNRs."""
        if row.snr_db is None:
            return row
        offset_db = channels.to_ebn0_db(0.0, self._rate)
        return dataclasses.replace(row, **rounding.restored_snrs(row, offset_db))

    def find(self, stored: Iterable[Result]) -> Result | None:
        key = self.key
        for row in stored:
            with contextlib.suppress(ValueError):
                if key in self.keys_of(row):
                    return self.labelled(self.restored(row))
        return None

    @property
    def link(self) -> Link:
        if self.channel in channels.NO_FRAME:
            return channels.noise_alone(self.snr_db, self.channel)
        return links.checked(self.channel, self.snr_db, self.probability)

    def decoder_on(self, backend: str) -> Decoder:
        list_size = self.list_size if isinstance(self.decoder, str) else None
        return catalog.checked(self.decoder, list_size, self.metric, backend, self.reject_above)

    def settings(self, backend: str, progress: Progress) -> Settings:
        decoder = self.decoder_on(backend)
        precision = self.precision or Settings.precision
        return Settings(decoder, self.rule, self.seed, self.estimator, precision, progress)

    def result(self, found: FerEstimate | target.RequiredSnr) -> Result:
        code, figures = self.code, dataclasses.asdict(found)
        about = {name: getattr(code, name) for name in ("n", "k", "message_bits", "length")}
        about |= {"code": code.label, "crc": crc_name(code.crc)}
        about |= dict.fromkeys(("fer", "fer_low", "fer_high"), self.target_fer)
        snrs = _snrs(figures.get("snr_db", self.snr_db), self._rate)
        figures |= {x: round(figures[x], 6) for x in ("snr_low", "snr_high") if x in figures}
        figures["estimator"] = found.estimator or self.estimator
        return Result(**about | self.result_columns | figures | snrs)

    def simulate(self, backend: str = "auto", progress: Progress = quiet) -> Result:
        settings = self.settings(backend, progress)
        if self.target_fer:
            return self.result(target.required(self.code, self.channel, self.target_fer, settings))
        return self.result(next(settings.curve(self.code, [self.link]))[1])


def simulated(points: Sequence[Point], backend: str, progress: Progress) -> Iterator[Result]:
    """As they end. The tempered points of a code share one run."""
    for _, group in itertools.groupby(points, lambda point: (point.code, point.estimator)):
        own = list(dict.fromkeys(group))
        if own[0].estimator != "tempered" or own[0].target_fer:
            yield from (point.simulate(backend, progress) for point in own)
            continue
        by_link = {point.link: point for point in own}
        for link, found in own[0].settings(backend, progress).curve(own[0].code, list(by_link)):
            yield by_link[link].result(found)


def still_wanted(
    stored: Sequence[Result], points: Sequence[Point], bounds: bool, fault: Callable[[str], None]
) -> list[Result]:
    """The rows that answer these points, and if asked the bounds that belong to them."""

    def place(row: Result) -> tuple[Any, ...]:
        return row.payload, row.target_fer, None if row.target_fer else row.snr_db

    by_key, own = {point.key: point for point in points}, []
    counts, labels = collections.defaultdict(set), {}
    for row in stored:
        keys = Point.keys_of(row)
        if (point := next((by_key[x] for x in keys if x in by_key), None)) and not row.outdated:
            try:
                own.append(point.restored(row))
                counts[keys[0]].add((row.frames, row.errors))
                labels[keys[0]] = point.code.label
            except ValueError as error:
                fault(f"{limits.printable(row.code)}: {error}")
    # One point has one count, so these were different points until their columns were rounded.
    for key in (key for key, found in counts.items() if len(found) > 1):
        fault(f"{limits.printable(labels[key])}: two rows of one point disagree")
    own = [row for row in own if len(counts[Point.settings_of(row)]) == 1]
    places = {place(row) for row in own if bounds}
    return own + [row for row in stored if row.estimator in BOUNDS and place(row) in places]


def bound_rows(rows: Sequence[Result]) -> list[Result]:
    """Both bounds for each size and point among these rows."""
    found, both = {}, functools.cache(bounds.fer_bounds)
    for bound, row in itertools.product(BOUNDS, rows):
        a, e = row.payload
        fer, snr_db = row.target_fer, row.snr_db
        if fer:
            snr_db = round(bounds.snr_for(bound, a, e, fer), 6)
        else:
            fer = getattr(both(a, e, snr_db), bound)
        columns: dict[str, Any] = {
            "code": f"{BOUNDS[bound]} ({e},{a})",
            **dict.fromkeys(("frames", "errors", "seed", "list_size", *Rule._fields), 0),
            **dict.fromkeys(("fer", "fer_low", "fer_high"), fer),
            **dict.fromkeys(("crc", "code_id", "metric"), ""),
            **{"n": e, "k": a, "length": e, "message_bits": a, "estimator": bound},
            "decoder": row.decoder,
            **_snrs(snr_db, a / e),
        }
        if row.target_fer:
            columns |= {"target_fer": fer, "snr_low": snr_db, "snr_high": snr_db}
        found[bound, a, e, snr_db] = Result(**columns)
    return list(found.values())


def with_gains(rows: Iterable[Result]) -> list[Result]:
    return list(map(Gains(), rows))


def mean_gain(rows: Sequence[Any]) -> tuple[float, float, float]:
    """Of two or more cases, with Student's interval over them."""
    return means.with_interval([x.gain_db for x in rows])


class Gains:
    """Gives each row its gain in Eb/N0 over the first with its target and its payload.

    The first of a second payload gets none, as 0 would say that it ties with the rows above it.
    The interval treats the two as independent, which is cautious on shared noise.
    """

    def __init__(self) -> None:
        self._first: dict[float, dict[tuple[int, int], Any]] = {}

    def __call__(self, row: Any) -> Result:
        if not row.target_fer:
            return row
        first = self._first.setdefault(row.target_fer, {})
        if (base := first.get(row.payload)) is None:
            zero, first[row.payload] = None if first else 0.0, row
            return dataclasses.replace(row, gain_db=zero, gain_low=zero, gain_high=zero)
        gain = base.ebn0_db - row.ebn0_db
        down = math.hypot(base.snr_db - base.snr_low, row.snr_high - row.snr_db)
        up = math.hypot(base.snr_high - base.snr_db, row.snr_db - row.snr_low)
        return dataclasses.replace(row, gain_db=gain, gain_low=gain - down, gain_high=gain + up)
