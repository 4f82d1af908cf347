"""A status line that keeps every command from falling silent, even while JAX compiles.

On a terminal it is redrawn in place. In a pipe or a log it is a whole line after each pause, so
that it never runs into the results. While a progress bar is shown, it stands at the bar's end.
"""

import contextlib
import datetime
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TextIO

LONGEST_PAUSE = 4.0
_TERMINAL_PAUSE = 1.0
_TICK = 0.1
_IDLE = "working"
_status = _IDLE


def status(text: str = _IDLE) -> None:
    """What the command is doing now."""
    global _status
    _status = text


def of_frames(frames: int, text: str) -> None:
    status(f"{frames:,} frames, {text}" if frames else text)


def of_share(name: str) -> Callable[[float, str], None]:
    status(name)
    return lambda share, text: status(f"{name}: {share:.0%}, {text}".rstrip(", "))


class _Console:
    """Sees all that a command writes, and writes the status in the pauses."""

    def __init__(self) -> None:
        self._errors, self._terminal = sys.stderr, sys.stdout.isatty() and sys.stderr.isatty()
        self._lock = threading.RLock()
        self._started = self._last = time.monotonic()
        self._drawn = 0  # the width of the line that shows the status
        self._line = ""  # what the command has written since its last newline, or last redrawn

    @property
    def _bar(self) -> str:
        """A line that its writer redraws in place, such as a training run's progress bar."""
        return self._line[1:] if self._line.startswith("\r") else ""

    def erase(self) -> None:
        if self._drawn:
            print(f"\r{' ' * self._drawn}\r{self._bar}", end="", file=self._errors, flush=True)
            self._drawn = 0

    def write(self, stream: TextIO, text: str) -> int:
        with self._lock:
            if text:
                self.erase()
                line = (self._line + text).rpartition("\n")[2]
                self._last, self._line = time.monotonic(), line[max(line.rfind("\r"), 0) :]
            return stream.write(text)

    def tick(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            now, quick = time.monotonic(), self._terminal and (self._drawn or not self._line)
            if now - self._last < (_TERMINAL_PAUSE if quick else LONGEST_PAUSE):
                return
            line = f"[{datetime.timedelta(seconds=int(now - self._started))}] {_status}"
            width, self._last = shutil.get_terminal_size().columns - 1, now
            if self._bar:
                room = max(width - len(line) - 1, 0) if self._terminal else None
                line = f"{self._bar.rstrip()[:room]} {line}"
            elif self._line.strip("\r"):
                print(file=self._errors)
                self._line = ""
            if self._terminal or self._bar:
                line = line.ljust(self._drawn)[: width if self._terminal else None]
                print(f"\r{line}", end="", file=self._errors, flush=True)
                self._drawn = len(line)
            else:
                print(line, file=self._errors, flush=True)


class _Watched:
    def __init__(self, stream: TextIO, console: _Console) -> None:
        self._stream, self._console = stream, console

    def write(self, text: str) -> int:
        return self._console.write(self._stream, text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def never_silent() -> Iterator[None]:
    console, ended = _Console(), threading.Event()

    def watch() -> None:
        while not ended.wait(_TICK):
            console.tick()

    out: Any = _Watched(sys.stdout, console)
    errors: Any = _Watched(sys.stderr, console)
    status()
    (thread := threading.Thread(target=watch, daemon=True)).start()
    try:
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
            yield
    finally:
        ended.set()
        thread.join()
        console.erase()
