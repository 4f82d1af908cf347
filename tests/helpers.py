import contextlib
import dataclasses
import itertools
import os
import pathlib
import re
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from hypothesis import strategies as st

from imp_jax import CRC, PolarCode, construct
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.decoding.backends.native import binding

needs_kernel = pytest.mark.skipif(not binding.available(), reason=binding.MISSING)
BACKENDS = ["lax", pytest.param("native", marks=needs_kernel)]
HOST_CALLS = r"custom_call @(\w*callback|imp_host)|stablehlo\.(send|recv|outfeed)"
ROOT = pathlib.Path(__file__).parents[1]
CRC4 = CRC(4, 0x3)


def nr_code(n, k, crc=CRC4):
    return construct(n, k, crc=crc, method="nr")


def random_code(rng, n, k, crc=None, dynamic=False):
    info = sorted(rng.permutation(n)[:k].tolist())
    frozen = [i for i in range(n) if dynamic and i not in info and rng.random() < 0.6]
    return PolarCode(
        n, info, crc, dynamic={i: np.flatnonzero(rng.random(i) < 0.5).tolist() for i in frozen}
    )


def noisy(rng, frames, n, mean=2.0):
    return (mean + np.sqrt(2 * mean) * rng.standard_normal((frames, n))).astype(np.float32)


@st.composite
def codes(draw, lengths=(2, 4, 8, 16, 32, 64), crc=True, dynamic=False):
    n = draw(st.sampled_from(lengths))
    k = draw(st.integers(1, n))
    bits = draw(st.integers(0, min(k - 1, 32))) if crc else 0
    check = CRC(bits, draw(st.integers(0, 2**bits - 1)) | 1) if bits else None
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    return random_code(rng, n, k, check, dynamic and draw(st.booleans()))


@st.composite
def links(draw, lengths=(6, 90), n=None, crcs=(None, CRC4, "nr6")):
    """Codes of any A and E, with any of the fields of a link."""
    crc, rng = draw(st.sampled_from(crcs)), np.random.default_rng(draw(st.integers(0, 1000)))
    m = crc_bits(parse_crc(crc))
    length = max(draw(st.integers(*lengths)), m + 2)
    k = draw(st.integers(m + 1, min(length, n or length)))
    method = draw(st.sampled_from(["nr", "ga", "dynamic_rm"]))
    code = construct(n, k, crc=crc, length=length, method=method, snr_db=0)
    a, e = code.message_bits, code.length
    options = {
        "sent": rng.permutation(code.sent or code.n).tolist(),
        "systematic": not code.dynamic,
        "interleaver": rng.permutation(k).tolist(),
        "crc_mask": int(rng.integers(1 << m)),
        "two_blocks": (2 * a - int(rng.integers(2)), 2 * e + int(rng.integers(2))),
    }
    return dataclasses.replace(
        code, **{name: x for name, x in options.items() if draw(st.booleans())}
    )


@contextlib.contextmanager
def compilations():
    """A list that gains an entry for each program that is lowered for XLA."""
    seen = []

    def note(event, *_, **more):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(more)

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(note)


def start(arguments, devices=1, folder=None):
    """The imp-jax command in a process of its own."""
    flags = f"{os.environ['XLA_FLAGS']} --xla_force_host_platform_device_count={devices}"
    return subprocess.Popen(
        [sys.executable, "-m", "imp_jax", *map(str, arguments)],
        env={**os.environ, "XLA_FLAGS": flags},
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def start_pair(arguments, folders=(None, None)):
    """Two processes that join each other on loopback."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        hosts = [f"--coordinator=127.0.0.1:{free.getsockname()[1]}", "--num_processes=2"]
    return [start([*arguments, *hosts, f"--process_id={i}"], folder=folders[i]) for i in range(2)]


def finish(*processes, status=0):
    try:
        outputs = [process.communicate(timeout=400)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [status] * len(processes), outputs
    return outputs[0]


def as_format_2(table):
    """A result table's bytes as 0.1.0 wrote them, without the version and the later columns."""
    table = re.sub(rb"(,[^,]*){8}\r\n", b"\r\n", table)
    return table.replace(b",100000000,3,", b",100000000,2,")


def _measured(line):
    """The figures of a table's row, past its name."""
    return re.findall(r"\d+\.\d+|\d+ of \d+", line.partition(" | ")[2])


def assert_published(tables):
    """Some page shows each row's figures. Their words and their page are free to change."""
    pages = ROOT.glob("README.md"), ROOT.glob("docs/*.md"), ROOT.glob("experiments/**/*.md")
    lines = (line for page in itertools.chain(*pages) for line in page.read_text().splitlines())
    shown = [_measured(line) for line in lines if line.startswith("|")]
    rows = [line for line in tables.splitlines() if line.startswith("|") and _measured(line)]
    assert rows
    assert [row for row in rows if _measured(row) not in shown] == []
