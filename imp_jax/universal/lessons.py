"""Lessons on disk, a shard to a file, so that a killed run loses one shard at most."""

import concurrent.futures
import pathlib
from collections.abc import Callable, Sequence

import numpy as np

from imp_jax.baselines.request import Request
from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.decoding.native import binding
from imp_jax.io import arrays, files
from imp_jax.universal import cases, teacher
from imp_jax.universal.teacher import Lesson

FORMAT = 1
SHARD = 24
Guide = Callable[[Request], np.ndarray]


def make_shard(
    key: Sequence[int], lengths: Sequence[int], seconds: float, guide: Guide | None
) -> list[Lesson]:
    """`key` names the cases. `seconds` is the work at N L = 1024; larger cases get more."""

    def make(index: int) -> Lesson:
        rng = np.random.default_rng([*key, index])
        request = cases.for_training(rng, lengths[index % len(lengths)], harder=guide is not None)
        work = 1e9 * seconds * (request.n * request.list_size / 1024) ** 0.35
        return teacher.teach(request, work, guide(request) if guide else None)

    # Unlike a `with` block, this drops the cases not yet begun on Ctrl-C.
    pool = concurrent.futures.ThreadPoolExecutor(binding.threads())
    try:
        return list(pool.map(make, range(SHARD)))
    finally:
        pool.shutdown(cancel_futures=True)


def write(path: pathlib.Path, lessons: Sequence[Lesson], seconds: float) -> None:
    requests = [lesson.request for lesson in lessons]
    rows = [(r.n, r.k, crc_bits(r.crc), r.crc.poly if r.crc else 0, r.list_size) for r in requests]
    stored = {
        "format": np.array(FORMAT),
        "seconds": np.array(seconds),
        "cases": np.array(rows),
        "figures": np.array([(x.request.snr_db, x.fer, x.errors) for x in lessons]),
        "mask": np.concatenate([x.mask for x in lessons]),
        "cost": np.concatenate([x.cost for x in lessons]).astype(np.float32),
    }
    files.write_atomically(path, arrays.npz_bytes(stored))


def read(path: pathlib.Path) -> tuple[list[Lesson], float]:
    """A shard, and the seconds that it took to make."""
    with files.naming(path):
        stored = arrays.read_npz(files.read_bytes(path))
        if "format" in stored:
            files.versioned({"format": stored["format"].tolist()}, FORMAT)
        if set(stored) != {"format", "seconds", "cases", "figures", "mask", "cost"}:
            raise ValueError("not a file of lessons")
    edges = np.cumsum(stored["cases"][:-1, 0])
    parts = (np.split(stored[name], edges) for name in ("mask", "cost"))
    found = [
        Lesson(Request(n, k, CRC(m, poly) if m else None, size, snr_db), mask, cost, fer, errors)
        for (n, k, m, poly, size), (snr_db, fer, errors), mask, cost in zip(
            stored["cases"].tolist(), stored["figures"].tolist(), *parts, strict=True
        )
    ]
    return found, float(stored["seconds"])
