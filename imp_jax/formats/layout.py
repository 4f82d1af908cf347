"""How a list of numbers stands for a code, and settling that without guessing."""

import collections
import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from imp_jax.analysis import beta_expansion
from imp_jax.codes import convolution, limits
from imp_jax.codes.order import Order
from imp_jax.codes.polar import PolarCode, bit_reversal
from imp_jax.formats import files, numbers, order_ends, plausibility

PACKED = ("packed_lsb", "packed_msb")
KINDS = ("indices", "mask", "order", "sionna_order", "hex", "scores", *PACKED)
MARKS = ("information", "frozen")
ORDERS = ("best_first", "worst_first")
BETTER = ("higher", "lower")


@dataclasses.dataclass(frozen=True)
class Layout:
    """What is known of a file, from options or from its format. None is not known."""

    kind: str | None = None
    marks: str | None = None  # what listed indices, or the ones of a mask, stand for
    base: int | None = None
    order: str | None = None
    n: int | None = None
    k: int | None = None
    better: str | None = None  # which scores mark the better bits
    bit_reversed: bool | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("kind", KINDS),
            ("marks", MARKS),
            ("order", ORDERS),
            ("better", BETTER),
        ):
            if getattr(self, name) is not None:
                limits.one_of(name, getattr(self, name), choices)
        if self.base is not None:
            limits.integer("base", self.base, 0, 1)
        if self.n is not None:
            limits.block_length(self.n)
        if self.k is not None:
            limits.integer("K", self.k, 1, self.n or limits.MAX_N)

    def otherwise(self, **defaults: object) -> Self:
        """Fills in what is not yet known."""
        unknown = {name: x for name, x in defaults.items() if getattr(self, name) is None}
        return dataclasses.replace(self, **unknown)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True)
class Options(Layout):
    """All of `read_code`'s options, and which of them a file has settled itself."""

    crc: str | None = None
    variable: str | None = None
    row: int | None = None
    title_lines: int | None = None
    dynamic: str | None = None
    polynomial: str | None = None
    ignore: tuple[str, ...] = ()
    stated: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.polynomial is not None:
            convolution.coefficients(self.polynomial)
        if self.title_lines is not None:
            limits.integer("title_lines", self.title_lines, 0, files.MAX_BYTES)

    def stating(self, **facts: Any) -> Self:
        """What the file says takes the place of what was given."""
        return dataclasses.replace(self, **facts, stated={**self.stated, **facts})


class Reading(NamedTuple):
    n: int
    info: list[int]
    how: str  # in words, for the user to check
    kind: str


def is_length(count: int) -> bool:
    return count >= 2 and not count & (count - 1)


def _repeated(values: list[int]) -> int | None:
    value, count = collections.Counter(values).most_common(1)[0]
    return value if count > 1 else None


def _kind(values: list[int], layout: Layout) -> str:
    if layout.kind:
        return layout.kind
    # The first few bits may well be the frozen ones, but no order is the natural one.
    could_be_set = layout.n and (len(values) < layout.n or layout.marks or layout.k == layout.n)
    if len(values) > 4 and values[0] in (0, 1) and set(np.diff(values)) == {1} and not could_be_set:
        raise ValueError(
            "the numbers only count up, like row numbers: if that is meant, give --kind"
        )
    if layout.order:
        return "order"
    if set(values) <= {0, 1} and len(values) > 1:
        return "mask"
    if layout.marks:
        return "indices"
    # Nearly every index up to the largest is there: an order, perhaps with a fault to name.
    full = len(values) > 1 and len(values) >= 0.9 * max(values[:-1] if values[15:] else values)
    return "order" if full and layout.k != len(values) else "indices"


def _from_order(values: list[int], layout: Layout) -> Reading:
    n, mending = 1 << max(1, round(np.log2(len(values)))), ""
    if mended := order_ends.mended(values, layout.base):
        (values, mending), n = mended, len(mended[0])
    # The order of a longer code holds that of every shorter one.
    short, n = layout.n or n, max(n, layout.n or n)
    base = layout.base if layout.base is not None else int(0 not in values and n in values)
    missing = sorted(set(range(base, n + base)) - set(values))
    faults = [
        f"index {i} is outside {base} to {n + base - 1}" for i in values if not base <= i < n + base
    ][:1]
    faults += [f"index {i} repeats" for i in [_repeated(values)] if i is not None]
    faults += [f"index {i} is missing" for i in missing[:1]]
    if faults:
        raise ValueError(f"as an order for N = {n}: {' and '.join(faults)}")
    if not layout.kind and plausibility.reads_as_ranks(list(map(float, values))):
        raise ValueError(
            "the numbers fit each bit's rank far better than an order of bits:"
            " give --kind=scores, or else --kind=order"
        )
    order, cut = [i - base for i in values if i - base < short], f", cut from N = {n}" * (short < n)
    n = short
    # On any channel, bit 0 is the worst and bit N - 1 the best.
    ends = {(n - 1, 0): "best_first", (0, n - 1): "worst_first"}.get((order[0], order[-1]))
    if not (layout.order or ends):
        raise ValueError("the order could run either way: give --order=best_first or worst_first")
    if layout.k is None:
        raise ValueError("an order does not say how many bits to use: give --k")
    k, way = limits.integer("K", layout.k, 1, n), layout.order or ends
    how = f"an order, {str(way).replace('_', ' ')}, counted from {base}{cut}{mending}"
    return Reading(n, order[:k] if way == "best_first" else order[n - k :], how, "order")


def _better_by_ends(scores: np.ndarray) -> str | None:
    """Bit 0 is the worst and bit N - 1 the best, so the ends hold the extremes."""
    for better, x in (("higher", scores), ("lower", -scores)):
        # Measured scores are noisy, so near ties are enough.
        if x[0] < x[-1] and x[0] <= np.quantile(x, 0.25) and x[-1] >= np.quantile(x, 0.75):
            return better
    return None


def _are_scores(values: list[float], layout: Layout) -> bool:
    """Whether numbers that cannot be indices rank the bits as a channel might."""
    if layout.kind or layout.better:
        return layout.kind in (None, "scores")
    scores = np.array(values)
    no_indices = not all(numbers.is_whole(x) and 0 <= x <= len(values) for x in values)
    if not no_indices or not is_length(len(values)) or layout.marks or layout.k == len(values):
        return False
    better = _better_by_ends(scores) if np.isfinite(scores).all() else None
    # Sorted numbers are a list of indices, or scores that have lost their bits.
    if not better or len(set(np.sign(np.diff(scores))) - {0}) < 2:
        return False
    # Distinct whole numbers may be indices of a longer code, or an order with a slip in it.
    if all(map(numbers.is_whole, values)) and (
        layout.n not in (None, len(values)) or np.mean(scores <= len(values)) > 0.85
    ):
        return False
    return plausibility.inversions(scores if better == "higher" else -scores) <= len(values) // 4


def _from_scores(values: list[float], layout: Layout) -> Reading:
    scores, n = np.array(values), len(values)
    if not is_length(n) or layout.n not in (None, n):
        raise ValueError(f"there are {n} scores: N must be {layout.n or 'a power of two'}")
    if np.isnan(scores).any():
        raise ValueError(f"bit {np.isnan(scores).argmax()} has no score")
    if not (better := layout.better or _better_by_ends(np.nan_to_num(scores))):
        raise ValueError("the scores could run either way: give --better=higher or lower")
    if layout.k is None:
        raise ValueError("scores do not say how many bits to use: give --k")
    k, order = limits.integer("K", layout.k, 1, n), np.argsort(scores)
    order = order[::-1] if better == "higher" else order
    if k < n and scores[order[k - 1]] == scores[order[k]]:
        raise ValueError(f"bits {order[k - 1]} and {order[k]} tie in score, on either side of K")
    return Reading(
        n, order[:k].tolist(), f"a score for each bit, the {better} the better", "scores"
    )


def _lengths(values: list[int], layout: Layout, marks: str) -> list[int]:
    """The block lengths that a list of indices may belong to."""
    if layout.n:
        return [layout.n]
    if marks == "frozen":
        return [len(values) + layout.k] if layout.k else []
    # Every useful code has the last bit, so the largest index gives N away.
    return [n for n in (max(values, default=0) + extra for extra in (0, 1)) if is_length(n)]


def _from_set(values: list[int], layout: Layout) -> Reading:
    if values and (repeated := _repeated(values)) is not None:
        raise ValueError(f"index {repeated} repeats")
    if layout.marks is None and layout.k is None:
        raise ValueError(
            "the file could mark either kind of bit: give --marks=information or frozen, or --k"
        )
    shapes = [
        (marks, n)
        for marks in ([layout.marks] if layout.marks else MARKS)
        for n in _lengths(values, layout, marks)
        if is_length(n)
        and layout.k in (None, len(values) if marks == "information" else n - len(values))
    ]
    if not shapes and not layout.n and not (layout.k and _lengths(values, layout, "information")):
        raise ValueError("a list of indices does not say the block length: give --n")
    if not shapes:
        raise ValueError(
            f"K = {layout.k}, but the file marks {len(values)}"
            f" {layout.marks or 'frozen or information'} bits"
        )
    bases = (0, 1) if layout.base is None and values else (layout.base or 0,)
    readings = [
        (marks, n, base)
        for (marks, n), base in itertools.product(shapes, bases)
        if all(base <= i < n + base for i in values)
    ]
    if not readings:
        n, base = shapes[0][1], bases[0]
        stray = next(i for i in values if not base <= i < n + base)
        raise ValueError(f"index {stray} is outside {base} to {n + base - 1}")
    questions = (
        "the file could mark either kind of bit: give --marks=information or frozen",
        "a list of indices does not say the block length: give --n",
        "the indices could count from 0 or from 1: give --base=0 or --base=1",
    )
    if asked := [
        q
        for q, answers in zip(questions, zip(*readings, strict=True), strict=True)
        if len(set(answers)) > 1
    ]:
        raise ValueError("; and ".join(asked))
    marks, n, base = readings[0]
    listed = {i - base for i in values}
    info = listed if marks == "information" else set(range(limits.block_length(n))) - listed
    kind = "mask" if layout.kind == "mask" else "indices"
    how = "a mask with 1 at the" if kind == "mask" else f"indices from {base} of the"
    return Reading(n, sorted(info), f"{how} {marks} bits", kind)


def _from_words(words: list[float], layout: Layout) -> Reading:
    if layout.n is None:
        raise ValueError("packed words do not say the block length: give --n")
    if not words or layout.n % len(words):
        raise ValueError(f"{len(words)} words of one size cannot hold N = {layout.n} bits")
    width, bits = layout.n // len(words), list[int]()
    for word in words:
        if not isinstance(word, int):
            (word,) = numbers.whole([word])
        # A signed word is negative where its top bit is set.
        if not -(1 << width - 1) <= word < 1 << width:
            raise ValueError(f"{limits.printable(hex(word))} does not fit a word of {width} bits")
        lowest_first = [word >> place & 1 for place in range(width)]
        bits += lowest_first if layout.kind == "packed_lsb" else lowest_first[::-1]
    reading = _from_whole_numbers(bits, dataclasses.replace(layout, kind="mask"))
    first = "lowest" if layout.kind == "packed_lsb" else "top"
    return reading._replace(how=f"{reading.how}, in words of {width} bits, {first} bit first")


def interpret(found: list[float], layout: Layout) -> Reading:
    """N and the information bits, or an error that names the option that would settle them."""
    if len(found) > limits.MAX_N:
        raise ValueError(f"{len(found)} numbers: more than the limit of N = {limits.MAX_N}")
    if not found and layout.marks != "frozen":
        raise ValueError("the file holds no numbers")
    if layout.kind in PACKED:
        return _from_words(found, layout)
    if _are_scores(found, layout):
        return _from_scores(found, layout)
    try:
        return _from_whole_numbers(numbers.whole(found), layout)
    except ValueError as error:
        # Whole numbers within N are an order with a fault, or pairs, far more often than scores.
        finite = filter(np.isfinite, found)
        in_range = all(numbers.is_whole(x) and -1 <= x <= len(found) for x in finite)
        could_be = is_length(len(found)) and not (layout.kind or layout.marks or in_range)
        hint = "; for one score a bit, give --kind=scores" * (could_be and "--" not in str(error))
        if (
            layout.n
            and not (layout.kind or layout.n % len(found or [0]))
            and "outside" in str(error)
            and max(map(abs, found)) > 2 * layout.n
        ):
            hint += "; for a mask in words, give --kind=packed_lsb or packed_msb"
        raise ValueError(f"{error}{hint}") from None


def _from_whole_numbers(values: list[int], layout: Layout) -> Reading:
    kind = _kind(values, layout)
    if kind in ("order", "sionna_order") and values:
        return _from_order(values, layout)
    if kind == "mask":
        if stray := set(values) - {0, 1}:
            raise ValueError(f"a mask holds only 0 and 1, not {min(stray)}")
        if not is_length(len(values)) or layout.n not in (None, len(values)):
            raise ValueError(
                f"the mask has {len(values)} entries: N must be {layout.n or 'a power of two'}"
            )
        layout = dataclasses.replace(layout, kind=kind, n=len(values), base=0)
        values = np.flatnonzero(values).tolist()
    return _from_set(values, layout)


def _own_order(code: PolarCode) -> np.ndarray:
    """Worst first: the order that the code came from, or else one that keeps other K sensible."""
    try:
        return np.array(Order.of(code).bits[::-1])
    except ValueError:
        return beta_expansion.order(code.n)


def express(code: PolarCode, layout: Layout) -> list[int]:
    """The inverse of `interpret`, for a layout with nothing left open."""
    place = bit_reversal(code.n) if layout.bit_reversed else np.arange(code.n)
    if layout.kind in ("order", "sionna_order"):
        order = _own_order(code)
        order = place[order[np.argsort(code.info_mask[order], kind="stable")]] + (layout.base or 0)
        return (order[::-1] if layout.order == "best_first" else order).tolist()
    marked = code.info_mask[place] == (layout.marks == "information")
    if layout.kind == "indices":
        return (np.flatnonzero(marked) + (layout.base or 0)).tolist()
    return marked.astype(int).tolist()
