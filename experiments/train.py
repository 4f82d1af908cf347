"""`python -m experiments.train` is `imp-jax train`, run from a checkout."""

import functools
import sys

from imp_jax.cli import shell, train

if __name__ == "__main__":
    command = functools.partial(train.main, program="python -m experiments.train")
    sys.exit(shell.guarded(command, sys.argv[1:]))
