"""Translate a code between file formats. docs/formats.md describes them.

usage:   imp-jax convert FILE --out=FILE [FLAGS]
example: imp-jax convert order.pc --k=64 --crc=nr11 --out=code.json
         imp-jax convert code.json --out=frozen_pos.npy --out_marks=frozen

Nothing is guessed: where a file could be read in two ways, a message names the flag to give.
"""

from collections.abc import Sequence

from absl import flags

from imp_jax.cli import options, shell


def main(arguments: Sequence[str]) -> None:
    values = flags.FlagValues()
    options.define_reading(values)
    options.define_writing(values)
    (path,) = shell.parse(values, arguments, __doc__, required=("out",), files=1)

    from imp_jax.formats import code_files

    code = code_files.read_code(path, **options.reading(values))
    print(f"read {code} from {path}")
    options.write(code, values)
