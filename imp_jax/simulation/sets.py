"""The errors of information sets as pure functions under jit, for rewards. None is for reporting.

Both engines compute the same figures. The host's also remembers them, where the noise comes again.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from imp_jax.codes import bits as packed
from imp_jax.codes import limits, polar
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.tables import Tables
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.callbacks import on_host
from imp_jax.simulation import estimators, screening
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Failures, Rule
from imp_jax.simulation.frames import Simulator, Source, queue_of

# Counts are int32 on the device.
MOST_FRAMES = 1 << 30
# A smaller chance of an error is rounded at random to this or to 0, so few frames stay at risk.
_LEAST_CHANCE = np.float32(1 / 8)
_GOLDEN = np.uint32(0x9E3779B1)
# From four times this L on, a frame that this list ends in first place counts as right.
_SHORT_LIST = 4
_KEPT_BYTES, _KEPT_SETS = 128 << 20, 1 << 13
_FIRST_FRAMES = 1024


class _Ask(NamedTuple):
    """What to count."""

    errors: int  # at which the set's own run stops
    # Whether a frame counts with its chance of an error if wrong paths pass the CRC at random. That
    # removes the luck of the CRC, which any change of the set draws anew.
    by_place: bool
    recurring: bool  # whether this noise comes again, so that keeping it and its counts pays
    random_crc: bool = False  # whether the CRC is only a length, which each case gives


@functools.cache
def _chances(list_size: int) -> np.ndarray:
    """[CRC bits, place]: that of an error."""
    crcs = None, *(CRC(bits + 1, 1) for bits in range(limits.MAX_CRC_BITS))
    return np.array([screening.aliasing_chances(x, list_size) for x in crcs], np.float32)


def with_subsets(info_masks: jax.Array, bits: jax.Array) -> jax.Array:
    """[E, 1 + A, N]: each of the sets [E, N], and then that set less each of its bits [E, A]."""
    others = jnp.arange(info_masks.shape[1]) != bits[..., None]
    return info_masks[:, None] & jnp.pad(others, ((0, 0), (1, 0), (0, 0)), constant_values=True)


@dataclasses.dataclass(frozen=True)
class SetCounter:
    """A key is uint32 (seed, stream). With `rough`, frames that SC decodes count as right."""

    crc: CRC | None
    link: Any
    decoder: Any  # settled for the platform
    platform: str
    rough: bool = False
    side_by_side: int = 1  # calls that a vmap joins

    @property
    def _sim(self) -> Simulator:
        estimator = "sc" if self.rough else "auto"
        estimator = estimators.choose(estimator, self.link, self.decoder, rough=True)
        return Simulator(self.link, self.decoder, estimator, self.platform, self.side_by_side)

    def _short(self, ask: _Ask) -> Simulator | None:
        """With the list that goes first, if any does."""
        sim = self._sim
        if not ask.by_place or sim.estimator != "sc" or self._list_size < 4 * _SHORT_LIST:
            return None
        return sim.with_list(_SHORT_LIST)

    @property
    def has_places(self) -> bool:
        """Whether it sends the all-zero word, whose place in the list serves for any CRC."""
        return self._sim.estimator != "plain" and not getattr(self.decoder, "adaptive", False)

    @property
    def _list_size(self) -> int:
        return getattr(self.decoder, "list_size", 1)

    def log2_fer(
        self,
        keys: jax.Array,
        info_masks: jax.Array,
        snr_db: jax.Array,
        budget: Rule,
        *,
        wanted: jax.Array | bool = True,
        recurring: bool = True,
    ) -> jax.Array:
        """[*batch] from masks [*batch, N]. A run with no errors counts as half an error.

        Where `wanted` is false, nothing is simulated and the result is infinite.
        """
        *batch, n = info_masks.shape
        each = snr_db, jnp.asarray(wanted * budget.max_frames, jnp.int32), np.int32(0)
        cases = [jnp.broadcast_to(keys, (*batch, 2)).reshape(-1, 2), info_masks.reshape(-1, n)]
        cases += [jnp.broadcast_to(x, batch).ravel() for x in each]
        no_bits = jnp.zeros((len(cases[0]), 0), jnp.int32)
        frames, errors = self._counts(_Ask(budget.min_errors, False, recurring), *cases, no_bits)
        return jnp.log2(jnp.maximum(errors[:, 0], 0.5) / frames).reshape(batch)

    def subset_errors(
        self,
        key: Any,
        mask: Any,
        bits: Any,
        snr_db: Any,
        budget: Rule,
        *,
        by_place: bool = False,
        random_crc_bits: Any = None,
    ) -> jax.Array:
        """[1 + A]: the errors of the set [N], and of it less each of the bits [A] on its frames.

        Freezing a bit almost never moves the sent path down a list. So a rough count, where one
        holds, decodes the smaller sets only where that path was lost, or did not end first.
        A count `by_place` is for a random CRC of our own's length, or of `random_crc_bits`.
        """
        m = np.int32(crc_bits(self.crc)) if random_crc_bits is None else random_crc_bits
        most = np.int32(budget.max_frames)
        case = (jnp.asarray(x)[None] for x in (key, mask, snr_db, most, m, bits))
        ask = _Ask(budget.min_errors, by_place, not by_place, random_crc_bits is not None)
        return self._counts(ask, *case)[1][0]

    def _counts(self, ask: _Ask, *cases: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The frames [C] and errors [C, 1 + A] of C cases, each with the arguments of `_traced`."""
        count, bits = cases[-1].shape
        if self._sim.in_kernel("native") and self._sim.estimator != "plain":
            kinds = ((count,), np.int32), ((count, 1 + bits), np.float32)
            shapes = tuple(jax.ShapeDtypeStruct(*x) for x in kinds)
            return on_host(
                SetCounter._on_host, (self, ask), shapes, *cases, vmap_method="sequential"
            )
        own = dataclasses.replace(self, side_by_side=self.side_by_side * count)
        return self._map(lambda case: own._traced(ask, *case), cases)

    def _map(self, function: Any, batch: Any) -> Any:
        # The lax decoder on a CPU gains most from skipping each set's frozen subtrees.
        in_turn = self.platform == "cpu" and self.decoder.kernel != "cuda"
        return lax.map(function, batch) if in_turn else jax.vmap(function)(batch)

    def _code(self, ask: _Ask, xp: Any, m: Any, mask: Any) -> Tables:
        """A random CRC checks nothing here, but errors in its bits are not the message's."""
        if not ask.random_crc:
            return Tables(mask, self.crc)
        message = mask & (mask.sum() - xp.cumsum(mask) >= m)
        return Tables(mask, outer=(polar if xp is np else packed).pack(message)[None])

    def _losses(
        self, ask: _Ask, xp: Any, m: Any, frames: Any, wrong: Any, place: Any
    ) -> tuple[Any, Any]:
        """Each frame's part of the errors, and whether smaller sets are decoded on it."""
        everywhere = self._sim.estimator != "sc"
        if not ask.by_place:
            return wrong.astype(np.float32), wrong | (place != 0) | everywhere
        chance = xp.where(place < 0, wrong, xp.asarray(_chances(self._list_size))[m][place])
        dice = (frames.astype(np.uint32) * _GOLDEN >> 8).astype(np.float32) * np.float32(2**-24)
        loss = xp.maximum(chance, _LEAST_CHANCE) * (dice * _LEAST_CHANCE < chance)
        return loss, (loss > 0) | everywhere

    def _traced(
        self, ask: _Ask, key: Any, mask: Any, snr_db: Any, most: Any, m: Any, bits: Any
    ) -> tuple[jax.Array, jax.Array]:
        sim, at = self._sim, Source(key, snr_db, jnp.uint32(0))
        code = self._code(ask, jnp, m, mask)
        if sim.decoder.kernel == "cuda":  # One plan serves all rounds.
            code = cuda.planned(code, sim.decoder.metric == "exact")
        size = max(2 * min(sim.tile(code.n), 1 << 15), 256)
        room = min(ask.errors, size) + size
        together = 1 if self.platform == "cpu" else max(len(bits), 1)
        few = sim.estimator == "sc"
        of_subsets = dataclasses.replace(sim, side_by_side=sim.side_by_side * together, few=few)

        def going(so_far: Any) -> jax.Array:
            return (so_far[0] < most) & (so_far[1] < ask.errors)

        def outcomes(low: jax.Array, count: jax.Array) -> tuple[jax.Array, jax.Array]:
            if not (short := self._short(ask)):
                return sim.outcomes(code, at, low, count)[:2]
            queue = queue_of(behind := short.outcomes(code, at, low, count).place != 0)
            verdict, place, *_ = sim.decoded(code, at, low.at[queue].get(mode="clip"), behind.sum())
            wrong, place = (
                jnp.zeros_like(x).at[queue].set(x, mode="drop") for x in (verdict, place)
            )
            return wrong > 1, place

        def gather(so_far: Any) -> Any:
            frames, counted, own, held, queue = so_far
            count = jnp.minimum(most - frames, jnp.clip(2 * frames, min(_FIRST_FRAMES, size), size))
            low = (frames + jnp.arange(size, dtype=jnp.int32)).astype(jnp.uint32)
            outcome, place = outcomes(low, count)
            loss, kept = self._losses(ask, jnp, m, low, outcome > 0, place)
            before = counted + jnp.cumsum(loss > 0, dtype=jnp.int32) - (loss > 0)
            live = (before < ask.errors) & (jnp.arange(size) < count)
            loss, kept = loss * live, kept & live
            if len(bits):
                new = low.at[queue_of(kept)].get(mode="clip")
                queue = lax.dynamic_update_slice_in_dim(queue, new, held, 0)
                held += kept.sum(dtype=jnp.int32)
            counts = frames + live.sum(dtype=jnp.int32), counted + (loss > 0).sum(dtype=jnp.int32)
            return *counts, own + loss.sum(), held, queue

        def subset(queue: jax.Array, held: jax.Array, bit: jax.Array) -> jax.Array:
            smaller = self._code(ask, jnp, m, mask & (jnp.arange(code.n) != bit))
            judge = of_subsets.decoded if few else of_subsets.outcomes
            verdict, place, *_ = judge(smaller, at, queue, held)
            loss, _ = self._losses(ask, jnp, m, queue, verdict > 1, place)
            return loss.sum(where=jnp.arange(room) < held)

        def round_(so_far: Any) -> Any:
            """Gathers frames until the queue may overflow, and decodes the smaller sets on them."""
            start = *so_far[:3], jnp.int32(0), jnp.zeros(room, jnp.uint32)
            *own, held, queue = lax.while_loop(
                lambda x: going(x) & (x[3] <= room - size), gather, start
            )
            new = self._map(functools.partial(subset, queue, held), bits) if len(bits) else 0
            return *own, so_far[3] + new

        start = jnp.int32(0), jnp.int32(0), jnp.float32(0), jnp.zeros(len(bits), jnp.float32)
        frames, counted, own, others = lax.while_loop(going, round_, start)
        return frames, jnp.append(own, jnp.where(self._hopeless(ask, frames, counted), own, others))

    def _hopeless(self, ask: _Ask, frames: Any, counted: Any) -> Any:
        """Where no frame decodes, one bit saves too few for a rough count to see."""
        return (counted == frames) & (self._sim.estimator == "sc" and not ask.by_place)

    def _on_host(self, ask: _Ask, *cases: Any) -> tuple[np.ndarray, np.ndarray]:
        frames, errors = [], []
        for key, mask, snr_db, most, m, bits in zip(*cases, strict=True):
            noise: Any = self, *key.tolist(), float(snr_db), _KEPT_BYTES * ask.recurring
            counter, at_risk = (_kept_counter if ask.recurring else _counter)(*noise)
            code, rule = Tables(mask, self.crc), Rule.until(ask.errors, int(most))
            if ask.by_place or (len(bits) and counter.estimator == "sc"):
                own = at_risk(ask, mask.tobytes(), rule, int(m))
                count, found = own.frames, [own.errors, *map(own.without, bits.tolist())]
            else:
                count, *found = counter.count(code, rule)[:2]
                sets = (code.replace(info_mask=mask & (np.arange(code.n) != x)) for x in bits)
                found += [counter.errors(x, 0, count) for x in sets]
            frames.append(count)
            errors.append(found)
        return np.array(frames, np.int32), np.array(errors, np.float32)


class _AtRisk:
    """One set's run on the host, with the frames that a smaller set may get wrong."""

    def __init__(
        self, sets: SetCounter, counter: Counter, ask: _Ask, mask: bytes, rule: Rule, m: int
    ) -> None:
        self._engine, self._losses = counter.engine, functools.partial(sets._losses, ask, np, m)
        self._code_of = functools.partial(sets._code, ask, np, m)
        self._code, self._known = self._code_of(np.frombuffer(mask, bool)), dict[int, float]()
        numbers, losses = [np.zeros(0, np.int64)], [np.zeros(0, np.float32)]

        def find(code: Tables, start: int, stop: int) -> Failures:
            frames = start + np.flatnonzero(self._engine.risky(code, start, stop))
            if sets._short(ask):
                frames = frames[self._engine.decoded(code, frames, _SHORT_LIST)[1] != 0]
            loss, kept = self._judged(code, frames)
            numbers.append(frames[kept])
            losses.append(loss[kept])
            return Failures(frames[loss > 0], np.ones(np.count_nonzero(loss), int))

        self.frames, counted = counter.run(self._code, rule, find=find)[:2]
        counts = (frames := np.concatenate(numbers)) < self.frames
        self._at_risk = frames[counts].astype(np.int32)
        self.errors = np.concatenate(losses)[counts].sum()
        self._hopeless = sets._hopeless(ask, self.frames, counted)

    def _judged(self, code: Tables, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        verdicts, places = self._engine.decoded(code, frames)
        return self._losses(frames, verdicts > 1, places)

    def without(self, bit: int) -> float:
        if bit not in self._known and not self._hopeless:
            mask = self._code.info_mask & (np.arange(self._code.n) != bit)
            loss, _ = self._judged(self._code_of(mask), self._at_risk)
            self._known[bit] = loss.sum()
        return self._known.get(bit, self.errors)


def _counter(
    sets: SetCounter, seed: int, stream: int, snr_db: float, kept_bytes: int
) -> tuple[Counter, Callable[..., _AtRisk]]:
    """With the runs of its sets, which refer to its noise and so must not outlive it."""
    how = sets.link.at(snr_db), sets.decoder, seed, stream, sets._sim.estimator
    counter = Counter(*how, kept_bytes=kept_bytes)
    return counter, functools.lru_cache(_KEPT_SETS)(functools.partial(_AtRisk, sets, counter))


# A counter takes memory only as its frames are drawn, and a set some kilobytes.
_kept_counter = functools.lru_cache(maxsize=64)(_counter)


@contextlib.contextmanager
def kept_for_now() -> Iterator[None]:
    """Around a run. The noise and counts that it kept, up to gigabytes, are freed at its end."""
    try:
        yield
    finally:
        _kept_counter.cache_clear()
