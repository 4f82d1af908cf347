"""Many codes on the same noise, which makes their differences far less noisy than their FERs."""

import dataclasses
import threading

import jax
import numpy as np

from imp_jax.codes.channel import Channel
from imp_jax.codes.matching import Pattern
from imp_jax.codes.polar import PolarCode
from imp_jax.decoding.api import choose_backend
from imp_jax.simulation import device, host
from imp_jax.simulation.counting import Counts, Rule
from imp_jax.simulation.frames import Simulator

KEPT_BYTES = 128 << 20
_CACHE_ENTRIES = 100_000
# Frames at a time on an accelerator. Each size compiles once, so they are few and far apart.
_CHUNKS = (1 << 8, 1 << 12, 1 << 16, 1 << 20)


def pieces_backend(backend: str) -> str:
    """The back end for many short runs in turn, which cannot fill an accelerator."""
    return choose_backend(backend, platform="cpu")


class SharedNoise:
    """Counts errors of codes of one length and pattern on one noise stream, and remembers them.

    It runs on this process alone. Its results never depend on what was asked before.

    `sc_screen` skips every frame that SC decodes. That is several times faster and misses up to
    15% of the errors, much alike for near codes: good for choosing codes, never for reporting.
    `list_screen` goes on to skip those that a short list decodes, on the native back end.
    """

    def __init__(
        self,
        n: int,
        list_size: int,
        channel: Channel,
        seed: int,
        stream: int,
        *,
        backend: str = "auto",
        max_bytes: int = KEPT_BYTES,
        sc_screen: bool = False,
        list_screen: bool = False,
        pattern: Pattern | None = None,
    ) -> None:
        self.frames = 0  # simulated so far, cache hits aside
        self._list_screen, self._channel = list_screen, channel
        native = pieces_backend(backend) == "native"
        self._sim = Simulator(
            None,
            list_size,
            jax.default_backend(),
            "plain" if channel.ties else "screened",
            native=native,
            tiles=4,
            sc_screen=sc_screen,
            channel=type(channel),
        )
        self._key = np.array([seed, stream], np.uint32)
        self._cache: dict[tuple[object, ...], Counts] = {}
        self._lock = threading.Lock()
        self._native = None
        if native and channel.gaussian:
            self._native = host.ScreenedNoise(
                n,
                channel,
                seed,
                stream,
                sc_only=self._sim.sc_only,
                max_bytes=max_bytes,
                pattern=pattern,
            )

    def count(self, code: PolarCode, rule: Rule, start: int = 0) -> Counts:
        """The counts from frame `start` until the rule, which counts from there, is met."""
        name = np.packbits(code.info_mask).tobytes(), code.crc, code.dynamic, rule, start
        with self._lock:
            if name not in self._cache:
                if len(self._cache) >= _CACHE_ENTRIES:
                    del self._cache[next(iter(self._cache))]
                self._cache[name] = self._simulate(code, rule, start)
                self.frames += self._cache[name].frames
            return self._cache[name]

    def errors(self, code: PolarCode, start: int, stop: int) -> int:
        """The errors among frames start to stop - 1."""
        return self.count(code, Rule(0, stop - start, stop - start), start).errors

    def _simulate(self, code: PolarCode, rule: Rule, start: int) -> Counts:
        if (noise := self._native) is None:
            return self._on_device(code, rule, start)
        list_size = self._sim.list_size

        def find(first: int, stop: int) -> host.Failures:
            found = noise.failures(
                code, list_size, start + first, start + stop, list_screen=self._list_screen
            )
            return found._replace(frames=found.frames - start)

        return host.count_failures(find, rule, host.largest_step(code.n, list_size))

    def _on_device(self, code: PolarCode, rule: Rule, start: int) -> Counts:
        """In chunks no larger than the frames that are sure to count, so that few are wasted."""
        sim, counts = self._sim, Counts()
        while not rule.met(counts):
            part = rule
            if sim.platform != "cpu":
                sure = max(counts.frames, rule.min_errors, rule.min_frames - counts.frames)
                sure = min(sure, rule.max_frames - counts.frames)
                size = max(x for x in _CHUNKS if x <= max(sure, _CHUNKS[0]))
                stop = min(rule.max_frames, counts.frames + max(1, sure // size) * size)
                sim = dataclasses.replace(sim, most_frames=size)
                part = rule._replace(max_frames=stop)
            counts = device.advance(
                sim, self._key, code, self._channel.parameter, part, counts, first_frame=start
            )
        return counts
