"""List the shipped models, and what each was trained on.

usage:   imp-jax models
example: imp-jax models | grep N=128
"""

from collections.abc import Sequence

from imp_jax.cli import shell


def main(arguments: Sequence[str]) -> None:
    shell.parse((), arguments, __doc__)

    from imp_jax.models import catalog

    rows = [("model", "learned by", "from", "trained on (SNR is Es/N0)")]
    for name in catalog.shipped_names():
        record, config = catalog.read_record(name)
        run, (first, *others) = record["training"], config.trained_on()
        rows.append((name, catalog.learned_by(config, run), config.effort(run), first))
        rows += [("", "", "", line) for line in others]
    a, b, c, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, way, effort, codes in rows:
        print(f"{name:<{a}}  {way:<{b}}  {effort:>{c}}  {codes}")
