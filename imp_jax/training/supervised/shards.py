"""The teacher's trajectories on disk, a shard to a file: a killed run loses one at most."""

import dataclasses
import itertools
import pathlib
import time
from collections.abc import Sequence

import numpy as np

from imp_jax.codes.crc import CRC, crc_bits
from imp_jax.codes.matching import Pattern
from imp_jax.codes.request import Request
from imp_jax.decoding.backends.native import binding
from imp_jax.formats import arrays, files
from imp_jax.models.configs.supervised import UniversalConfig
from imp_jax.networks.q_network import Params
from imp_jax.training.supervised import cases, own_states, teacher
from imp_jax.training.supervised.teacher import State, Trajectory

# Format 2 adds the designer's arrays. The universal model's shards stay in format 1.
FORMAT = 2
SHARD = 24
_ARRAYS = {"format", "seconds", "cases", "snr_db", "masks", "saved", "errors", "frames"}
_LINKS = {"precoded", "copies"}


def make_shard(config: UniversalConfig, shard: int, params: Params = None) -> list[Trajectory]:
    """With `params`, each case begins at that network's own code."""

    def make(index: int) -> Trajectory:
        n, start = config.lengths[index % len(config.lengths)], None
        rng, failures = (
            np.random.default_rng([config.seed, shard, index]),
            round(config.failures * (128 / n) ** 0.4),
        )
        request = (
            cases.draw_link(rng, n, params is None)
            if config.kind == "designer"
            else cases.draw(rng, n)
        )
        if params is not None:
            request, start = own_states.start(config.module(), params, request, rng)
        return teacher.teach(request, failures, round(failures / config.least_fer), start)

    return binding.in_threads(make, range(SHARD))


def write(path: pathlib.Path, trajectories: Sequence[Trajectory], seconds: float) -> None:
    rows = [(r.n, r.k, crc_bits(r.crc), r.list_size, len(states)) for r, states in trajectories]
    states = [state for trajectory in trajectories for state in trajectory.states]
    stored = {
        "format": np.array(1),
        "seconds": np.array(seconds),
        "cases": np.array(rows),
        "snr_db": np.array([x.request.snr_db for x in trajectories]),
        "masks": np.concatenate([x.mask for x in states]),
        "saved": np.concatenate([x.saved for x in states]).astype(np.float32),
        "errors": np.array([x.errors for x in states]),
        "frames": np.array([x.frames for x in states]),
    }
    if patterns := [r.pattern.copies for r, _ in trajectories if r.pattern]:
        copies = np.nan_to_num(np.concatenate(patterns), posinf=-1).astype(np.int8)
        precoded = np.array([r.precoded for r, _ in trajectories])
        stored |= {"format": np.array(FORMAT), "precoded": precoded, "copies": copies}
        # A state's savings are known to a few percent at best.
        stored["saved"] = stored["saved"].astype(np.float16)
    files.write_atomically(path, arrays.npz_bytes(stored))


def _linked(trajectory: Trajectory, copies: np.ndarray, precoded: bool) -> Trajectory:
    sent, shortened = np.repeat(np.arange(len(copies)), copies.clip(0)), np.flatnonzero(copies < 0)
    pattern = Pattern(len(copies), tuple(sent.tolist()), tuple(shortened.tolist()))
    request = dataclasses.replace(trajectory.request, pattern=pattern, precoded=precoded)
    return trajectory._replace(request=request)


def read(path: pathlib.Path) -> tuple[list[Trajectory], float]:
    """A shard, and the seconds that it took to make."""
    with files.naming(path):
        stored = arrays.read_npz(files.read_bytes(path))
        if "format" in stored:
            files.versioned({"format": stored["format"].tolist()}, FORMAT)
        if set(stored) not in (_ARRAYS, _ARRAYS | _LINKS):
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
    if "copies" in stored:
        each = np.split(stored["copies"], np.cumsum(stored["cases"][:-1, 0]))
        found = list(map(_linked, found, each, stored["precoded"].tolist()))
    return found, float(stored["seconds"])


def read_or_make(
    folder: pathlib.Path, config: UniversalConfig, shard: int, params: Params = None
) -> tuple[list[Trajectory], float]:
    path = folder / f"{shard}.npz"
    if not path.exists():
        started = time.monotonic()
        write(path, make_shard(config, shard, params), time.monotonic() - started)
    return read(path)
