import numpy as np
import pytest

import imp_jax
from experiments import transfer
from experiments.common.store import Store
from experiments.paper import PUBLISHED, learning, training_codes, transfer_cases
from imp_jax.models import catalog
from imp_jax.training import validation
from tests.helpers import assert_published, needs_kernel


def test_the_manual_holds_the_stored_results_of_the_shipped_models(capsys):
    learning.main(["--redraw"])
    assert_published(capsys.readouterr().out)
    for name in learning.MODELS:
        code = Store(learning.FOLDER).codes[f"{name}/0.45dB"]
        case = {"crc": code.crc, "list_size": 4, "snr_db": 0.45}
        assert imp_jax.construct(code.n, code.k, **case, model=name) == code


@pytest.mark.parametrize(
    ("cases", "errors", "table", "rows"),
    [
        ("development", 1000, 0, 6),
        ("lengths", 400, 1, 6),
        ("paper", 1000, 0, 6),
        ("random", 1000, 1, 6),
        ("long", 1000, 0, 5),
    ],
)
def test_the_manual_holds_the_stored_results_of_many_codes(
    monkeypatch, capsys, cases, errors, table, rows
):
    monkeypatch.setattr(transfer, "Store", lambda _: Store(PUBLISHED / "transfer", simulate=False))
    transfer.main(["--model=dqn_general", f"--cases={cases}", f"--errors={errors}"])
    tables = capsys.readouterr().out.strip().split("\n\n")
    assert tables[table].count("\n") == rows + 1
    assert_published(tables[table])


@pytest.mark.parametrize("name", learning.MODELS)
def test_no_test_snr_is_on_a_models_grid_of_validation(name):
    config = catalog.read_record(name)[1]
    grid = validation.snrs(config, config.problems[0])
    assert np.abs(np.subtract.outer(grid, learning.TEST_SNRS_DB)).min() > 0.01


@needs_kernel
def test_transfer_is_a_ratio_over_5g(tmp_path, monkeypatch, capsys):
    case = transfer_cases.Case(64, 32, "4:0x3", 4, 0.0)
    monkeypatch.setitem(transfer_cases.FIXED, "development", [case])
    transfer.main(["--model=dqn_p64_k32_l4", "--errors=1000", f"--out={tmp_path}"])
    ours, theirs = Store(tmp_path).rows
    assert ours.fer < theirs.fer
    assert f"| P(64,32,4) | 4 | 0 | {ours.fer / theirs.fer:.2f} [" in capsys.readouterr().out


def test_the_manual_holds_the_stored_results_of_the_training_codes(capsys):
    training_codes.main(["--redraw"])
    table = capsys.readouterr().out.strip()
    assert table.count("\n") == 9
    assert_published(table)


def test_the_sets_of_training_codes_differ_only_in_their_codes():
    configs = {
        name: imp_jax.train_config("dqn_general", **fields)
        for name, (_, fields) in training_codes.SETS.items()
    }
    assert [max(x.lengths) for x in configs.values()] == [128, 128, 256, 512]
    assert {sum(x.batch_sizes) for x in configs.values()} == {11}
    assert configs["one_code"].rate_min == configs["one_code"].rate_max == 0.5
    assert configs["to512"].lengths == imp_jax.train_config("dqn_general").lengths
