"""How a code is measured: the decoder, the estimator and the effort."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax

from imp_jax.codes import limits
from imp_jax.codes.channel import NoiseAlone
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.decoder import Decoder
from imp_jax.simulation import estimate, estimators, tempered
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.noise import Stream

# Called with the frames so far, and a line of status.
Progress = Callable[[int, str], None]


def quiet(frames: int, status: str) -> None:
    pass


@dataclasses.dataclass(frozen=True)
class Settings:
    decoder: Decoder
    rule: Rule
    seed: int = 0
    estimator: str = "auto"
    precision: float = 0.2
    progress: Progress = quiet
    stream: Stream = Stream.REPORT

    def __post_init__(self) -> None:
        limits.real("precision", self.precision, 0.001, 1)
        limits.seed(self.seed)

    def estimator_on(self, link: Link) -> str:
        """Where "auto" gives "screened", a code's pilot may still choose "two_stage"."""
        trusts_scale = self.decoder.threshold is not None and not self.decoder.scale_free
        if type(link) is NoiseAlone and trusts_scale:
            raise ValueError("with a threshold, false alarms depend on the SNR: give snr_db too")
        return estimators.choose(self.estimator, link, self.decoder)

    def ladder(self, code: PolarCode) -> tempered.Ladder:
        decoder = self.decoder.on(jax.default_backend())
        return tempered.Ladder(code, decoder, self.seed, self.stream)

    def counted(
        self,
        code: PolarCode,
        link: Link,
        failed: list | None = None,
        begun: dict[Link, Counts] | None = None,
    ) -> FerEstimate:
        """On every device and process. Arrays of the frames in error are appended to `failed`.

        `begun` keeps this code's counts, from which a longer rule goes on to the same result.
        """
        estimator, goal = self.estimator_on(link), f"{self.rule.min_errors} errors at {link}"

        def progress(counts: Counts) -> None:
            self.progress(counts.frames, f"{counts.errors} of {goal}")

        counter = Counter(link, self.decoder, self.seed, self.stream, estimator, everywhere=True)
        free = self.estimator == "auto" and estimator == "screened" and failed is None
        if free and counter.sample_if_it_pays(code):
            estimator = "two_stage"
        begun = {} if begun is None else begun
        if self.rule.met(counts := begun.get(link, Counts())):
            counts = Counts()  # They may have passed the frame at which this rule stops.
        counts = counter.run(code, self.rule, counts=counts, progress=progress, failed=failed)
        begun[link] = counts
        if isinstance(link, NoiseAlone):
            found = estimate.binomial(counts.errors, counts.frames)
            return dataclasses.replace(found, estimator=estimator)
        bits, threshold = code.blocks * code.block_bits, self.decoder.threshold
        found = estimate.from_counts(counts, bits, threshold)
        found = dataclasses.replace(found, estimator=estimator)
        if not self.decoder.scale_free:
            return found
        # The chances of scaled frames are not true ones, and add up to too little.
        unknown: Any = {f"undetected_estimate{end}": None for end in ("", "_low", "_high")}
        return dataclasses.replace(found, **unknown)

    def curve(self, code: PolarCode, links: Sequence[Link]) -> Iterator[tuple[Link, FerEstimate]]:
        """Each of these links of one kind with its estimate, in the order that they end."""
        if not links:
            return
        if self.estimator_on(links[0]) != "tempered":
            yield from ((x, self.counted(code, x)) for x in dict.fromkeys(links))
            return
        effort = self.precision, self.rule.max_frames, self.progress
        for snr_db, found in self.ladder(code).curve([x.parameter for x in links], *effort):
            yield links[0].at(snr_db), dataclasses.replace(found, estimator="tempered")
