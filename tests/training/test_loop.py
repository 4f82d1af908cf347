import csv
import dataclasses
import errno
import fcntl
import shutil
import time

import jax
import numpy as np
import pytest

from imp_jax import load_model, train
from imp_jax.cli.train import load_config
from imp_jax.training import presets, workdirs
from tests.helpers import ROOT, finish, start

TINY = ROOT / "experiments/configs/tiny.py"
CONFIG = presets.as_config(load_config(str(TINY)))
pytestmark = pytest.mark.xdist_group("training")


def metrics(folder):
    with open(folder / "metrics.csv") as file:
        return [
            {k: float(v) for k, v in row.items() if k not in ("seconds", "version")}
            for row in csv.DictReader(file)
        ]


def assert_same_run(a, b):
    assert metrics(a) == metrics(b)
    jax.tree.map(np.testing.assert_array_equal, load_model(a).params, load_model(b).params)


def kill_after_a_checkpoint(processes, folder):
    while not (folder / "checkpoints/10").exists():
        assert processes[0].poll() is None, processes[0].communicate()[0]
        time.sleep(0.01)
    for process in reversed(processes):
        process.kill()
        process.communicate()
    assert not (folder / f"checkpoints/{CONFIG.iterations}").exists()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    train(CONFIG, folder)
    return folder


def test_training_learns_and_keeps_the_best_model(unbroken):
    rows, model = metrics(unbroken), load_model(unbroken)
    assert rows[-1]["margin_loss"] < rows[0]["margin_loss"]
    assert model.training["validation_fer_ratio"] == pytest.approx(
        min(r["fer_ratio"] for r in rows), abs=1e-4
    )
    assert model.training["validation_fer_ratio"] < 1.2
    assert any(path.stat().st_size > 500 for path in (unbroken / "tensorboard").iterdir())


def test_64_bit_numbers_change_no_run(unbroken, tmp_path):
    jax.config.update("jax_enable_x64", True)  # For all threads, as JAX_ENABLE_X64 does.
    try:
        train(CONFIG, tmp_path)
    finally:
        jax.config.update("jax_enable_x64", False)
    assert_same_run(unbroken, tmp_path)


def test_a_killed_run_resumes_to_the_same_weights(unbroken, tmp_path):
    kill_after_a_checkpoint(
        [start(["train", f"--config={TINY}", f"--workdir={tmp_path}"])], tmp_path
    )
    (tmp_path / "checkpoints/partial/state").mkdir(parents=True, exist_ok=True)
    train(CONFIG, tmp_path)
    assert_same_run(unbroken, tmp_path)


def test_resuming_with_no_command_keeps_the_recorded_one(unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    (folder / "model.json").write_text("{")
    train(CONFIG, folder, command="imp-jax train")
    train(CONFIG, folder)
    assert load_model(folder).training["command"] == "imp-jax train"


@pytest.mark.parametrize("damage", ["cut", "flip", "empty"])
def test_a_damaged_checkpoint_is_named_and_the_one_before_is_used(unbroken, tmp_path, damage):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    found = [path for path in (folder / "checkpoints/30").rglob("*") if path.is_file()]
    largest = max(found, key=lambda path: path.stat().st_size)
    data = largest.read_bytes()
    middle = len(data) // 2
    largest.write_bytes(
        data[:middle] if damage == "cut" else data[:middle] + bytes(64) + data[middle + 64 :]
    )
    for path in found if damage == "empty" else ():
        path.unlink()
    with pytest.warns(UserWarning, match="checkpoints/30 is damaged"):
        train(CONFIG, folder)
    assert_same_run(unbroken, folder)


def test_another_runs_folder_is_refused_untouched(unbroken, tmp_path):
    def snapshot():
        return {path: path.stat().st_mtime_ns for path in unbroken.rglob("[!.]*")}

    before = snapshot()
    with pytest.raises(ValueError, match="seed = 0, not 1"):
        train(dataclasses.replace(CONFIG, seed=1), unbroken)
    with workdirs.claim(unbroken, CONFIG), pytest.raises(ValueError, match="in use"):
        train(CONFIG, unbroken)
    assert snapshot() == before
    (tmp_path / "metrics.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"holds metrics\.csv"):
        train(CONFIG, tmp_path)


def test_without_locks_a_killed_run_leaves_nothing_in_the_way(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "not implemented")

    monkeypatch.setattr(fcntl, "flock", flock)
    # The first stands for a run that never let go.
    first, second = (workdirs.claim(tmp_path, CONFIG) for _ in range(2))
    with pytest.warns(UserWarning, match="cannot be locked"), first, second:
        assert presets.read_config(tmp_path / "config.json")["n"] == CONFIG.n


def test_damaged_weights_are_named(unbroken, tmp_path):
    folder = shutil.copytree(unbroken, tmp_path / "run")
    (weights,) = folder.glob("weights-*.npz")
    weights.write_bytes(weights.read_bytes()[:-1])
    with pytest.raises(ValueError, match=f"{weights.name}: damaged"):
        load_model(folder)


def assert_nearly_the_same_start(folder, unbroken):
    # Only the order of float sums differs, and training takes a while to magnify that.
    assert metrics(folder)[0] == pytest.approx(metrics(unbroken)[0], rel=0.02)
    assert metrics(folder)[-1]["iteration"] == CONFIG.iterations


@pytest.mark.slow
def test_four_devices_and_the_lax_back_end_train_alike(unbroken, tmp_path):
    finish(
        start(
            ["train", f"--config={TINY}", f"--workdir={tmp_path}", "--config.backend=lax"],
            devices=4,
        )
    )
    assert_nearly_the_same_start(tmp_path, unbroken)
