"""`design`: the network's code, a search from it, a last comparison, and a report."""

import dataclasses
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding import catalog as decoders
from imp_jax.decoding.backends.native import binding
from imp_jax.formats import files
from imp_jax.links import catalog as links
from imp_jax.methods.design import adaptation, classical, detection, proposals, stages
from imp_jax.methods.design.problem import checked
from imp_jax.methods.design.report import measured
from imp_jax.methods.timed import Clock
from imp_jax.models import models
from imp_jax.models.models import Model

DEFAULT_SECONDS = 60


def design(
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
    seconds: float = DEFAULT_SECONDS,
    seed: int = 0,
    report: bool = True,
    model: Model | files.Path | None = None,
    backend: str = "auto",
    progress: Callable[[float, str], None] | None = None,
    channel: Any = "awgn",
    decoder: Any = "list",
    **options: Any,
) -> PolarCode:
    """The best code that we can find for A message bits in E bits, on this link and decoder.

    It chooses N, the rate matching, the information set and the dynamic frozen bits. By default the
    code has a CRC as long as that of 5G's uplink, and any plain list decoder decodes it. Only a
    named limit may bring a threshold of rejection. Where a classical code is better, that is the
    result. On Ctrl-C it goes on with the best code so far.

    Args:
      message_bits: A.
      length: E, up to 4,096.
      list_size: the decoder's L, if it keeps a list.
      target_fer: the FER to reach at the least SNR. Give this or one of the next two.
      snr_db: the Es/N0 at which to have the least FER.
      ebn0_db: the same as Eb/N0.
      crc: this CRC. With no limit, "none" detects no errors, and "any" takes whichever gives the
        least FER, which may be none.
      max_undetected: the most wrong frames that are accepted, as a share of all frames.
      max_false_alarm: the most frames that are accepted of noise of any strength, and of random
        symbols at the design's SNR. With no `crc`, a limit that is not named is 5G's rate.
      static: forbids dynamic frozen bits.
      seconds: for all but the report. The network's first code is made even if it takes longer,
        so with 0 nothing is simulated.
      seed: for the dynamic frozen bits and the noise.
      report: whether to end by measuring the code and its rivals, into `provenance["report"]`.
      model: a designer network, in place of the shipped one.
      backend: the simulator's back end for the report.
      progress: called with the share of the search that is done, and a line of status.
      channel: and
      decoder: and
      **options: as for `estimate_fer`. For any other than BPSK on AWGN with the list decoder, the
        code keeps its CRC and has no threshold, and with 0 seconds it is a classical one.
    """
    started = time.monotonic()
    goal = {"target_fer": target_fer, "snr_db": snr_db, "ebn0_db": ebn0_db, "list_size": list_size}
    checks = {"crc": crc, "max_undetected": max_undetected, "max_false_alarm": max_false_alarm}
    how = {"static": static, "seconds": seconds, "seed": seed, "backend": backend}
    options |= goal | checks | how | {"channel": channel, "decoder": decoder}
    problem, free = checked(message_bits, length, progress=progress, **options)
    if (seconds := float(seconds)) and not binding.available():
        raise ValueError(f"the search cannot run, as {binding.MISSING}; seconds = 0 needs none")
    clock = Clock(seconds, problem.progress) if seconds else None
    problem.progress(0.0, "compiling and running the network")
    loaded = models.for_method("design", model)

    record, interrupted, found = dict[str, Any](), False, None
    if clock and free:
        found = detection.designed(free, loaded, clock)
    if not problem.is_awgn_list:
        code, tuner, at = classical.fallback(problem), None, None
        if clock:
            code, at, record = adaptation.designed(problem, loaded, clock)
        # Where the search could not count errors, the report cannot either.
        (snr_db, fer), interrupted = at or (0.0, 0.0), not at or "kept_classical" in record
        record |= {
            "channel": links.label(problem.link),
            "decoder": decoders.label(problem.decoder()),
        }
    elif found:
        code, tuner, record = found
        snr_db = record["confirmed"]["snr_db"]
        fer = record["confirmed"]["errors"] / record["confirmed"]["frames"]
    else:
        tuner, snr_db = None, proposals.design_snr_db(problem, loaded)
        its = proposals.proposals(problem, loaded, snr_db, clock)
        code, fer = stages.predicted(problem, loaded, its, snr_db), math.exp(its[0].log_fer)
        if clock:
            code, more, interrupted = stages.searched(problem, its, code, clock, report)
            record |= more
    record = {"budget_seconds": seconds, **record} if seconds else record
    asked = {
        name: x
        for name in ("list_size", "snr_db", "target_fer", "static", "seed")
        if (x := getattr(problem, name)) is not None
    }
    record = {
        "method": "design",
        **asked,
        "model": loaded.name,
        "learned_by": loaded.learned_by,
        **record,
    }
    record["seconds"] = round(time.monotonic() - started, 4)
    if clock and report and not interrupted:
        try:
            record["report"] = measured(problem, code, snr_db, fer, tuner)
        except KeyboardInterrupt:
            pass  # That loses the report, and not the code.
        except ValueError as error:
            warnings.warn(f"the code has no report: {error}", stacklevel=2)
    return dataclasses.replace(code, provenance=record)
