"""What all commands share: flag parsing, help, one-line errors and JAX's start-up."""

import io
import logging
import os
import pathlib
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence

from absl import flags


def guarded(command: Callable[[Sequence[str]], None], arguments: Sequence[str]) -> int:
    """Runs a command and returns its exit status. Bad input ends in one line, not a traceback."""

    def say(kind: str, message: object) -> None:
        print(f"imp-jax: {kind}: {' '.join(str(message).split())}", file=sys.stderr)

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            command(arguments)
        except SystemExit as stop:
            return int(stop.code or 0)
        except BrokenPipeError:
            # The reader, such as `head`, has seen enough.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except (ValueError, OSError, flags.Error) as error:
            if os.environ.get("IMP_JAX_TRACEBACK"):
                raise
            named = isinstance(error, OSError) and error.filename
            say("error", f"{error.filename}: {error.strerror}" if named else error)  # type: ignore[union-attr]
            return 2
        except KeyboardInterrupt:
            say("error", "interrupted")
            return 130
    return 0


def parse(
    values: flags.FlagValues,
    arguments: Sequence[str],
    doc: str | None,
    *,
    required: Sequence[str] = (),
    files: int = 0,
) -> list[str]:
    """Parses the flags into `values`, and returns the other arguments. --help prints and exits."""
    if {"--help", "-h", "--helpfull"} & set(arguments):
        print((doc or "").strip() + ("\n\nflags:" if len(values) else ""))
        for name in values:
            flag = values[name]
            default = "" if flag.default is None or flag.boolean else f" (default {flag.default})"
            note = " (required)" if name in required else default
            text = flag.help.split(";\n")[0] + note
            print(
                textwrap.fill(
                    text, 100, initial_indent=f"  --{name:<18}", subsequent_indent=" " * 22
                )
            )
        raise SystemExit
    _, *rest = values(["imp-jax", *arguments])
    if missing := [f"--{name}" for name in required if values[name].value is None]:
        raise ValueError(f"{' and '.join(missing)} must be given; see --help")
    if len(rest) != files:
        raise ValueError(
            f"unexpected argument {rest[files]!r}"
            if rest[files:]
            else "a FILE must be given; see --help"
        )
    return rest


def given(values: flags.FlagValues, names: Sequence[str], prefix: str = "") -> dict:
    """Those of the flags that have a value, by name."""
    return {name: x for name in names if (x := values[prefix + name].value) is not None}


def define_hosts(values: flags.FlagValues) -> None:
    flags.DEFINE_bool(
        "distributed", False, "Join the other hosts of a Slurm, MPI or TPU job.", values
    )
    flags.DEFINE_string(
        "coordinator", None, "HOST:PORT of process 0, to join hosts by hand.", values
    )
    flags.DEFINE_integer(
        "num_processes", None, "With --coordinator, the number of processes.", 1, None, values
    )
    flags.DEFINE_integer(
        "process_id", None, "With --coordinator, this process's number.", 0, None, values
    )


def start_jax(values: flags.FlagValues | None = None) -> None:
    """Turns on the compilation cache, and joins the other hosts if the flags ask."""
    import jax

    # Orbax's notices would break up the progress bar.
    logging.getLogger("absl").setLevel(logging.ERROR)
    if not jax.config.values["jax_compilation_cache_dir"]:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        try:
            (folder := pathlib.Path(home, "imp-jax")).mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                jax.config.update("jax_compilation_cache_dir", str(folder))
                jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
        except OSError:
            pass  # A read-only home only costs compile time.
    hosts = given(values, ("coordinator", "num_processes", "process_id")) if values else {}
    if hosts and (len(hosts) < 3 or hosts["process_id"] >= hosts["num_processes"]):
        raise ValueError("give --coordinator, --num_processes and a smaller --process_id together")
    if hosts or (values and values.distributed):
        # Listen only where the other hosts were told to call.
        address, count, me = map(hosts.get, ("coordinator", "num_processes", "process_id"))
        jax.distributed.initialize(address, count, me, coordinator_bind_address=address)
