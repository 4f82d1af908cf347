"""Loads the C++ kernel through ctypes, and spreads its work over threads."""

import collections
import concurrent.futures
import ctypes
import functools
import importlib.machinery
import itertools
import os
import pathlib
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC
from imp_jax.codes.programs import aligned

ISAS = ("portable", "avx2", "avx512")
_COMPILER = "install a C++17 compiler (GCC or Clang) and reinstall"
# On Windows, setuptools takes MSVC whatever else is installed, and that lacks vector extensions.
_REMEDY = "on Windows, use WSL" if os.name == "nt" else _COMPILER
MISSING = f"the native kernel is not built: {_REMEDY}"
# Less work than this, in decoded bits times paths, is not worth waking a thread for.
_GRAIN = 1 << 18
_NO_MEMORY, _NAN = 1, 2
_In = TypeVar("_In")
_Out = TypeVar("_Out")


class _Code(ctypes.Structure):
    _fields_ = (
        ("n", ctypes.c_int32),
        ("list_size", ctypes.c_int32),
        ("crc_bits", ctypes.c_int32),
        ("crc_poly", ctypes.c_uint32),
        ("info", ctypes.c_void_p),
        ("dynamic", ctypes.c_void_p),
        ("outer", ctypes.c_void_p),
        ("systematic", ctypes.c_int32),
        ("exact", ctypes.c_int32),
        ("shortened", ctypes.c_void_p),
    )


class Air(ctypes.Structure):
    """QAM or fading, as link.h describes it."""

    _fields_ = (
        *((x, ctypes.c_int32) for x in ("length", "levels", "axes", "symbols", "fades", "exact")),
        ("snr", ctypes.c_float),
        *((x, ctypes.c_void_p) for x in ("target", "fade", "known")),
    )


class Noise(ctypes.Structure):
    """A noise stream, and the mean and deviation of its LLRs."""

    _fields_ = (
        ("seed", ctypes.c_uint32),
        ("stream", ctypes.c_uint32),
        ("mean", ctypes.c_float),
        ("deviation", ctypes.c_float),
        ("matching", ctypes.c_void_p),
        ("air", ctypes.POINTER(Air)),
    )

    def matched(self, factor_and_shift: np.ndarray) -> "Noise":
        """With each position's LLR changed by [2, N]."""
        other = Noise(self.seed, self.stream, self.mean, self.deviation)
        other.kept = np.ascontiguousarray(factor_and_shift, np.float32)
        other.matching = other.kept.ctypes.data
        return other

    def through(self, air: Air, target: Any, fade: Any, known: Any) -> "Noise":
        """On that link, with its three arrays."""
        other = Noise(self.seed, self.stream, air=ctypes.pointer(air))
        other.kept = np.array(target, np.int32), np.array(fade, np.int32), np.array(known, "f4")
        air.target, air.fade, air.known = map(_at, other.kept)
        return other


@functools.cache
def _library() -> ctypes.CDLL | None:
    folder = pathlib.Path(__file__).parent
    paths = [folder / f"_kernel{suffix}" for suffix in importlib.machinery.EXTENSION_SUFFIXES]
    path = os.environ.get("IMP_JAX_KERNEL") or next((p for p in paths if p.exists()), None)
    if path is None:
        return None
    library = ctypes.CDLL(str(path))
    small, large, pointer = ctypes.c_int, ctypes.c_int64, ctypes.c_void_p
    library.imp_decode.argtypes = (small, pointer, pointer, large, small, *[pointer] * 4)
    library.imp_simulate.argtypes = (small, *[pointer] * 2, small, pointer, large, *[pointer] * 3)
    library.imp_sequential.argtypes = (*[pointer] * 3, large, *[pointer] * 3)
    library.imp_listless.argtypes = (small, pointer, small, small, pointer, large, *[pointer] * 3)
    library.imp_risk.argtypes = (small, small, pointer, small, large, large, pointer, large)
    library.imp_combine.argtypes = (small, small, *[pointer] * 4, large, pointer)
    library.imp_margins.argtypes = (small, pointer, pointer, large, large, pointer)
    return library


def available() -> bool:
    return _library() is not None


def host_call(function: Any) -> Any:
    """The kernel's target of jax.ffi, which will call this ctypes function."""
    library: Any = _library()
    library.imp_set_host_call(function)
    return library.imp_host_call


def supported_isas() -> tuple[str, ...]:
    library = _library()
    return ISAS[: library.imp_best_isa() + 1] if library else ()


def isa() -> str:
    """The widest instruction set of this CPU, unless IMP_JAX_ISA names a narrower one."""
    supported = supported_isas()
    if not supported:
        raise ValueError(MISSING)
    return limits.one_of("IMP_JAX_ISA", os.environ.get("IMP_JAX_ISA", supported[-1]), supported)


def threads() -> int:
    """IMP_JAX_THREADS, or else the cores that this process may use."""
    if text := os.environ.get("IMP_JAX_THREADS"):
        return limits.integer("IMP_JAX_THREADS", int(text) if text.isdigit() else text, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(function: Callable[[_In], _Out], items: Iterable[_In]) -> list[_Out]:
    """For calls that drop the GIL. An error or Ctrl-C drops the items not yet begun."""
    pool = concurrent.futures.ThreadPoolExecutor(threads())
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


@functools.cache
def _pool(workers: int, pid: int) -> concurrent.futures.ThreadPoolExecutor:
    del pid  # A forked child inherits a pool without its threads.
    return concurrent.futures.ThreadPoolExecutor(workers)


def _spread(frames: int, cost: int, work: Callable[[ctypes.CDLL, int, int, int], int]) -> bool:
    """Calls work(library, isa, first, count) on slices of the frames. True on a NaN."""
    which, library, workers = ISAS.index(isa()), _library(), threads()
    assert library is not None
    parts = max(1, min(frames * cost // _GRAIN, frames // 32, 8 * workers - 7))
    edges = [frames * i // parts for i in range(parts + 1)]
    # ctypes drops the GIL. Threads take slices as they come free, so a slow core holds up little.
    slices = iter(list(itertools.pairwise(edges)))

    def drain() -> set[int]:
        return {work(library, which, first, stop - first) for first, stop in slices}

    others = [_pool(workers - 1, os.getpid()).submit(drain) for _ in range(min(workers, parts) - 1)]
    try:
        statuses = drain()
    finally:
        collections.deque(slices, maxlen=0)  # After an error or Ctrl-C, leave the rest undone.
        theirs = [other.result() for other in others]
    if _NO_MEMORY in (statuses := statuses.union(*theirs)):
        raise MemoryError("the native kernel ran out of memory")
    return _NAN in statuses


def _at(array: np.ndarray | None, first: int = 0) -> int | None:
    return None if array is None else array[first:].ctypes.data


class Decoder:
    """One code and list size. The arrays are as in `codes.tables.Tables`."""

    def __init__(
        self,
        info_mask: np.ndarray,
        crc: CRC | None,
        list_size: int,
        dynamic: np.ndarray | None,
        outer: np.ndarray | None = None,
        systematic: bool = False,
        exact: bool = False,
        shortened: np.ndarray | None = None,
    ) -> None:
        self._info = np.ascontiguousarray(info_mask, np.uint8)
        self._shortened = None if shortened is None else np.ascontiguousarray(shortened, np.uint8)
        self._dynamic, self._outer = (
            None if x is None else np.ascontiguousarray(x, np.uint32) for x in (dynamic, outer)
        )
        self._n = n = limits.block_length(self._info.size)
        if self._dynamic is not None and self._dynamic.shape != (n, -(-n // 32)):
            raise ValueError(f"dynamic has shape {self._dynamic.shape}, which does not fit N = {n}")
        self._cost = n * limits.list_size(list_size)
        self._code = _Code(
            n,
            list_size,
            crc.bits if crc else 0,
            crc.poly if crc else 0,
            self._info.ctypes.data,
            _at(self._dynamic),
            _at(self._outer),
            systematic,
            exact,
            _at(self._shortened),
        )

    @classmethod
    def of(cls, code: Any, list_size: int, exact: bool = False) -> Self:
        """From `Tables`."""
        arrays = code.dynamic, code.outer, code.systematic, exact, code.shortened if exact else None
        return cls(code.info_mask, code.crc, list_size, *arrays)

    def decode(
        self,
        llr: np.ndarray,
        places: np.ndarray | None = None,
        p_wrong: np.ndarray | None = None,
        *,
        message: bool = False,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u, crc_ok, and whether each frame may hold a 0 or NaN. It fills any arrays given.

        With `message`, the bits of the message stand for u, in the order of their places.
        """
        rows = np.ascontiguousarray(llr, np.float32).reshape(-1, self._n)
        own = self._message_bits() if message else 0
        u, flags = aligned((len(rows), own or self._n), np.uint8), np.empty(len(rows), np.uint8)

        def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
            source, *out = (_at(x, first) for x in (rows, u, flags, places, p_wrong))
            return library.imp_decode(which, ctypes.byref(self._code), source, count, own, *out)

        _spread(len(rows), self._cost, work)
        return u, flags & 1 > 0, flags > 1

    def _message_bits(self) -> int:
        if self._outer is None:
            return int(np.count_nonzero(self._info)) - self._code.crc_bits
        return int(np.bitwise_count(self._outer[0]).sum())

    def _with_work(self, llr: np.ndarray, call: Callable[..., int]) -> tuple[np.ndarray, ...]:
        """u, crc_ok and each frame's work, which call(library, isa, llr, frames, *those) fills."""
        rows = np.ascontiguousarray(llr, np.float32).reshape(-1, self._n)
        found = np.empty(rows.shape, np.uint8), *(np.empty(len(rows), x) for x in (bool, np.int32))

        def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
            source, *outputs = (_at(x, first) for x in (rows, *found))
            return call(library, which, source, count, *outputs)

        _spread(len(rows), 16 * self._n, work)
        return found

    def sequential(self, llr: np.ndarray, bias: np.ndarray) -> tuple[np.ndarray, ...]:
        """For finite LLRs. `bias` [N] is the metric expected of the sent path after each bit."""
        bias = np.ascontiguousarray(bias, np.float32).reshape(self._n)
        own = ctypes.byref(self._code), bias.ctypes.data
        return self._with_work(llr, lambda library, _, *x: library.imp_sequential(*own, *x))

    def listless(self, llr: np.ndarray, flip: bool, effort: int) -> tuple[np.ndarray, ...]:
        """By SC-flip, or else by belief propagation."""
        own = ctypes.byref(self._code), flip, effort
        return self._with_work(llr, lambda library, isa, *x: library.imp_listless(isa, *own, *x))

    def verdicts(
        self,
        noise: Noise,
        frames: np.ndarray,
        random_messages: bool = False,
        places: np.ndarray | None = None,
        p_wrong: np.ndarray | None = None,
    ) -> np.ndarray:
        """For each numbered frame, twice its wrong message bits, plus 1 if the CRC passed."""
        ids, found = np.ascontiguousarray(frames, np.int64), np.empty(len(frames), np.uint16)

        def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
            link = ctypes.byref(self._code), ctypes.byref(noise), random_messages
            out = (_at(x, first) for x in (found, places, p_wrong))
            return library.imp_simulate(which, *link, ids[first:].ctypes.data, count, *out)

        _spread(len(ids), self._cost, work)
        return found


def combined(llr: np.ndarray, sent: Any, known: Any, signs: Any) -> tuple[np.ndarray, bool]:
    """[frames, E] to [frames, N], and whether any LLR was NaN. See `Pattern` in kernel.h."""
    rows, out = np.ascontiguousarray(llr, np.float32), aligned((len(llr), len(known)), np.float32)
    arrays = np.array(sent, np.int32), np.array(known, np.float32)
    signs = None if signs is None else np.array(signs, np.float32)

    def work(library: ctypes.CDLL, _: int, first: int, count: int) -> int:
        pattern = len(known), len(sent), *map(_at, (*arrays, signs))
        return library.imp_combine(*pattern, _at(rows, first), count, _at(out, first))

    return out, _spread(len(rows), len(sent), work)


def margins(info_mask: np.ndarray, noise: Noise, start: int, stop: int) -> np.ndarray:
    """`screening.margins` of frames start to stop - 1."""
    code, out = Decoder(info_mask, None, 1, None), np.empty(stop - start, np.float32)

    def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
        own = ctypes.byref(code._code), ctypes.byref(noise), start + first, count
        return library.imp_margins(which, *own, _at(out, first))

    _spread(stop - start, len(info_mask), work)
    return out


def risk(n: int, noise: Noise, sc_only: bool, start: int, stop: int) -> np.ndarray:
    """The packed risk bits [ceil(N / 32), frames] of frames start to stop - 1."""
    out = np.empty((-(-limits.block_length(n) // 32), stop - start), np.uint32)

    def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
        target = out[:, first:].ctypes.data
        return library.imp_risk(
            which, n, ctypes.byref(noise), sc_only, start + first, count, target, stop - start
        )

    _spread(stop - start, n, work)
    return out
