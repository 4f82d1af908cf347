"""Translate a code between file formats. docs/formats.md describes them.

usage:   imp-jax convert FILE --out=FILE [FLAGS]
example: imp-jax convert order.pc --k=64 --crc=nr11 --out=code.json
         imp-jax convert code.json --out=frozen_pos.npy --out_marks=frozen

Nothing is guessed: where a file could be read in two ways, a message names the flag to give.
"""

import dataclasses
from collections.abc import Sequence

from imp_jax.cli import options, shell

_FLAGS = (
    *options.READING,
    *options.WRITING,
    shell.Flag("out_crc", str, "Another CRC for the output, on the same frozen set."),
    shell.Flag("out_reject_above", str, "Another threshold of rejection, or none."),
)


def main(arguments: Sequence[str]) -> None:
    values, (path,) = shell.parse(_FLAGS, arguments, __doc__, required=("out",), files=1)

    from imp_jax.formats import code_files

    code_files.output_layout(values.out, **options.writing(values))
    lines: list[str] = []
    code = code_files.read_code(path, **options.reading(values, lines.append))
    print(*lines or [f"read {code} from {path}"])
    if values.out_reject_above is not None:
        threshold = options.threshold(values.out_reject_above)
        own = None if threshold == "none" else threshold
        code = dataclasses.replace(code, reject_above=own, confirmed_for=None)
    if values.out_crc is not None:
        if code.confirmed_for:
            raise ValueError(
                "the code's threshold holds for its own CRC: give --out_reject_above too"
            )
        code = dataclasses.replace(code, crc=values.out_crc)
    options.write(code, values)
