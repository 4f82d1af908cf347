"""The public ways to measure a code. No method of construction uses their noise."""

from collections.abc import Iterable
from typing import Any

from imp_jax.codes import channel as channels
from imp_jax.codes import limits
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding import catalog
from imp_jax.links import catalog as links
from imp_jax.simulation import target
from imp_jax.simulation.counting import checked_rule
from imp_jax.simulation.estimate import FerEstimate
from imp_jax.simulation.settings import Settings


def settings_of(
    code: PolarCode | None,
    *,
    list_size: int | None = None,
    min_errors: int = 500,
    min_frames: int = 0,
    max_frames: int = 10**8,
    seed: int = 0,
    estimator: str = "auto",
    precision: float = 0.2,
    decoder: Any = "list",
    reject_above: float | str | None = None,
    **options: Any,
) -> Settings:
    """From the keywords of `estimate_fer` that are not the link's."""
    rule = checked_rule(min_errors, min_frames, max_frames)
    own = catalog.for_code(code, decoder, list_size, reject_above=reject_above, **options)
    return Settings(own, rule, limits.seed(seed), estimator, precision)


def estimate_fer(
    code: PolarCode,
    snr_db: float | None = None,
    *,
    list_size: int | None = None,
    min_errors: int = 500,
    min_frames: int = 0,
    max_frames: int = 10**8,
    seed: int = 0,
    backend: str = "auto",
    metric: str = "min_sum",
    estimator: str = "auto",
    precision: float = 0.2,
    channel: Any = "awgn",
    probability: float | None = None,
    decoder: Any = "list",
    reject_above: float | str | None = None,
    **options: Any,
) -> FerEstimate:
    """The rate of frames with a wrong message bit under CA-SCL, with the BER and undetected errors.

    Counting stops at the first frame by which both minima are met, or at max_frames.

    Args:
      code: the code.
      snr_db: Es/N0 of a symbol in dB, on all channels but the "bsc" and the "bec".
      list_size: L, unless the decoder is your own.
      min_errors: errors to collect. With both minima 0, the run takes max_frames.
      min_frames: frames to simulate at least.
      max_frames: frames to simulate at most.
      seed: chooses the noise. Codes evaluated with one seed share it.
      backend: "auto", "lax", "native" or "cuda".
      metric: "min_sum" or "exact".
      estimator: "screened" skips frames that provably decode, and counts what "plain" does with
        random messages. "two_stage" decodes only a sample of the frames that are unlikely to fail.
        "auto" takes the quicker of those two where they hold, and otherwise "plain". "tempered"
        does not count, and reaches any FER.
      precision: "tempered" goes on until its interval is within this share of the FER.
      channel: "awgn", "rayleigh", "block_rayleigh", "bsc", "bec", or a `Link` of your own.
      probability: of a flip on the "bsc", or an erasure on the "bec".
      decoder: "list"; "adaptive", which tries lists of 1, 2, 4, ... L until the CRC passes;
        "sequential", which visits each depth at most L times; "flip" or "bp", which need no
        `list_size`; or a `Decoder`.
      reject_above: a decision whose chance of being wrong is above this is rejected, and counts as
        an error. By default it is the code's own threshold, if it has one; "none" is none.
      **options: the link's `modulation`, `demapper`, `interleaver` and `blocks`, as in `Modulated`;
        and the decoder's `flips`, `iterations`, or those of `FixedPointDecoder` from `llr_bits` on.
    """
    link = links.checked(links.taken_from(options, channel), snr_db, probability)
    options |= {"min_errors": min_errors, "min_frames": min_frames, "max_frames": max_frames}
    options |= {"list_size": list_size, "backend": backend, "metric": metric, "decoder": decoder}
    options |= {"seed": seed, "estimator": estimator, "precision": precision}
    settings = settings_of(code, reject_above=reject_above, **options)
    return next(settings.curve(code, [link]))[1]


def fer_curve(
    code: PolarCode, parameters: Iterable[float], *, channel: Any = "awgn", **options: Any
) -> list[FerEstimate]:
    """`estimate_fer` at each of these SNRs or probabilities. One tempered run serves them all."""
    name = links.parameter_name(link := links.taken_from(options, channel))
    points = [links.checked(link, **{name: x}) for x in parameters]
    found = dict(settings_of(code, **options).curve(code, points))
    return [found[point] for point in points]


def required_snr(
    code: PolarCode, target_fer: float, *, channel: Any = "awgn", **options: Any
) -> target.RequiredSnr:
    """The Es/N0 at which the code has this FER: `snr_db`, within `snr_low` and `snr_high` at 95%.

    The options are those of `estimate_fer`. "auto" counts if max_frames gives 100 errors. Else it
    is "tempered" up to N = 128, and up to N = 1024 from an FER of 1e-6.
    """
    link = links.taken_from(options, channel)
    return target.required(code, link, target_fer, settings_of(code, **options))


def false_alarm_rate(
    code: PolarCode, snr_db: float | None = None, *, on: str = "noise", **options: Any
) -> FerEstimate:
    """How often a frame that was never sent is accepted, as the `errors` and `fer` of an estimate.

    `on` is "noise", or "symbols" for another sender's random BPSK symbols at `snr_db`. Noise needs
    `snr_db` only for a threshold that takes its LLRs for true ones, as the receiver then scales
    them by that SNR. The options are those of `estimate_fer`.
    """
    return settings_of(code, **options).counted(code, channels.noise_alone(snr_db, on))
