import io
import sys
import threading
import types

import pytest
import tqdm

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

    def run(terminal, with_bar=False):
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

        def training(_):
            for step in tqdm.trange(2, mininterval=0, bar_format="step {n} of 2"):
                pause(f"step {step} of 2 [")

        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", screen := Screen(terminal))
            patch.setattr(sys, "stderr", screen)
            assert shell.guarded(training if with_bar else command, []) == 0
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


@pytest.mark.parametrize("terminal", [False, True])
def test_the_status_never_breaks_a_progress_bar(run, terminal):
    assert list(run(terminal, with_bar=True).lines()) == ["step 2 of 2", ""]
