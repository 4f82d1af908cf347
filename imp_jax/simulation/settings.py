"""How a code is measured: the decoder, the estimator and the effort."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.channel import Channel, NoiseAlone
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import choose_backend
from imp_jax.simulation import fer, sequential, tempered
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.noise import Stream

DECODERS = ("list", "sequential")
# Called with the frames so far, and a line of status.
Progress = Callable[[int, str], None]


def quiet(frames: int, status: str) -> None:
    pass


@dataclasses.dataclass(frozen=True)
class Settings:
    list_size: int
    rule: Rule
    seed: int = 0
    metric: str = "min_sum"
    estimator: str = "auto"
    precision: float = 0.2
    backend: str = "auto"
    progress: Progress = quiet
    stream: Stream = Stream.REPORT
    decoder: str = "list"

    def __post_init__(self) -> None:
        limits.real("precision", self.precision, 0.001, 1)
        if limits.one_of("decoder", self.decoder, DECODERS) == "sequential":
            if self.backend == "lax" or self.metric != "min_sum":
                raise ValueError("the sequential decoder has only the native back end and min-sum")
            choose_backend("native")

    def estimator_on(self, channel: Channel) -> str:
        if self.decoder == "sequential" and isinstance(channel, NoiseAlone):
            raise ValueError("the sequential decoder's bias needs an SNR, which noise alone lacks")
        return fer.choose_estimator(self.estimator, self.metric, channel, self.decoder)

    def ladder(self, code: PolarCode) -> tempered.Ladder:
        native = choose_backend(self.backend, self.metric) == "native"
        list_size = limits.list_size(self.list_size)
        sim = Simulator(code.crc, list_size, jax.default_backend(), native=native)
        return tempered.Ladder(code, sim, limits.seed(self.seed), self.stream)

    def counted(self, code: PolarCode, channel: Channel) -> FerEstimate:
        def progress(counts: Counts) -> None:
            self.progress(
                counts.frames, f"{counts.errors} of {self.rule.min_errors} errors at {channel}"
            )

        if self.estimator_on(channel) == "plain" and self.decoder == "sequential":
            key = np.array([limits.seed(self.seed), self.stream], np.uint32)
            size = limits.list_size(self.list_size)
            return sequential.simulate(code, channel, self.rule, size, key, progress)
        how = {
            name: getattr(self, name)
            for name in ("list_size", "seed", "backend", "metric", "estimator", "stream")
        }
        return fer.simulate(code, channel, self.rule, progress=progress, **how)

    def curve(
        self, code: PolarCode, channels: Sequence[Channel]
    ) -> Iterator[tuple[Channel, FerEstimate]]:
        """Each of these channels of one kind with its estimate, in the order that they end."""
        if not channels:
            return
        if self.estimator_on(channels[0]) != "tempered":
            yield from ((x, self.counted(code, x)) for x in dict.fromkeys(channels))
            return
        effort = self.precision, self.rule.max_frames, self.progress
        for snr_db, found in self.ladder(code).curve([x.parameter for x in channels], *effort):
            yield type(channels[0])(snr_db), found
