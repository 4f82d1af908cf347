"""An order whose end has an entry too many or too few, as copying and padding leave it."""

from imp_jax.codes.partial_order import PLAINLY_FEWER
from imp_jax.formats import plausibility

_MOST_EXTRA = 2


def _completed(values: list[int], n: int, base: int) -> tuple[list[int], str] | None:
    """Bits 0 and N - 1 stand at the ends of any order, so the last entry follows from the first."""
    ends = {base: n - 1 + base, n - 1 + base: base}
    if values[0] not in ends:
        return None
    order, last = [*values[: n - 1], ends[values[0]]], ends[values[0]]
    if sorted(order) != list(range(base, n + base)):
        return None
    if len(values) < n:
        return order, f", with the missing index {last} put at its end"
    if len(values) == n and values[-1] != last:
        return order, f", with index {last} in place of the {values[-1]} at its end"
    extra = list(dict.fromkeys(values[n:]))
    if values[n - 1] == last and 0 < len(extra) <= _MOST_EXTRA:
        return order, f", less the extra {' and '.join(map(str, extra))} at its end"
    return None


def _mended_end(values: list[int], base: int | None) -> tuple[list[int], str] | None:
    n = 1 << (len(values) + 1).bit_length() - 1
    if n < plausibility.LEAST_N or values[: n - 1] == sorted(values[: n - 1]):
        return None
    each = (_completed(values, n, x) for x in ((0, 1) if base is None else (base,)))
    # Counted from the wrong number, an order has a fault at nearly every other bit.
    plausible = [x for x in each if x and PLAINLY_FEWER * plausibility.faults(x[0]) <= n]
    return plausible[0] if len(plausible) == 1 else None


def mended(values: list[int], base: int | None) -> tuple[list[int], str] | None:
    """The whole order and what was done, if that has one reading and gives a plausible order."""
    if values[1:2] == values[:1] and (found := _mended_end(values[::-1], base)):
        return found[0][::-1], found[1].replace("its end", "its start")
    return _mended_end(values, base)
