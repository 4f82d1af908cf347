"""The one counter of frame errors: codes and a stopping rule in, counts out."""

import itertools
import threading
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils

from imp_jax.codes import claims
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.tables import Tables
from imp_jax.decoding.decoder import Decoder
from imp_jax.simulation import counting, estimators, sharding, two_stage
from imp_jax.simulation.counting import Counts, Failures, Rule
from imp_jax.simulation.device import TracedEngine
from imp_jax.simulation.drawn import DrawnEngine
from imp_jax.simulation.frames import Simulator
from imp_jax.simulation.host import HostEngine

_REMEMBERED = 100_000


class Counter:
    """Simulates codes of any size on one stream of noise, which they all share.

    Shared noise makes the differences of codes far less noisy than their FERs. No result depends on
    what was asked before, on the engine, or on the number of devices.

    Args:
      link: with its parameter.
      decoder: any.
      seed: and
      stream: choose the noise.
      estimator: see `estimators`.
      kept_bytes: of memory for the screen of the first frames, which later codes then skip.
      tick: called a few times a second, to report progress or to stop by raising.
      everywhere: whether every device and process shares the frames, as suits a long run.
    """

    def __init__(
        self,
        link: Link,
        decoder: Decoder,
        seed: int,
        stream: int,
        estimator: str = "auto",
        *,
        kept_bytes: int = 0,
        tick: Callable[[], Any] = lambda: None,
        everywhere: bool = False,
    ) -> None:
        claims.check_fields(link)
        platform, key = jax.default_backend(), np.array([seed, stream], np.uint32)
        self.key, self.link = key, link
        self.decoder = decoder.on(platform, short_runs=not everywhere)
        self.estimator = estimators.choose(estimator, link, decoder, rough=True)
        own = "screened" if self.estimator == "two_stage" else self.estimator
        sim, self._processes = Simulator(link.at(None), self.decoder, own, platform), 1
        self._samplings = dict[object, two_stage.Sampling]()
        self.engine: Any
        if (in_kernel := sim.in_kernel("native")) or DrawnEngine.serves(sim):
            kind = HostEngine if in_kernel else DrawnEngine
            self.engine = kind(sim, key, link.parameter, kept_bytes)
            self._processes = jax.process_count() if everywhere else 1
        else:
            mesh = sharding.all_devices() if everywhere else None
            self.engine = TracedEngine(sim, key, link.parameter, mesh)
        self.frames = 0  # simulated so far
        self.tick, self._lock, self._counts = tick, threading.Lock(), dict[object, Counts]()

    def tables(self, code: PolarCode | Tables) -> Tables:
        if isinstance(code, Tables):
            return code
        if code.blocks > 1 and self.link.shares_fades:
            raise ValueError(f"{code} has two codewords, whose shared fades are not simulated")
        tables = Tables.of(code, self.link.interleaves)
        return tables.replace(hint=self.decoder.hint(code, self.link))

    def piece(self, n: int) -> int:
        """The frames between two ticks."""
        seldom = self.estimator == "two_stage" or getattr(self.decoder, "adaptive", False)
        # Where few frames reach the whole list, it takes more of them to fill its vectors.
        return self.engine.steps(n)[1] * self._processes * (4 if seldom else 1)

    def _sampling(self, code: Tables) -> two_stage.Sampling:
        arrays, structure = jax.tree.flatten(code)
        name = structure, hash(tuple(np.asarray(x).tobytes() for x in arrays))
        if name not in self._samplings:
            self._samplings[name] = two_stage.piloted(self.engine, self.decoder, self.key, code)
        return self._samplings[name]

    def sample_if_it_pays(self, code: PolarCode) -> bool:
        """Turns from "screened" to "two_stage" if a pilot shows that to be quicker for the code."""
        if self.decoder.screen == "list" and self._sampling(self.tables(code)).pays:
            self.estimator = "two_stage"
        return self.estimator == "two_stage"

    def piece_of_failures(self, code: Tables, start: int, stop: int) -> Failures:
        self.tick()
        self.frames += stop - start
        samples = self.estimator == "two_stage" and self.decoder.screen == "list"
        source = self._sampling(code) if samples else self.engine
        if self._processes == 1:
            return source.failures(code, start, stop)
        share = -(-(stop - start) // self._processes)
        first = min(start + share * jax.process_index(), stop)
        found = source.failures(code, first, min(first + share, stop))
        outcome = np.zeros(share, np.int32)
        outcome[found.frames - first] = found.outcomes
        more = [x if x is None else np.resize(x, share) for x in (found.work, found.chances)]
        outcome, more = multihost_utils.process_allgather((outcome, more), tiled=True)
        return Failures(start + np.flatnonzero(outcome), outcome[outcome > 0], *more)

    def failures(self, code: PolarCode | Tables, start: int, stop: int) -> np.ndarray:
        """The numbers of the frames in error, from `start` to `stop` - 1."""
        failed = [np.zeros(0, np.int64)]
        self.run(code, Rule.exactly(stop - start), start=start, failed=failed)
        return np.concatenate(failed)

    def among(self, code: PolarCode | Tables, frames: np.ndarray) -> np.ndarray:
        """Those of these numbered frames that fail."""
        self.tick()
        return frames[self.engine.outcomes(self.tables(code), frames) > 0]

    def chances(self, code: PolarCode | Tables, start: int, stop: int) -> np.ndarray:
        """For a decoder with a threshold: as in `Failures`."""
        tables, step = self.tables(code), self.piece(code.n)
        ends = ((first, min(first + step, stop)) for first in range(start, stop, step))
        return np.concatenate([self.piece_of_failures(tables, *x).chances for x in ends])

    def run(
        self,
        code: PolarCode | Tables,
        rule: Rule,
        *,
        start: int = 0,
        counts: Counts = Counts(),
        progress: Callable[[Counts], None] | None = None,
        failed: list[np.ndarray] | None = None,
        find: Callable[[Tables, int, int], Failures] | None = None,
    ) -> Counts:
        """Goes on from `counts`, which begin at frame `start`, to the frame that meets the rule.

        The frames in error are appended to `failed`. `find` may say otherwise which frames count.
        """
        tables, find = self.tables(code), find or self.piece_of_failures
        least, most = self.engine.steps(tables.n)[0], self.piece(tables.n)
        while not rule.met(counts):
            done, needed = counts.frames, rule.min_errors - counts.errors
            # Aim just past the end, since whatever lies beyond it is wasted.
            likely = min(4 * done, (needed + 2) * done // (counts.errors + 1))
            step = min(most, max(likely, needed, rule.min_frames - done, least))
            step = min(step, rule.max_frames - done, (1 << 32) - (start + done) % (1 << 32))
            found = find(tables, start + done, start + done + step)
            own = found._replace(frames=found.frames - start)
            counts = counting.counted_on(counts, own, done + step, rule)
            if failed is not None:
                failed.append(found.frames[own.frames < counts.frames])
            if progress:
                progress(counts)
        return counts

    def count(self, code: PolarCode | Tables, rule: Rule, start: int = 0) -> Counts:
        """`run`, remembered. The codes of one counter must have the same rate matching."""
        self.tick()
        dynamic = code.dynamic.tobytes() if isinstance(code.dynamic, np.ndarray) else code.dynamic
        name = np.packbits(code.info_mask).tobytes(), code.crc, dynamic, rule, start
        with self._lock:
            if name not in self._counts:
                for old in list(itertools.islice(self._counts, len(self._counts) >= _REMEMBERED)):
                    del self._counts[old]
                self._counts[name] = self.run(code, rule, start=start)
            return self._counts[name]

    def errors(self, code: PolarCode | Tables, start: int, stop: int) -> int:
        """Among frames `start` to `stop` - 1."""
        return self.count(code, Rule.exactly(stop - start), start).errors

    def fer(self, code: PolarCode | Tables, budget: Rule) -> float:
        counts = self.count(code, budget)
        return counts.weight / counts.frames
