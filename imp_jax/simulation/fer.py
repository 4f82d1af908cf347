"""The FER of one code on one link, counted on every device and process."""

from collections.abc import Callable

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.channel import NoiseAlone
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.decoder import Decoder
from imp_jax.decoding.list import ListDecoder
from imp_jax.simulation import estimate
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.noise import Stream


def simulate(
    code: PolarCode,
    link: Link,
    rule: Rule,
    *,
    seed: int,
    list_size: int = 1,
    decoder: Decoder | None = None,
    stream: int = Stream.REPORT,
    estimator: str = "auto",
    progress: Callable[[Counts], None] | None = None,
    failed: list[np.ndarray] | None = None,
) -> FerEstimate:
    """By this decoder, or else by a list of this size. `failed` gets the frames in error."""
    how = decoder or ListDecoder(list_size), limits.seed(seed), stream, estimator
    counter = Counter(link, *how, everywhere=True)
    counts = counter.run(code, rule, progress=progress, failed=failed)
    if isinstance(link, NoiseAlone):
        return estimate.binomial(counts.errors, counts.frames)
    bits, threshold = code.blocks * code.block_bits, counter.decoder.threshold
    return estimate.from_counts(counts, bits, estimator == "two_stage", threshold)
