"""`refine`: a search from the network's code, then its FER beside 5G's on fresh noise."""

import contextlib
import dataclasses
import time
from typing import Any

import numpy as np

from imp_jax.analysis import orders
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request
from imp_jax.methods import search
from imp_jax.methods.timed import OutOfTime, decoder_of
from imp_jax.simulation import estimate
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.noise import Stream

LABEL = "universal_refined"
_REPORT_RULE = Rule(min_errors=2000, min_frames=1, max_frames=10**10)
# Each of the report's two codes may take this share of the search's time on top of it.
_REPORT_SHARE = 0.1


def _measured(request: Request, code: PolarCode, seconds: float) -> estimate.FerEstimate:
    deadline, seen = time.monotonic() + seconds, []

    def watch(counts: Counts) -> None:
        seen.append(counts)
        request.progress(1.0, f"measuring {code.label}")
        if time.monotonic() > deadline:
            raise OutOfTime

    with contextlib.suppress(OutOfTime):
        how = request.link, decoder_of(request), request.seed, Stream.REPORT
        Counter(*how, everywhere=True).run(code, _REPORT_RULE, progress=watch)
    return estimate.binomial(seen[-1].errors, seen[-1].frames)


def refined(request: Request, code: PolarCode, priority: np.ndarray) -> PolarCode:
    """Searches for `request.seconds`. Past N = 1024 the report is beside Gaussian approximation."""
    assert request.seconds is not None
    found = search.from_guess(request, dataclasses.replace(code, label="universal"), priority)
    record: dict[str, Any] = {**code.provenance, **found.provenance}
    record |= {"seed": request.seed, "budget_seconds": request.seconds}
    name, order = orders.reference(request.n, request.channel)
    codes = {LABEL: found, name: request.most_reliable(order)}
    # Ctrl-C here loses the report, and not the code.
    with contextlib.suppress(KeyboardInterrupt):
        measured = {
            each: _measured(request, each, _REPORT_SHARE * request.seconds)
            for each in dict.fromkeys(dataclasses.replace(c, label=x) for x, c in codes.items())
        }
        record["report"] = {
            name: {key: x for key, x in vars(measured[c]).items() if x is not None}
            for name, c in codes.items()
        }
    return dataclasses.replace(found, label=LABEL, provenance=record)
