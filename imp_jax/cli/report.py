"""Rows of a result table as lines of a terminal."""

from collections.abc import Iterable, Sequence

from imp_jax.codes import limits
from imp_jax.codes.channel import NO_FRAME
from imp_jax.results.points import Point
from imp_jax.results.tables import BOUNDS, Result, gain_text

_WORK = {"sequential": "visits/bit", "adaptive": "mean list"}


def _rate(x: float | None, digits: int = 2) -> str:
    return "" if x is None else f"{x:.{digits}e}" if x else "0"


def _interval(r: Result, name: str) -> str:
    low, high = getattr(r, f"{name}_low"), getattr(r, f"{name}_high")
    return "" if low is None else f"[{low:.2e}, {high:.2e}]"


def _cells(r: Result, soft: bool, work: bool) -> list[tuple[str, int, str]]:
    """Each column's heading, width and text."""
    measured, (a, e) = r.estimator not in BOUNDS, r.payload
    cells = [("N,K", 9, f"{r.n},{r.k}"), ("CRC", 11, r.crc), ("A/E", 9, f"{a}/{e}")]
    if soft:
        cells += [("reject above", 12, f"{r.reject_above:.3g}" if r.reject_above else "")]
    if r.probability:
        cells += [("p", 8, f"{r.probability:.4g}")]
    if r.snr_db is not None:
        cells += [("Es/N0", 7, f"{r.snr_db:.2f}"), ("Eb/N0", 7, f"{r.ebn0_db:.2f}")]
    if r.target_fer:
        assert r.snr_high is not None
        assert r.snr_low is not None
        within = f"±{max(r.snr_high - r.snr_db, r.snr_db - r.snr_low):.2f}"
        cells += [
            ("95%", 6, within * measured),
            ("FER", 8, f"{r.fer:.1e}"),
            ("gain in dB", 21, gain_text(r.gain_db, r.gain_low, r.gain_high)),
        ]
    seen = f"{r.runs} runs" if r.runs else f"{r.errors:,}"
    cells += [("errors", 9, seen * measured), ("frames", 13, f"{r.frames:,}" * measured)]
    if work:
        unit = _WORK.get(r.decoder, "mean work")
        cells += [(unit, 10, f"{r.visits:.2f}" if r.visits else "")]
    if r.target_fer:
        return cells
    interval, sent = _interval(r, "fer") * measured, r.channel not in NO_FRAME
    cells += [("FER" if sent else "alarms", 10, _rate(r.fer, 3))]
    cells += [("95% interval", 21, interval)]
    if sent:
        cells += [("BER", 9, _rate(r.ber)), ("undetected", 10, _rate(r.undetected))]
    if soft and sent:
        cells += [("95% interval", 21, _interval(r, "undetected"))]
        for name, heading in (("undetected_estimate", "its estimate"), ("rejected", "rejected")):
            cells += [
                (heading, 12, _rate(getattr(r, name))),
                ("95% interval", 21, _interval(r, name)),
            ]
    return cells


def shown(rows: Iterable[Result], points: Sequence[Point], width: int = 0) -> list[Result]:
    """Prints each of these points' rows as it comes."""
    width = max(4, width, *(len(limits.printable(x.code.label)) for x in points))
    soft, seen = any(x.reject_above for x in points), list[Result]()
    for row in rows:
        seen.append(row)
        cells = _cells(row, soft, seen[0].visits is not None)
        if len(seen) == 1:
            print(f"{'code':<{width}}", *(f"{name:>{size}}" for name, size, _ in cells))
        texts = (f"{text:>{size}}" for _, size, text in cells)
        print(" ".join([f"{limits.printable(row.code):<{width}}", *texts]).rstrip())
    return seen
