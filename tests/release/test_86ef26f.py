"""What release 86ef26f documented and stored."""

import inspect
import pathlib
import re

import numpy as np
import pytest

import imp_jax
from experiments.common.store import Store
from imp_jax.formats.results import code_id
from imp_jax.training.supervised import shards
from tests.helpers import needs_kernel, nr_code
from tests.release import stored
from tests.test_docs import run_examples

RELEASE = "86ef26f"
CRC6 = {"crc": "nr6"}
# The changelog has their upgrade step. The stored run `hindsight` sets them all.
REMOVED_FIELDS = {
    *("snr_stretch", "random_theta", "true_theta", "mask_drop"),
    *("longer_share", "v2c_scale", "v2c_noise", "mask_noise"),
}


def each(name, key):
    return pytest.mark.parametrize("entry", stored.entries(RELEASE, name), ids=lambda x: x[key])


@each("names", "name")
def test_names_keep_their_arguments(entry):
    signature = inspect.signature(getattr(imp_jax, entry["name"]))
    assert list(signature.parameters)[: len(entry["positional"])] == entry["positional"]
    signature.bind(*entry["positional"], **dict.fromkeys(entry["keywords"]))


@each("flags", "command")
def test_commands_keep_their_flags(entry, cli):
    status, text, _ = cli(f"{entry['command']} --help")
    assert status == 0
    assert set(entry["flags"]) <= set(re.findall(r"^  --(\w+)", text, re.M))


@each("presets", "preset")
def test_presets_keep_their_fields(entry):
    start = {"init_model": "p64_k32_l4"} if entry["preset"] == "fine_tune" else {}
    config = imp_jax.train_config(entry["preset"], **start)
    assert set(entry["fields"]) - REMOVED_FIELDS <= set(config)


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(
    "page",
    ["README", "api", "commands", "design", "extending", "formats", "links", "universal"],
)
def test_the_programs_of_its_manual_run(released_files, cli, monkeypatch, page):
    monkeypatch.chdir("manual")
    assert run_examples(pathlib.Path(f"{page}.md"), cli)


@each("codes", "file")
def test_a_code_file_sends_the_same_bits(released_files, entry):
    code = imp_jax.read_code(entry["file"])
    message, sent = (np.array(list(entry[name])) == "1" for name in ("message", "sent"))
    assert code_id(code) == entry["code_id"]
    np.testing.assert_array_equal(imp_jax.encode(message, code), sent)
    assert not entry["request"] or imp_jax.construct(**entry["request"]) == code


def test_a_code_keeps_its_label_and_provenance(released_files):
    code = imp_jax.read_code("design.json")
    assert (code.label, code.crc) == ("design_searched", None)
    assert code.provenance["report"]["codes"]["nr_uplink"]["errors"] == 600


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


def test_constraints_and_nested_orders_open(released_files):
    assert imp_jax.read_code("pac.mpec") == imp_jax.read_code("pac.json")
    imp_jax.write_code(imp_jax.read_code("nested.json"), "again.pc")
    for k in range(2, 15):
        assert imp_jax.read_code("again.pc", k=k) == imp_jax.read_code("nested.pc", k=k)


@needs_kernel
@each("counts", "file")
def test_a_seed_gives_the_same_counts(released_files, entry):
    found = imp_jax.estimate_fer(imp_jax.read_code(entry["file"]), **entry["options"])
    assert (found.frames, found.errors) == (entry["frames"], entry["errors"])


@needs_kernel
@each("tables", "table")
def test_a_result_table_resumes(released_files, cli, entry):
    stored.assert_table_resumes(cli, entry["table"], entry["line"])


@needs_kernel
@pytest.mark.xdist_group("training")
@each("commands", "workdir")
def test_a_half_done_workdir_resumes_by_the_same_command(released_files, cli, entry):
    """SIGTERM stopped each of them, and `hindsight` between two validations."""
    stored.assert_run_resumes(cli, **entry)


def test_the_teachers_shards_open(released_files):
    found, _ = shards.read(pathlib.Path("designer/lessons/0.npz"))
    assert (len(found), sum(len(x.states) for x in found)) == (24, 162)
    assert {x.request.precoded for x in found} == {False, True}
    assert any(x.request.pattern.shortened for x in found)


def test_a_studys_store_opens(released_files):
    store = Store(pathlib.Path("study"), simulate=False)
    ours, theirs = (store.codes[f"toy/{name}"] for name in ("rm", "nr"))
    rows = {row.code: row for row in store.rows}
    assert theirs == nr_code(64, 32, None)
    assert [(row.errors, row.frames) for row in store.rows] == [(100, 1136), (100, 1240)]
    assert str(store.ratio(ours, rows["rm"], theirs, rows["nr"])) == "0.92 [0.82, 1.02]"
