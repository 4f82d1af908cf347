"""Which estimators hold. A shortcut needs both the link and the decoder to declare its premise."""

from imp_jax.codes import limits
from imp_jax.codes.channel import AWGN, NoiseAlone
from imp_jax.codes.link import Link
from imp_jax.decoding.decoder import Decoder

ESTIMATORS = ("auto", "screened", "plain", "two_stage", "tempered")
# For choosing codes, and never for reporting. "sc" counts the frames that SC decodes as right. That
# is several times faster and misses up to 15% of the errors, much alike for near codes. On the
# host, "short_list" goes on to skip those that a short list decodes.
ROUGH = ("sc", "short_list")


def _objection(estimator: str, link: Link, decoder: Decoder) -> str:
    if decoder.threshold is not None:
        return "misses the rejections of a threshold, which reject_above = none turns off"
    declared = decoder.scale_free if estimator == "tempered" else decoder.screen
    if not (decoder.symmetric and declared):
        if getattr(decoder, "metric", "min_sum") == "min_sum":
            name = type(decoder).__name__
            return f"holds for floating-point list decoding only, and not for {name}"
        premise = "no scaling changes a decision" if estimator == "tempered" else "its screen holds"
        return f"needs min-sum, under which {premise}"
    if isinstance(link, NoiseAlone):
        return "needs a codeword to have been sent"
    if not link.symmetric:
        return f"sends the all-zero word, and {type(link).__name__} is not declared symmetric"
    if link.ties:
        return f"sends the all-zero word, which ties on {type(link).__name__} would favour"
    if estimator == "tempered" and type(link) is not AWGN:
        return "needs AWGN, where the same received words fail at every SNR"
    return ""


def choose(estimator: str, link: Link, decoder: Decoder, *, rough: bool = False) -> str:
    """Refuses one whose premise fails. `auto` takes the fastest that counts every error.

    If `rough`, those of ROUGH may be asked for, and give way to `plain` where they do not hold.
    """
    limits.one_of("estimator", estimator, ESTIMATORS + ROUGH * rough)
    reason = _objection(estimator, link, decoder)
    if estimator == "plain" or (reason and estimator in ("auto", *ROUGH)):
        return "plain"
    if reason:
        raise ValueError(f"estimator = {estimator!r}: {reason}; use auto")
    return "screened" if estimator == "auto" else estimator
