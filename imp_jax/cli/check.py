"""Check this machine: its default device against the CPU, on small cases, with speeds.

usage:   imp-jax check [--parts=decoder,networks,training]
example: imp-jax check

It takes about a minute, mostly to compile. On a mismatch the exit status is 1.
"""

from collections.abc import Sequence

from imp_jax.cli import progress, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits

_PARTS = ("decoder", "networks", "training")


_FLAGS = (Flag("parts", list, "What to check.", list(_PARTS)),)


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    parts = [limits.one_of("part", part, _PARTS) for part in values.parts or [""]]
    runtime.start_jax()

    from imp_jax.cli import comparisons

    print(*comparisons.machine(), sep="\n", flush=True)
    mismatches = 0
    for part in parts:
        progress.status(f"checking: {part}")
        for found in comparisons.PARTS[part]():
            mismatches += not found.agrees
            print(f"{'ok' if found.agrees else 'MISMATCH':<9}{found.text}", flush=True)
    if mismatches:
        shell.note(f"imp-jax: error: {mismatches} of the checks found a mismatch")
        raise SystemExit(1)
