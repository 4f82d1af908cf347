"""What the tests of every release share. A release's own code wrote the folder of its name."""

import csv
import json
import pathlib
import tarfile

import pytest

import imp_jax

HERE = pathlib.Path(__file__).parent
RELEASES = "b9122cf", "86ef26f", "3ae8e0d"


def entries(release, name):
    lines = (HERE / release / f"{name}.jsonl").read_text().splitlines()
    return [json.loads(line) for line in lines]


def each(name, key, releases=RELEASES, marks=lambda release, entry: ()):
    """Runs a test on every entry of the releases that have the file `name`."""
    cases = [
        pytest.param(release, entry, id=f"{release}-{entry[key]}", marks=marks(release, entry))
        for release in releases
        if (HERE / release / f"{name}.jsonl").exists()
        for entry in entries(release, name)
    ]
    return pytest.mark.parametrize(("release", "entry"), cases)


def unpack(release, folder):
    with tarfile.open(HERE / release / "files.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def table(path):
    """Its rows, less the format's number, which may rise when the file is written again."""
    rows = csv.DictReader(pathlib.Path(path).read_text().splitlines())
    return [{name: x for name, x in row.items() if name != "format"} for row in rows]


def assert_table_resumes(cli, path, line):
    before = table(path)
    status, _, error = cli(line)
    assert status == 0, error
    assert before
    for old, new in zip(before, table(path), strict=True):
        assert old.items() <= new.items()
    assert not list(pathlib.Path().glob("*.old*"))


def assert_run_resumes(cli, workdir, line):
    half, (first,) = imp_jax.load_model(f"./{workdir}"), table(f"{workdir}/metrics.csv")
    status, _, error = cli(line)
    assert status == 0, error
    whole, rows = imp_jax.load_model(f"./{workdir}"), table(f"{workdir}/metrics.csv")
    unit = "updates" if "cases" in first else "iterations"
    assert whole.config == half.config
    assert half.training[unit] < whole.training[unit] == getattr(whole.config, unit)
    # The first row holds its seconds, which a run that began again would not repeat.
    assert first.get("seconds", first.get("learner_seconds")) == rows[0]["seconds"]
    assert set(first.values()) <= set(rows[0].values())
    assert "use another workdir" in cli(f"{line} --config.seed=1")[2]
