"""What release b9122cf promised. Its own code wrote everything in the folder of that name."""

import csv
import importlib
import inspect
import json
import pathlib
import tarfile

import numpy as np
import pytest

import imp_jax
from imp_jax.cli import shell
from imp_jax.formats.points import Point
from imp_jax.formats.results import code_id, read_results
from imp_jax.training import presets
from imp_jax.training.imitation.config import ImitationConfig
from imp_jax.training.supervised import shards
from tests.helpers import needs_kernel, nr_code

FOLDER = pathlib.Path(__file__).with_name("b9122cf")


def stored(name):
    return [json.loads(line) for line in (FOLDER / f"{name}.jsonl").read_text().splitlines()]


@pytest.fixture
def released_files(cli):
    """Unpacked into the folder that `cli` runs in."""
    with tarfile.open(FOLDER / "files.tar.xz") as archive:
        archive.extractall(filter="data")


@pytest.mark.parametrize("entry", stored("names"), ids=lambda entry: entry["name"])
def test_names_keep_their_arguments(entry):
    thing, old = getattr(imp_jax, entry["name"]), entry["parameters"]
    now = inspect.signature(thing).parameters
    for place, (name, kind, default) in enumerate(old):
        assert now[name].kind.name == kind
        assert default in (None, repr(now[name].default))
        assert not kind.startswith("POSITIONAL") or list(now)[place] == name
    assert all(now[name].default is not now[name].empty for name in set(now) - {x[0] for x in old})
    assert set(entry["members"]) <= set(dir(thing))


@pytest.mark.parametrize("entry", stored("flags"), ids=lambda entry: entry["command"])
def test_commands_keep_their_flags(entry, monkeypatch):
    def show_defaults(table, *_, **__):
        raise LookupError({flag.name: flag.default for flag in table})

    monkeypatch.setattr(shell, "parse", show_defaults)
    with pytest.raises(LookupError) as shown:
        importlib.import_module(f"imp_jax.cli.{entry['command']}").main([])
    assert entry["flags"].items() <= shown.value.args[0].items()


@pytest.mark.parametrize("entry", stored("presets"), ids=lambda entry: entry["preset"])
def test_presets_keep_their_fields(entry):
    name, fields = entry["preset"], entry["fields"]
    config = imp_jax.train_config(name)
    changed = {field for field, x in fields.items() if json.loads(json.dumps(config[field])) != x}
    # The paper states none of these, and one update a step needs other values.
    chosen = {"batch_size", "learning_rate", "final_learning_rate", "validate_every"}
    assert changed == (chosen if name == "paper" else set())
    assert presets.preset(name, **fields) == presets.as_config(fields)


def test_a_field_of_imitation_set_on_the_paper_preset_selects_that_agent():
    config = imp_jax.train_config("paper")
    config.updates *= 2
    assert type(presets.as_config(config)) is ImitationConfig
    assert presets.as_config(config).updates == 8
    assert presets.preset("paper", n_step=2) == ImitationConfig(n_step=2)


@pytest.mark.xdist_group("universal")
@pytest.mark.filterwarnings("ignore:model .* is outside")
def test_requests_give_the_same_codes():
    entries = stored("codes")
    assert [x for x in entries if code_id(imp_jax.construct(**x["request"])) != x["code_id"]] == []


@needs_kernel
@pytest.mark.parametrize("entry", stored("counts"))
def test_a_seed_gives_the_same_counts(entry):
    found = imp_jax.estimate_fer(imp_jax.construct(**entry["request"]), **entry["options"])
    assert (found.frames, found.errors) == (entry["frames"], entry["errors"])


@pytest.mark.parametrize("ending", ["json", "pc", "hex", "npy", "npz", "mat", "txt", "csv"])
def test_code_files_open(released_files, ending):
    missing = {} if ending in ("json", "npz", "mat") else {"k": 14, "crc": "nr6", "base": 0}
    assert imp_jax.read_code(f"code.{ending}", **missing) == nr_code(32, 14, "nr6")


@pytest.mark.parametrize("ending", ["json", "mpec"])
def test_dynamic_codes_open(released_files, ending):
    assert imp_jax.read_code(f"pac.{ending}") == imp_jax.construct(32, 16, method="pac")


def test_a_result_table_resumes(released_files, cli, monkeypatch):
    before = read_results("fer.csv")
    monkeypatch.delattr(Point, "simulate")
    line = "evaluate --code=code.json --code=pac.json --list_size=4 --snr_db=-1,0 --min_errors=50"
    assert cli(f"{line} --out=fer.csv")[::2] == (0, "")
    assert read_results("fer.csv") == before
    assert [row.errors for row in before] == [50] * 4


@needs_kernel
@pytest.mark.xdist_group("training")
@pytest.mark.parametrize("entry", stored("commands"), ids=lambda entry: entry["workdir"])
def test_a_half_done_workdir_resumes_by_the_same_command(released_files, cli, entry):
    def rows():
        return list(csv.DictReader((folder / "metrics.csv").read_text().splitlines()))

    folder = pathlib.Path(entry["workdir"])
    half, (first,) = imp_jax.load_model(f"./{folder}"), rows()
    status, _, error = cli(entry["line"])
    assert status == 0, error
    whole, unit = imp_jax.load_model(f"./{folder}"), "updates" if "cases" in first else "iterations"
    assert whole.config == half.config
    assert half.training[unit] < whole.training[unit] == getattr(whole.config, unit)
    assert list(rows()[0].values()) == list(first.values())
    assert "use another workdir" in cli(f"{entry['line']} --config.seed=1")[2]


def test_the_teachers_shards_open(released_files):
    found, _ = shards.read(pathlib.Path("universal/lessons/0.npz"))
    assert len(found) == 24
    assert all(np.nanmax(state.saved) <= state.errors + 1e-3 for x in found for state in x.states)
