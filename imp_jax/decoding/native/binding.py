"""Loads the C++ kernel through ctypes, and spreads its work over threads. NumPy only."""

import collections
import concurrent.futures
import ctypes
import functools
import importlib.machinery
import itertools
import os
import pathlib
from collections.abc import Callable

import numpy as np

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC

ISAS = ("portable", "avx2", "avx512")
_COMPILER = "install a C++17 compiler (GCC or Clang) and reinstall"
# On Windows, setuptools takes MSVC whatever else is installed, and that lacks vector extensions.
_REMEDY = "on Windows, use WSL" if os.name == "nt" else _COMPILER
MISSING = f"the native kernel is not built: {_REMEDY}"
# Less work than this, in decoded bits times paths, is not worth waking a thread for.
_GRAIN = 1 << 18


class _Code(ctypes.Structure):
    _fields_ = (
        ("n", ctypes.c_int32),
        ("list_size", ctypes.c_int32),
        ("crc_bits", ctypes.c_int32),
        ("crc_poly", ctypes.c_uint32),
        ("info", ctypes.c_void_p),
        ("dynamic", ctypes.c_void_p),
    )


class Noise(ctypes.Structure):
    """A noise stream, and the mean and deviation of its LLRs."""

    _fields_ = (
        ("seed", ctypes.c_uint32),
        ("stream", ctypes.c_uint32),
        ("mean", ctypes.c_float),
        ("deviation", ctypes.c_float),
    )


@functools.cache
def _library() -> ctypes.CDLL | None:
    folder = pathlib.Path(__file__).parent
    paths = [folder / f"_kernel{suffix}" for suffix in importlib.machinery.EXTENSION_SUFFIXES]
    path = os.environ.get("IMP_JAX_KERNEL") or next((p for p in paths if p.exists()), None)
    if path is None:
        return None
    library = ctypes.CDLL(str(path))
    small, large, pointer = ctypes.c_int, ctypes.c_int64, ctypes.c_void_p
    library.imp_decode.argtypes = (small, pointer, pointer, large, pointer, pointer)
    library.imp_errors.argtypes = (small, pointer, pointer, pointer, large, pointer, pointer)
    library.imp_risk.argtypes = (small, small, pointer, small, large, large, pointer, large)
    return library


def available() -> bool:
    return _library() is not None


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


@functools.cache
def _pool(workers: int, pid: int) -> concurrent.futures.ThreadPoolExecutor:
    del pid  # A forked child inherits a pool without its threads.
    return concurrent.futures.ThreadPoolExecutor(workers)


def _spread(frames: int, cost: int, work: Callable[[ctypes.CDLL, int, int, int], int]) -> None:
    """Calls work(library, isa, first, count) on slices of the frames. ctypes drops the GIL."""
    which, library, workers = ISAS.index(isa()), _library(), threads()
    assert library is not None
    parts = max(1, min(frames * cost // _GRAIN, frames // 32, 8 * workers))
    edges = [frames * i // parts for i in range(parts + 1)]
    # Threads take slices as they come free, so one slow core holds up little.
    slices = iter(list(itertools.pairwise(edges)))

    def drain() -> bool:
        return any(work(library, which, first, stop - first) for first, stop in slices)

    others = [_pool(workers - 1, os.getpid()).submit(drain) for _ in range(min(workers, parts) - 1)]
    try:
        failed = drain()
    finally:
        collections.deque(slices, maxlen=0)  # After an error or Ctrl-C, leave the rest undone.
        statuses = [other.result() for other in others]
    if failed or any(statuses):
        raise MemoryError("the native kernel ran out of memory")


class Decoder:
    """One code and list size. `dynamic` is [N, ceil(N / 32)] packed rows, or None."""

    def __init__(
        self, info_mask: np.ndarray, crc: CRC | None, list_size: int, dynamic: np.ndarray | None
    ) -> None:
        self._info = np.ascontiguousarray(info_mask, np.uint8)
        self._dynamic = None if dynamic is None else np.ascontiguousarray(dynamic, np.uint32)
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
            None if self._dynamic is None else self._dynamic.ctypes.data,
        )

    def decode(
        self, llr: np.ndarray, check: Callable[[np.ndarray], None] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """[frames, N] LLRs to u [frames, N] and crc_ok [frames]. Threads check their own rows."""
        rows = np.ascontiguousarray(llr, np.float32).reshape(-1, self._n)
        # JAX adopts an array without copying it if it starts on a cache line.
        spare, crc_ok = np.empty(rows.size + 64, np.uint8), np.empty(len(rows), bool)
        u = spare[-spare.ctypes.data % 64 :][: rows.size].reshape(rows.shape)

        def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
            if check:
                check(rows[first : first + count])
            source, *outputs = (x[first:].ctypes.data for x in (rows, u, crc_ok))
            return library.imp_decode(which, ctypes.byref(self._code), source, count, *outputs)

        _spread(len(rows), self._cost, work)
        return u, crc_ok

    def wrong(self, noise: Noise, frames: np.ndarray) -> np.ndarray:
        """Whether each of these numbered frames of the all-zero codeword decodes wrongly."""
        return self._simulate(noise, frames, None)

    def places(self, noise: Noise, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`wrong`, and how many paths end ahead of the sent one by metric: -1 if it was lost."""
        places = np.empty(len(frames), np.int16)
        return self._simulate(noise, frames, places), places

    def _simulate(self, noise: Noise, frames: np.ndarray, places: np.ndarray | None) -> np.ndarray:
        ids, wrong = np.ascontiguousarray(frames, np.int64), np.empty(len(frames), bool)

        def work(library: ctypes.CDLL, which: int, first: int, count: int) -> int:
            code, source = ctypes.byref(self._code), ids[first:].ctypes.data
            out = wrong[first:].ctypes.data, None if places is None else places[first:].ctypes.data
            return library.imp_errors(which, code, ctypes.byref(noise), source, count, *out)

        _spread(len(ids), self._cost, work)
        return wrong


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
