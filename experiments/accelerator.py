"""Judge this machine's GPU or TPU in one run of under 8 minutes, which needs no network.

usage:   python -m experiments.accelerator [--out=DIR] [--parts=LIST] [--nobuild] [--small]
example: python -m experiments.accelerator --out=experiments/speed/results/h100

It builds the kernels, and runs each part in a process of its own, so that a crash or a slow part
costs no other. The checks run side by side, as does a rehearsal of the timed parts, which fills the
compilation cache. The timed parts then run alone. Each line goes to trial.txt as it comes.
A part that cannot run fails, and so does a machine with no accelerator, except with --small.
"""

import concurrent.futures
import contextlib
import importlib.metadata
import os
import pathlib
import re
import shutil
import subprocess
import sys
import threading
import time
import tomllib
from collections.abc import Callable, Sequence

from imp_jax.cli import shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.formats import outputs

ROOT = pathlib.Path(__file__).parents[1]
_CHECKS = ("check", "decisions", "sanitizer", "races", "launches")
# The parts that run under a tool of compute-sanitizer.
_WATCHED = {"sanitizer": "memcheck", "races": "racecheck"}
# Each with its share of the time that is left for them all.
_TIMED = {"simulation": 3, "decoding": 2, "many_codes": 4, "one_code": 3, "tiles": 2}
# The seconds from the start by which the build, the checks and everything must have ended.
_BUILT, _CHECKED, _ENDED = 120, 260, 465
_SETUPTOOLS = 77  # the first to read the licence in pyproject.toml
_PROBE = (
    "import jax, sys; sys.exit('JAX sees no GPU or TPU' * (jax.default_backend() == 'cpu') or 0)"
)
_FLAGS = (
    Flag("out", str, "The folder for trial.txt and gpu_speeds.json.", "runs/accelerator"),
    Flag("parts", list, "What to run.", [*_CHECKS, *_TIMED]),
    Flag("build", bool, "Build the kernels first; --nobuild takes those that are there.", True),
    Flag("small", bool, "Tiny sizes, which only show that the trial runs.", False),
)


def _run(name: str, command: Sequence[str], until: float, say: Callable[[str], None]) -> bool:
    # Several processes share the device's memory.
    shared = os.environ | {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "PYTHONUNBUFFERED": "1"}
    shared["IMP_JAX_REQUIRE_KERNELS"] = "1"
    if name in _WATCHED:  # It cannot see an overrun inside XLA's pool.
        shared["XLA_PYTHON_CLIENT_ALLOCATOR"] = "platform"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(
        command, cwd=ROOT, env=shared, text=True, start_new_session=True, **pipes
    ) as process:  # type: ignore[call-overload]

        def stop() -> None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, 9)

        (timer := threading.Timer(until - time.monotonic(), stop)).start()
        try:
            for line in process.stdout:
                if not line.startswith("["):  # A command's sign of life.
                    say(f"{name}: {line.rstrip()}")
            process.wait()
        finally:
            timer.cancel()
            stop()
    if process.returncode:
        say(f"{name}: FAILED, {'out of time' if time.monotonic() > until else process.returncode}")
    return not process.returncode


def _check_packages(build: bool) -> None:
    """Such a machine often has JAX, and no install of this package."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needed = [re.split("[>=!]", x)[0] for x in project["dependencies"]]
    missing = [x for x in needed if not any(importlib.metadata.distributions(name=x))]
    tools = [x.version for x in importlib.metadata.distributions(name="setuptools")]
    if build and (not tools or int(tools[0].split(".")[0]) < _SETUPTOOLS):
        missing.append(f"'setuptools>={_SETUPTOOLS}'")
    if missing:
        raise ValueError(f"packages are missing: pip install {' '.join(missing)}")


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    parts = [limits.one_of("part", x, [*_CHECKS, *_TIMED]) for x in values.parts or [""]]
    _check_packages(values.build)
    started, folder = time.monotonic(), pathlib.Path(values.out).resolve()
    outputs.write(log := folder / "trial.txt", b"")

    def say(line: str) -> None:
        with log.open("a") as file:
            print(line := f"{time.monotonic() - started:3.0f} s  {line}", file=file)
        print(line, flush=True)

    def command(part: str, *more: str) -> list[str]:
        own = [
            sys.executable,
            "-m",
            "experiments.speed.trial",
            part,
            *more,
            *["--small"] * values.small,
        ]
        if part in _WATCHED and (tool := shutil.which("compute-sanitizer")):
            how = [f"--tool={_WATCHED[part]}", "--error-exitcode=1", "--kernel-name", "kns=Work"]
            return [tool, *how, *own, "--watched"]
        return [sys.executable, "-m", "imp_jax", "check"] if part == "check" else own

    probe = [sys.executable, "-c", _PROBE]
    if not values.small and not _run("accelerator", probe, started + _BUILT, say):
        raise SystemExit(1)
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace", "--force"]
    fine = [_run("build", build, started + _BUILT, say)] if values.build else []
    if not _run("machine", command("machine"), started + _CHECKED, say):
        raise SystemExit(1)
    timed = [x for x in _TIMED if x in parts]
    with concurrent.futures.ThreadPoolExecutor(len(parts) + 1) as pool:
        for part in timed * (not values.small):
            pool.submit(_run, part, command(part, "--rehearse"), started + _CHECKED, lambda _: None)
        checks = [x for x in _CHECKS if x in parts]
        fine += pool.map(lambda x: _run(x, command(x), started + _CHECKED, say), checks)
    for i, part in enumerate(timed):
        left = started + _ENDED - time.monotonic()
        seconds = left * _TIMED[part] / sum(_TIMED[x] for x in timed[i:])
        line = command(part, f"--out={folder}", f"--seconds={seconds:.0f}")
        fine.append(_run(part, line, time.monotonic() + seconds, say))
    if left_out := [x for x in (*_CHECKS, *_TIMED) if x not in parts]:
        say(f"not run: {', '.join(left_out)}")
    say(f"{sum(fine)} of {len(fine)} parts passed")
    if not all(fine):
        raise SystemExit(1)


if __name__ == "__main__":
    sys.exit(shell.guarded(main, sys.argv[1:]))
