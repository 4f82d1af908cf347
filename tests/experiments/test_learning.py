import shutil

import numpy as np
import pytest

import imp_jax
from experiments import learning, transfer
from experiments.store import PUBLISHED, Store
from imp_jax.training import catalog, validation
from tests.helpers import ROOT, needs_kernel


def test_the_manual_holds_the_stored_results_of_the_shipped_models(capsys):
    learning.main(["--redraw"])
    models, equal_time = capsys.readouterr().out.strip().split("\n\n")
    manual = (ROOT / "docs/training.md").read_text()
    assert models in manual
    assert equal_time in manual
    for name in learning.MODELS:
        code = Store(learning.FOLDER).codes[f"{name}/0.45dB"]
        case = {"crc": code.crc, "list_size": 4, "snr_db": 0.45}
        assert imp_jax.construct(code.n, code.k, **case, model=name) == code


def test_a_folder_with_fewer_models_is_redrawn(tmp_path, capsys):
    shutil.copy(learning.FOLDER / "fer.csv", tmp_path)
    lines = (learning.FOLDER / "codes.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "codes.jsonl").write_text("".join(x for x in lines if "p128" not in x))
    learning.main(["--redraw", "--agents=", f"--out={tmp_path}"])
    assert capsys.readouterr().out.count("| `") == 3


def test_the_manual_holds_the_stored_results_of_transfer(tmp_path, capsys):
    folder = shutil.copytree(PUBLISHED / "transfer", tmp_path / "transfer")
    tables = []
    for model in "dqn_p128_k64_l4", folder / "dqn_p128_k64_l4_early":
        transfer.main([f"--model={model}", "--cases=paper", "--errors=1000", f"--out={folder}"])
        tables.append(capsys.readouterr().out.splitlines()[2:])
    rows = [f"{last}{early.split('|')[-2]}|" for last, early in zip(*tables, strict=True)]
    assert len(rows) == 6
    assert "\n".join(rows) in (ROOT / "docs/training.md").read_text()


@pytest.mark.parametrize(
    "name",
    [x for x in catalog.shipped_names() if x.startswith("dqn_") and x not in learning.MODELS],
)
def test_the_manual_holds_the_record_of_each_other_model(name):
    record, config = catalog.read_record(name)
    run, snrs = record["training"], f"{config.snr_min:g} to {config.snr_max:g}"
    code = f"P({config.n},{config.k},4), {config.list_size} | {snrs.replace('-', chr(0x2212))}"
    cost = f"{run['episodes']:,} | {run['seconds'] / 60:.0f} | {run['validation_fer_ratio']:.2f}"
    assert f"| `{name}` | {code} | {cost} |" in (ROOT / "docs/training.md").read_text()


@pytest.mark.parametrize("name", learning.MODELS)
def test_no_test_snr_is_on_a_models_grid_of_validation(name):
    config = catalog.read_record(name)[1]
    grid = validation.snrs(config, config.problems[0])
    assert np.abs(np.subtract.outer(grid, learning.TEST_SNRS_DB)).min() > 0.01


@needs_kernel
def test_transfer_is_a_ratio_over_5g(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(transfer.CASES, "development", [(64, 32, "4:0x3", 4, 0.0, "imp")])
    transfer.main(["--model=dqn_p64_k32_l4", "--errors=1000", f"--out={tmp_path}"])
    ours, theirs = Store(tmp_path).rows
    assert ours.fer < theirs.fer
    assert f"| P(64,32,4) | 4 | 0 | {ours.fer / theirs.fer:.2f} [" in capsys.readouterr().out
