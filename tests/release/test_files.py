"""What several releases stored in the same way still opens, and resumes."""

import pathlib

import numpy as np
import pytest

import imp_jax
from experiments.common.store import Store
from imp_jax.results.tables import code_id
from tests.helpers import needs_kernel, nr_code
from tests.release import stored

CRC6 = {"crc": "nr6"}
SINCE_LINKS = stored.RELEASES[1:]


@stored.each("codes", "file", SINCE_LINKS)
def test_a_code_file_sends_the_same_bits(released_files, entry):
    code = imp_jax.read_code(entry["file"])
    message, sent = (np.array(list(entry[name])) == "1" for name in ("message", "sent"))
    assert code_id(code) == entry["code_id"]
    np.testing.assert_array_equal(imp_jax.encode(message, code), sent)
    assert not entry["request"] or imp_jax.construct(**entry["request"]) == code


@pytest.mark.parametrize("release", SINCE_LINKS)
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("plain.npz", {}),
        ("plain.mat", {}),
        ("plain.hex", CRC6),
        ("plain.pc", {"k": 14, **CRC6}),
        ("plain.npy", {"k": 14, "base": 0, **CRC6}),
        ("plain.txt", {"k": 14, "base": 0, **CRC6}),
        ("plain.csv", {"k": 14, "base": 0, **CRC6}),
        ("frozen.npz", {"kind": "indices", "n": 32, "k": 14, "marks": "frozen", "base": 0, **CRC6}),
        ("frozen.mat", {"kind": "indices", "n": 32, "k": 14, "marks": "frozen", "base": 1, **CRC6}),
        ("order.mat", {"kind": "order", "n": 32, "k": 14, "order": "best_first", **CRC6}),
        ("reversed.npz", {"kind": "mask", "marks": "information", "bit_reversed": True, **CRC6}),
        ("sionna.csv", {"kind": "sionna_order", "k": 14, "order": "worst_first", **CRC6}),
    ],
)
def test_other_formats_open(released_files, name, flags):
    assert imp_jax.read_code(name, **flags) == nr_code(32, 14, "nr6")


@needs_kernel
@stored.each("counts", "file", SINCE_LINKS)
def test_a_seed_gives_the_same_counts(released_files, entry):
    found = imp_jax.estimate_fer(imp_jax.read_code(entry["file"]), **entry["options"])
    assert (found.frames, found.errors) == (entry["frames"], entry["errors"])


@needs_kernel
@stored.each("tables", "table")
def test_a_result_table_resumes(released_files, cli, entry):
    stored.assert_table_resumes(cli, entry["table"], entry["line"])


def _slow_if_stored_earlier(release, entry):
    """An earlier release's run of that kind has the same checkpoint, and always resumes."""
    return [pytest.mark.slow] * (release == "3ae8e0d" and entry["workdir"] != "dqn_general")


@needs_kernel
@pytest.mark.xdist_group("training")
@stored.each("commands", "workdir", marks=_slow_if_stored_earlier)
def test_a_half_done_workdir_resumes_by_the_same_command(released_files, cli, entry):
    """SIGTERM stopped each of them, and `hindsight` between two validations."""
    stored.assert_run_resumes(cli, **entry)


@pytest.mark.parametrize("release", SINCE_LINKS)
def test_a_studys_store_opens(released_files):
    store = Store(pathlib.Path("study"), simulate=False)
    ours, theirs = (store.codes[f"toy/{name}"] for name in ("rm", "nr"))
    rows = {row.code: row for row in store.rows}
    assert theirs == nr_code(64, 32, None)
    assert sorted((row.errors, row.frames) for row in store.rows) == [(100, 1136), (100, 1240)]
    assert str(store.ratio(ours, rows["rm"], theirs, rows["nr"])) == "0.92 [0.82, 1.02]"
