"""List the shipped models, and what each was trained on.

usage:   imp-jax models
example: imp-jax models | grep N=128
"""

from collections.abc import Sequence

from absl import flags

from imp_jax.cli import shell


def main(arguments: Sequence[str]) -> None:
    shell.parse(flags.FlagValues(), arguments, __doc__)

    from imp_jax.io import catalog
    from imp_jax.universal.config import UniversalConfig

    print(f"{'model':<22}{'episodes':>9}  trained on (SNR is Es/N0)")
    for name in catalog.shipped_names():
        record, config = catalog.read_record(name)
        if isinstance(config, UniversalConfig):
            cases, lengths = record["training"]["cases"], config.lengths
            print(f"{name:<33}{cases:,} random cases, N={min(lengths)} to {max(lengths)}")
            continue
        first, *others = map(catalog.describe, config.problems)
        print(
            f"{name:<22}{record['training']['episodes']:>9,}  {first}",
            *(" " * 33 + x for x in others),
            sep="\n",
        )
