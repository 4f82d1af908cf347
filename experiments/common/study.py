"""How a study's command begins: its flags are parsed, JAX starts, and its store opens."""

import pathlib
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from experiments.common.store import FLAGS, Store
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag


def begin(
    arguments: Sequence[str], doc: str | None, home: pathlib.Path, flags: Sequence[Flag] = FLAGS
) -> tuple[Any, Store]:
    """The flags' values, and the store that they ask for. `home` holds the published results."""
    values, _ = shell.parse(flags, arguments, doc)
    runtime.start_jax()
    return values, Store.of(values, home)


def run(main: Callable[[Sequence[str]], None]) -> NoReturn:
    """As a program, with a status line and one-line errors."""
    sys.exit(shell.guarded(main, sys.argv[1:]))
