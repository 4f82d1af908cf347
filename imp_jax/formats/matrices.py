"""A code as matrices and test vectors, from which another tool can encode it and check itself.

All is modulo 2: sent = message · generator + offset, and parity_check · (sent + offset) = 0.
"""

import json
import pathlib
import re
import zlib
from typing import NamedTuple

import numpy as np

from imp_jax import __version__
from imp_jax.codes import limits, polar
from imp_jax.codes.encoder import encode
from imp_jax.codes.polar import PolarCode
from imp_jax.formats import arrays, files, outputs

FORMAT = 1
MAX_LENGTH = 8192
_VECTORS = 16


class Matrices(NamedTuple):
    generator: np.ndarray  # [A, E]
    offset: np.ndarray  # [E]
    parity_check: np.ndarray  # [E - A, E]
    messages: np.ndarray  # [vectors, A], of which the first is all zeros
    codewords: np.ndarray  # [vectors, E]


def _null_space(generator: np.ndarray) -> np.ndarray:
    rows, pivots, length = polar.pack(generator), list[int](), generator.shape[1]
    for j in range(length):
        ones, done = np.flatnonzero(rows[:, j // 32] >> j % 32 & 1), len(pivots)
        if len(ones) and (last := ones[-1]) >= done:
            rows[ones[:-1], j // 32 :] ^= rows[last, j // 32 :]
            rows[[done, last]] = rows[[last, done]]
            pivots.append(j)
    free = np.setdiff1d(range(length), pivots)
    checks = np.zeros((len(free), length), np.uint8)
    checks[range(len(free)), free] = 1
    checks[:, pivots] = polar.unpack(rows[: len(pivots)], length)[:, free].T
    return checks


def of_code(code: PolarCode) -> Matrices:
    limits.integer("the length of a code as matrices", code.length, 1, MAX_LENGTH)
    messages = np.random.default_rng(0).integers(2, size=(_VECTORS, code.message_bits), dtype="u1")
    messages[:2] = np.c_[:2]
    inputs = np.vstack([messages, np.eye(code.message_bits, dtype=np.uint8)])
    codewords, rows = np.split(np.asarray(encode(inputs, code)), [_VECTORS])
    generator = rows ^ codewords[0]
    return Matrices(generator, codewords[0], _null_space(generator), messages, codewords)


def _alist(matrix: np.ndarray) -> bytes:
    """MacKay's format, with each list padded by zeros."""
    sides = [[(np.flatnonzero(row) + 1).tolist() for row in x] for x in (matrix.T, matrix)]
    most = [max(1, *map(len, side)) for side in sides]
    lines = [matrix.shape[::-1], most, *(map(len, side) for side in sides)]
    lines += [x + [0] * (n - len(x)) for side, n in zip(sides, most, strict=True) for x in side]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines).encode()


def _c_string(text: str) -> str:
    """In octal, no byte can end the string, open a comment or form a trigraph."""
    data = text.encode(errors="replace")
    plain = b" _.,:+-()0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
    return '"' + "".join(chr(x) if x in plain else f"\\{x:03o}" for x in data) + '"'


def _c_array(name: str, bits: np.ndarray) -> str:
    # C has no empty arrays.
    words = polar.pack(bits if len(bits) else np.zeros((1, bits.shape[1])))
    rows = [
        "{" + ", ".join(f"{x:#010x}" for x in row) + "}" for row in np.atleast_2d(words).tolist()
    ]
    body = rows[0] if bits.ndim == 1 else "{\n  " + ",\n  ".join(rows) + "\n}"
    return f"static const uint32_t {name}{''.join(f'[{x}]' for x in words.shape)} = {body};\n"


_HEADER = """\
/* Made by imp-jax {version}. Bit i of a row is bit i % 32 of its word i / 32. Modulo 2,
   sent = message * generator + offset, and parity_check * (sent + offset) = 0. */
#ifndef {P}_{digest}_H
#define {P}_{digest}_H
#define {P}_H

#include <stdint.h>

#define {P}_FORMAT {format}
#define {P}_LABEL {label}
#define {P}_MESSAGE_BITS {message_bits}
#define {P}_LENGTH {length}
#define {P}_WORDS {words}
#define {P}_CHECKS {checks}
#define {P}_VECTORS {vectors}
{threshold}
{arrays}
static inline void {p}_encode(const uint32_t *message, uint32_t *sent) {{
  for (int w = 0; w < {P}_WORDS; ++w) sent[w] = {p}_offset[w];
  for (int i = 0; i < {P}_MESSAGE_BITS; ++i)
    if (message[i / 32] >> i % 32 & 1)
      for (int w = 0; w < {P}_WORDS; ++w) sent[w] ^= {p}_generator[i][w];
}}

static inline int {p}_is_codeword(const uint32_t *sent) {{
  for (int i = 0; i < {P}_CHECKS; ++i) {{
    uint32_t sum = 0;
    for (int w = 0; w < {P}_WORDS; ++w) sum ^= {p}_parity_check[i][w] & (sent[w] ^ {p}_offset[w]);
    for (int shift = 16; shift; shift /= 2) sum ^= sum >> shift;
    if (sum & 1) return 0;
  }}
  return 1;
}}

/* The number of test vectors that fail. */
static inline int {p}_failures(void) {{
  int failures = 0;
  for (int i = 0; i < {P}_VECTORS; ++i) {{
    uint32_t sent[{P}_WORDS], differs = 0;
    {p}_encode({p}_messages[i], sent);
    for (int w = 0; w < {P}_WORDS; ++w) differs |= sent[w] ^ {p}_codewords[i][w];
    failures += differs || !{p}_is_codeword(sent);
  }}
  return failures;
}}

#endif
"""


def _threshold(code: PolarCode) -> dict[str, float]:
    return {name: x for name in ("reject_above", "llr_norm") if (x := getattr(code, name))}


def _header(code: PolarCode, found: Matrices, stem: str) -> bytes:
    # A letter that C lacks is spelled by its number, so that other names give other identifiers.
    spelled = re.sub(r"[^\x00-\x7f]", lambda letter: f"u{ord(letter[0]):04x}", stem.lower())
    prefix = "polar_" + re.sub(r"[^a-z0-9]+", "_", spelled).strip("_")
    # Two codes under one name then clash in the compiler, where one guard would hide the second.
    digest = zlib.crc32(b"".join(x.tobytes() for x in found) + repr(_threshold(code)).encode())
    defines = (f"#define {prefix.upper()}_{x.upper()} {y!r}\n" for x, y in _threshold(code).items())
    return _HEADER.format(
        p=prefix,
        P=prefix.upper(),
        version=__version__,
        format=FORMAT,
        label=_c_string(code.label),
        message_bits=code.message_bits,
        length=code.length,
        words=-(-code.length // 32),
        checks=len(found.parity_check),
        vectors=_VECTORS,
        threshold="".join(defines),
        digest=f"{digest:08X}",
        arrays="".join(_c_array(f"{prefix}_{name}", x) for name, x in found._asdict().items()),
    ).encode()


def to_files(code: PolarCode, path: files.Path) -> dict[files.Path, bytes]:
    """By their names."""
    name, found = pathlib.Path(path), of_code(code)
    if (suffix := name.suffix.lower()) == ".h":
        return {path: _header(code, found, name.stem)}
    about = {"label": code.label, "version": __version__, "format": FORMAT}
    about |= _threshold(code)
    if suffix == ".alist":
        if not len(found.parity_check):
            raise ValueError("a code of rate 1 has no parity checks: use .npz, .mat or .h")
        rest = about | {x: getattr(found, x).tolist() for x in ("offset", "messages", "codewords")}
        parts = (
            _alist(found.parity_check),
            _alist(found.generator),
            f"{json.dumps(rest)}\n".encode(),
        )
        return dict(zip(outputs.with_companions(path), parts, strict=True))
    stored = {key: np.array(x) for key, x in about.items()}
    if suffix == ".npz":
        return {path: arrays.npz_bytes(stored | found._asdict())}
    return {path: arrays.mat_bytes(stored | {key: x > 0 for key, x in found._asdict().items()})}
