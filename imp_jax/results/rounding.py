"""A result whose figures a spreadsheet has rounded: what follows from the rest, and what is lost.

Three digits of a rate are enough, as a spreadsheet keeps those and no count is as precise.
"""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from imp_jax.simulation import estimate

RATES = "fer", "ber", "undetected", "rejected", "undetected_estimate"
_SIDES = "", "_low", "_high"
# Three digits of a rate, and three of its frames.
_TOLERANCE = 0.011
# Tempering gives a round bound for what is rarer than this.
_NEGLIGIBLE = 1e-99


def _lost(name: str) -> ValueError:
    return ValueError(f"the column {name} is rounded too far")


def _is_short(cell: Decimal) -> bool:
    return len(cell.as_tuple().digits) < 3


def _last_digit(cell: Decimal) -> float:
    return float(Decimal(1).scaleb(int(cell.as_tuple().exponent)))


def _is_count(rate: float, trials: int) -> bool:
    return math.isclose(rate * trials, round(rate * trials), abs_tol=1e-6)


def _derived_fer(row: Any, shown: Mapping[str, Decimal]) -> dict[str, float]:
    if row.target_fer:
        figures, source = (row.target_fer,) * 3, f"the target {row.target_fer:g}"
    elif 0 <= row.errors <= row.frames > 0:
        found = estimate.binomial(row.errors, row.frames)
        figures = found.fer, found.fer_low, found.fer_high
        source = f"that of {row.errors} errors in {row.frames} frames"
    else:
        raise ValueError(f"{row.frames} frames cannot have {row.errors} errors")
    derived = {}
    for name, exact in zip((f"fer{side}" for side in _SIDES), figures, strict=True):
        if not math.isclose(cell := shown[name], exact, rel_tol=_TOLERANCE):
            rounded = abs(float(cell) - exact) <= 0.501 * _last_digit(cell)
            # Frames that are shown as 1E+06 may be rounded themselves.
            if not rounded or _last_digit(shown["frames"]) > 1:
                raise ValueError(f"{name} = {cell:g} is not {source}")
            derived[name] = exact
    return derived


def _check_rate(row: Any, name: str, shown: Mapping[str, Decimal]) -> None:
    """The ends of an interval never have few digits by chance. A rate has, if frames are round."""
    rate, low, high = (shown[name + side] for side in _SIDES)
    bits = row.payload[0]
    # Two blocks pad an odd message.
    sizes = (bits, bits + bits % 2) if name == "ber" else (1,)
    if _is_short(high) and not (high == 1 or 0 < high < _NEGLIGIBLE):
        raise _lost(f"{name}_high")
    if _is_short(low) and low != rate and (low or not row.runs):
        raise _lost(f"{name}_low")
    if _is_short(rate) and not any(_is_count(float(rate), row.frames * x) for x in sizes):
        raise _lost(name)
    slack = 1 + _TOLERANCE
    if not 0 <= float(low) <= float(rate) * slack <= min(float(high), 1) * slack**2:
        raise ValueError(f"{name} = {rate:g} lies outside [{low:g}, {high:g}]")


def restored_rates(row: Any, shown: Mapping[str, Decimal]) -> dict[str, Any]:
    """The columns that the row's counts give better than its cells. It refuses a lost rate."""
    derivable = bool(row.target_fer) or row.estimator in ("plain", "screened")
    for name in RATES[derivable:]:
        if name in shown:
            _check_rate(row, name, shown)
    if row.visits and _is_short(shown["visits"]) and not _is_count(row.visits, row.frames):
        raise _lost("visits")
    return _derived_fer(row, shown) if derivable else {}


def _decimals(x: float) -> int:
    return next((places for places in range(6) if round(x, places) == x), 6)


def restored_snrs(row: Any, offset_db: float) -> dict[str, Any]:
    """The same for its SNRs, of which Eb/N0 is known to lie `offset_db` above Es/N0."""
    gap = abs(row.ebn0_db - row.snr_db - offset_db)
    if not row.target_fer:
        # A rounded Es/N0 looks like that of another point, and only Eb/N0 gives it away.
        if gap > 0.0051:
            raise _lost("snr_db or ebn0_db")
        return {"ebn0_db": round(row.snr_db + offset_db, 6)} if gap > 1e-3 else {}
    snr, ebn0, *ends = map(_decimals, (row.snr_db, row.ebn0_db, row.snr_low, row.snr_high))
    if max(snr, ebn0) < 3:
        raise _lost("snr_db")
    if max(ends) < 3 or min(ends) < 2:
        raise _lost("snr_low or snr_high")
    if gap <= 1e-3:
        return {}
    if snr > ebn0:
        return {"ebn0_db": round(row.snr_db + offset_db, 6)}
    return {"snr_db": round(row.ebn0_db - offset_db, 6)}
