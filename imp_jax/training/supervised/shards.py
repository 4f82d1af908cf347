"""The teacher's trajectories on disk, a shard to a file: a killed run loses one at most."""

import concurrent.futures
import itertools
import pathlib
import time
from collections.abc import Sequence

import numpy as np

from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.request import Request
from imp_jax.decoding.native import binding
from imp_jax.formats import arrays, files
from imp_jax.training.supervised import cases, teacher
from imp_jax.training.supervised.config import UniversalConfig
from imp_jax.training.supervised.teacher import State, Trajectory

FORMAT = 1
SHARD = 24
_ARRAYS = {"format", "seconds", "cases", "snr_db", "masks", "saved", "errors", "frames"}


def make_shard(config: UniversalConfig, shard: int) -> list[Trajectory]:
    def make(index: int) -> Trajectory:
        n = config.lengths[index % len(config.lengths)]
        request = cases.draw(np.random.default_rng([config.seed, shard, index]), n)
        failures = round(config.failures * (128 / n) ** 0.4)
        return teacher.teach(request, failures, round(failures / config.least_fer))

    # Unlike a `with` block, this drops the cases not yet begun on Ctrl-C.
    pool = concurrent.futures.ThreadPoolExecutor(binding.threads())
    try:
        return list(pool.map(make, range(SHARD)))
    finally:
        pool.shutdown(cancel_futures=True)


def write(path: pathlib.Path, trajectories: Sequence[Trajectory], seconds: float) -> None:
    rows = [(r.n, r.k, crc_bits(r.crc), r.list_size, len(states)) for r, states in trajectories]
    states = [state for trajectory in trajectories for state in trajectory.states]
    stored = {
        "format": np.array(FORMAT),
        "seconds": np.array(seconds),
        "cases": np.array(rows),
        "snr_db": np.array([x.request.snr_db for x in trajectories]),
        "masks": np.concatenate([x.mask for x in states]),
        "saved": np.concatenate([x.saved for x in states]).astype(np.float32),
        "errors": np.array([x.errors for x in states]),
        "frames": np.array([x.frames for x in states]),
    }
    files.write_atomically(path, arrays.npz_bytes(stored))


def read(path: pathlib.Path) -> tuple[list[Trajectory], float]:
    """A shard, and the seconds that it took to make."""
    with files.naming(path):
        stored = arrays.read_npz(files.read_bytes(path))
        if "format" in stored:
            files.versioned({"format": stored["format"].tolist()}, FORMAT)
        if set(stored) != _ARRAYS:
            raise ValueError("not a shard of the teacher")
    edges = np.cumsum(np.repeat(stored["cases"][:, 0], stored["cases"][:, -1]))[:-1]
    by_bit = (np.split(stored[name], edges) for name in ("masks", "saved"))
    states = map(State, *by_bit, stored["errors"].tolist(), stored["frames"].tolist())
    found = [
        Trajectory(
            Request(n, k, CRC(m, 1) if m else None, list_size, snr_db),
            list(itertools.islice(states, count)),
        )
        for (n, k, m, list_size, count), snr_db in zip(
            stored["cases"].tolist(), stored["snr_db"].tolist(), strict=True
        )
    ]
    return found, float(stored["seconds"])


def read_or_make(
    folder: pathlib.Path, config: UniversalConfig, shard: int
) -> tuple[list[Trajectory], float]:
    path = folder / f"{shard}.npz"
    if not path.exists():
        started = time.monotonic()
        write(path, make_shard(config, shard), time.monotonic() - started)
    return read(path)
