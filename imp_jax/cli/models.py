"""List the shipped models, and what each was trained on.

usage:   imp-jax models
example: imp-jax models | grep N=128
"""

from collections.abc import Sequence

from imp_jax.cli import shell


def main(arguments: Sequence[str]) -> None:
    shell.parse((), arguments, __doc__)

    from imp_jax.training import catalog

    print(f"{'model':<18}{'learned by':<17}{'from':>16}  trained on (SNR is Es/N0)")
    for name in catalog.shipped_names():
        record, config = catalog.read_record(name)
        run, (first, *others) = record["training"], config.trained_on()
        print(f"{name:<18}{catalog.learned_by(config, run):<17}{config.effort(run):>16}  {first}")
        for line in others:
            print(" " * 53 + line)
