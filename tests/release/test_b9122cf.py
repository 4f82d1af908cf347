"""What release b9122cf stored. Its names, flags and fields are among those of 86ef26f."""

import pathlib

import numpy as np
import pytest

import imp_jax
from imp_jax.results.tables import code_id
from imp_jax.training.supervised import shards
from tests.helpers import needs_kernel, nr_code
from tests.release import stored

RELEASE = "b9122cf"


@pytest.mark.xdist_group("universal")
@pytest.mark.filterwarnings("ignore:model .* is outside")
def test_requests_give_the_same_codes():
    entries = stored.entries(RELEASE, "codes")
    assert [x for x in entries if code_id(imp_jax.construct(**x["request"])) != x["code_id"]] == []


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize(("n", "list_size"), [(64, 4), (128, 8)])
def test_the_papers_codes_need_no_model_named(n, list_size):
    code = imp_jax.construct(n, n // 2, crc="4:0x3", list_size=list_size, snr_db=0.0, method="imp")
    ours, theirs = (
        imp_jax.estimate_fer(x, 0.0, list_size=list_size, min_errors=200)
        for x in (code, nr_code(n, n // 2))
    )
    assert ours.fer_low < 1.15 * theirs.fer_high


@needs_kernel
@pytest.mark.parametrize("entry", stored.entries(RELEASE, "counts"))
def test_a_seed_gives_the_same_counts(entry):
    found = imp_jax.estimate_fer(imp_jax.construct(**entry["request"]), **entry["options"])
    # As the changelog says, two_stage now decodes another sample of the same frames.
    frames = pytest.approx(entry["frames"], rel=0.05 * (found.estimator == "two_stage"))
    assert (found.frames, found.errors) == (frames, entry["errors"])


@pytest.mark.parametrize("ending", ["json", "pc", "hex", "npy", "npz", "mat", "txt", "csv"])
def test_code_files_open(released_files, ending):
    missing = {} if ending in ("json", "npz", "mat") else {"k": 14, "crc": "nr6", "base": 0}
    assert imp_jax.read_code(f"code.{ending}", **missing) == nr_code(32, 14, "nr6")


@pytest.mark.parametrize("ending", ["json", "mpec"])
def test_dynamic_codes_open(released_files, ending):
    assert imp_jax.read_code(f"pac.{ending}") == imp_jax.construct(32, 16, method="pac")


def test_a_result_table_resumes(released_files, cli):
    line = "evaluate --code=code.json --code=pac.json --list_size=4 --snr_db=-1,0 --min_errors=50"
    stored.assert_table_resumes(cli, "fer.csv", f"{line} --out=fer.csv")


def test_the_teachers_shards_open(released_files):
    found, _ = shards.read(pathlib.Path("universal/lessons/0.npz"))
    assert len(found) == 24
    assert all(np.nanmax(state.saved) <= state.errors + 1e-3 for x in found for state in x.states)
