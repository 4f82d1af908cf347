import io
import sys
import threading
import types

import pytest

from imp_jax.cli import progress, shell


class Screen(io.StringIO):
    """Both streams in one, as on a terminal or after 2>&1."""

    def __init__(self, terminal):
        super().__init__()
        self.isatty, self.changed = lambda: terminal, threading.Condition()

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def wait_for(self, text):
        with self.changed:
            assert self.changed.wait_for(lambda: text in self.getvalue(), 60)

    def lines(self):
        """What is left once each carriage return has been typed over."""
        for line in self.getvalue().split("\n"):
            seen = ""
            for part in line.split("\r"):
                seen = part + seen[len(part) :]
            yield seen.rstrip()


@pytest.fixture
def run(monkeypatch):
    """Runs a command that is blocked for 4.5 s of a made-up clock at each `pause`."""
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(progress, "_TICK", 0.001)

    def run(terminal):
        def pause(expected):
            clock.now += 4.5
            screen.wait_for(expected)

        def command(_):
            pause("working")
            print("row 1")
            progress.of_frames(1000, "3 errors")
            pause("3 errors")
            print("row 2")
            print("a bar", end="", file=sys.stderr)
            progress.of_share("search")(0.5, "")
            pause("50%")

        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", screen := Screen(terminal))
            patch.setattr(sys, "stderr", screen)
            assert shell.guarded(command, []) == 0
        return screen

    return run


def test_each_pause_gets_a_whole_line_in_a_pipe(run):
    assert run(terminal=False).getvalue().split("\n") == [
        "[0:00:04] working",
        "row 1",
        "[0:00:09] 1,000 frames, 3 errors",
        "row 2",
        "a bar",
        "[0:00:13] search: 50%",
        "",
    ]


def test_the_status_leaves_no_trace_on_a_terminal(run):
    assert list(run(terminal=True).lines()) == ["row 1", "row 2", "a bar", ""]
