"""What all commands share: flag parsing, help and one-line errors."""

import io
import os
import pathlib
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from absl import flags

from imp_jax.cli import progress

REPEATED = "repeated"
# A file to write, which `parse` checks against every other argument.
OUTPUT = "output"
_DEFINE: dict[Any, Any] = {
    str: flags.DEFINE_string,
    int: flags.DEFINE_integer,
    float: flags.DEFINE_float,
    bool: flags.DEFINE_bool,
    list: flags.DEFINE_list,
    REPEATED: flags.DEFINE_multi_string,
    OUTPUT: flags.DEFINE_string,
}
_HANG = " " * 22
_MODEL_FILES = "model.json", "config.json", "metrics.csv", "weights-*.npz"


class Flag(NamedTuple):
    name: str
    kind: Any  # a key of _DEFINE
    help: str
    default: Any = None


def note(line: str) -> None:
    """Beside the results, not among them."""
    print(line, file=sys.stderr)


def guarded(command: Callable[[Sequence[str]], None], arguments: Sequence[str]) -> int:
    """Runs a command and returns its exit status. Bad input ends in one line, not a traceback."""

    def say(kind: str, message: object) -> None:
        note(f"imp-jax: {kind}: {' '.join(str(message).split())}")

    if isinstance(sys.stdout, io.TextIOWrapper):
        # A pipe would otherwise hold lines back, and mix them into those of stderr.
        sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)
    with progress.never_silent(), warnings.catch_warnings():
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


def _check_outputs(table: Sequence[Flag], values: flags.FlagValues, inputs: list[Any]) -> None:
    written = given(values, [flag.name for flag in table if flag.kind == OUTPUT])
    if not written:
        return
    from imp_jax.formats import outputs

    for name, kind, *_ in table:
        if kind in (str, REPEATED) and (value := values[name].value):
            inputs += [value] if kind is str else value
    if "model" in values and values.model:
        for pattern in _MODEL_FILES:
            inputs += pathlib.Path(values.model).glob(pattern)
    outputs.check(*written.values(), inputs=inputs)


def parse(
    table: Sequence[Flag],
    arguments: Sequence[str],
    doc: str | None,
    *,
    required: Sequence[str] = (),
    files: int | None = 0,
) -> tuple[flags.FlagValues, list[str]]:
    """The flags' values, and the other arguments: so many, or with None some. --help exits."""
    values = flags.FlagValues()
    for name, kind, text, default in table:
        _DEFINE[kind](name, default, text, flag_values=values)
    if {"--help", "-h", "--helpfull"} & set(arguments):
        print((doc or "").strip() + ("\n\nflags:" if len(values) else ""))
        for name, kind, text, default in table:
            shown = "" if default is None or kind is bool else f" (default {default})"
            text += " (required)" if name in required else shown
            print(
                textwrap.fill(text, 100, initial_indent=f"  --{name:<18}", subsequent_indent=_HANG)
            )
        raise SystemExit
    _, *rest = values(["imp-jax", *arguments])
    if missing := [f"--{name}" for name in required if values[name].value is None]:
        raise ValueError(f"{' and '.join(missing)} must be given; see --help")
    if len(rest) != (files := max(len(rest), 1) if files is None else files):
        raise ValueError(
            f"unexpected argument {rest[files]!r}"
            if rest[files:]
            else "a FILE must be given; see --help"
        )
    for name, kind, *_ in table:
        # A shell expands no ~ after an equals sign.
        if kind in (str, REPEATED) and (value := values[name].value):
            home = os.path.expanduser
            values[name].value = home(value) if kind is str else [*map(home, value)]
    _check_outputs(table, values, [*rest])
    return values, rest


def given(values: flags.FlagValues, names: Sequence[str], prefix: str = "") -> dict:
    """Those of the flags that have a value, by name."""
    return {name: x for name in names if (x := values[prefix + name].value) is not None}
