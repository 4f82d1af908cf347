import pathlib

import pytest

from imp_jax import read_code
from imp_jax.results.points import Point
from imp_jax.results.tables import read_results
from tests.helpers import needs_kernel

pytestmark = needs_kernel
EVALUATE = "evaluate --code=a.json --list_size=2 --min_errors=50 --out=fer.csv"


@pytest.fixture
def run(cli):
    def run(line):
        status, out, error = cli(line)
        assert status == 0, error
        return out

    run("construct --method=nr_uplink --message_bits=12 --length=40 --out=a.json")
    return run


def assert_resumes(run, line, monkeypatch):
    before = pathlib.Path("fer.csv").read_text()
    monkeypatch.delattr(Point, "settings")
    run(line)
    assert pathlib.Path("fer.csv").read_text() == before
    assert not pathlib.Path("fer.old.csv").exists()


def test_targets_give_gains_and_the_distance_to_the_bounds(run, monkeypatch):
    run("construct --message_bits=12 --length=40 --ebn0_db=3 --out=b.json")
    line = f"{EVALUATE} --code=b.json --target_fer=1e-2,0.03 --bounds --plot=fer.png"
    assert "gain in dB" in run(line)
    first, _, ours, _, _, _, converse, _ = read_results("fer.csv")
    assert (first.gain_db, first.gain_high, first.fer, first.length) == (0, 0, 0.01, 40)
    assert first.ebn0_db - first.snr_db == pytest.approx(5.229, abs=1e-3)
    assert 0 < ours.gain_low < ours.gain_db < ours.gain_high < converse.gain_db + 0.5
    assert ours.gain_db == pytest.approx(first.snr_db - ours.snr_db)
    assert_resumes(run, line, monkeypatch)


@pytest.mark.xdist_group("tempered")
def test_tempered_rows_are_marked(run, monkeypatch):
    run("construct --n=16 --k=1 --method=nr --out=a.json")
    line = f"{EVALUATE} --snr_db=2,-3 --estimator=tempered --bounds"
    line += " --plot=fer.svg --plot_rates=fer,ber"
    assert run(line).count("16 runs") == 2
    assert [(r.snr_db, r.runs, r.precision) for r in read_results("fer.csv")[:2]] == [
        (2, 16, 0.2),
        (-3, 16, 0.2),
    ]
    assert "tempered, not counted" in pathlib.Path("fer.svg").read_text()
    assert_resumes(run, line, monkeypatch)


@pytest.mark.parametrize(
    "where", ["--channel=bec --probability=0.4:0.1:0.5 --plot=fer.png", "--false_alarms"]
)
def test_rows_without_an_snr(run, where, monkeypatch):
    run(f"{EVALUATE} {where}")
    assert {(r.snr_db, r.estimator, r.errors) for r in read_results("fer.csv")} == {
        (None, "plain", 50)
    }
    assert_resumes(run, f"{EVALUATE} {where}", monkeypatch)


def test_inspect_shows_the_pattern_and_the_least_weight(run):
    run("construct --n=16 --k=4 --method=rm --punctured=0:1 --repeated=15 --out=b.json")
    assert read_code("b.json").sent == (*range(2, 16), 15)
    shown = run("inspect b.json")
    assert "2 punctured, 1 repeats" in shown
    assert "whole code: 6, with" in shown


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{EVALUATE} --snr_db=0 --target_fer=1e-3", "give either"),
        (f"{EVALUATE} --target_fer=low", "must be a number"),
        (f"{EVALUATE} --snr_db=0 --channel=rayleigh --bounds", "awgn only"),
        (f"{EVALUATE} --snr_db=0 --channel=bsc", "takes probability"),
        (f"{EVALUATE} --snr_db=0 --channel=rician", "must be one of"),
        (f"{EVALUATE} --snr_db=0 --plot=a.png --plot_rates=wer", "must be one of"),
        (f"{EVALUATE} --false_alarms --estimator=tempered", "needs a codeword"),
        ("construct --n=16 --k=4 --method=nr --punctured=3:1 --out=fer.json", "FIRST:LAST"),
        (
            "construct --n=16 --k=4 --method=nr --length=12 --out=fer.csv",
            "cannot hold rate matching",
        ),
        ("convert a.json --out=fer.mpec", "cannot hold the order of sending"),
        ("inspect a.json --paths=1", "paths"),
    ],
)
def test_bad_input(run, cli, line, cause):
    status, _, error = cli(line)
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error
    assert [path.name for path in pathlib.Path().iterdir()] == ["a.json"]
