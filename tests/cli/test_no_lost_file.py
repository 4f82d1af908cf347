"""No command loses a byte of a file that was there."""

import dataclasses
import os
import pathlib
import re

import pytest

from imp_jax import write_code
from imp_jax.cli import shell
from imp_jax.cli.main import COMMANDS
from imp_jax.results import tables
from imp_jax.results.points import Point
from imp_jax.simulation.estimate import binomial
from imp_jax.simulation.settings import Settings
from imp_jax.simulation.target import RequiredSnr
from tests.helpers import as_format_2, nr_code

EVALUATE = "evaluate --code=a.json --list_size=2 --min_errors=5"
TABLE = f"{EVALUATE} --out=fer.csv"
COMPARE = "compare --payloads=20/64 --methods=nr,beta --list_size=2 --target_fer=0.1"
CODE_FILES = "json pc mpec hex npy npz mat txt csv"
# Each flag that names a file to write, a command line without it, and the endings to try.
OUTPUTS = {
    ("design", "out"): (
        "design --message_bits=4 --length=8 --list_size=2 --snr_db=0 --crc=none --seconds=0",
        "json",
    ),
    ("construct", "out"): ("construct --n=16 --k=8 --method=nr", CODE_FILES),
    ("convert", "out"): ("convert a.json", CODE_FILES),
    ("evaluate", "out"): (f"{EVALUATE} --snr_db=0", "csv"),
    ("evaluate", "plot"): (f"{EVALUATE} --snr_db=0", "png"),
    ("evaluate", "latex"): (f"{EVALUATE} --snr_db=0", "tex"),
    ("evaluate", "pgfplots"): (f"{EVALUATE} --snr_db=0", "dat"),
    ("compare", "out"): (COMPARE, "csv"),
    ("compare", "plot"): (COMPARE, "svg"),
    ("compare", "latex"): (COMPARE, "tex"),
    ("compare", "pgfplots"): (COMPARE, "dat"),
    ("curves", "latex"): ("curves dqn_general", "tex"),
    ("curves", "pgfplots"): ("curves dqn_general", "dat"),
    ("curves", "out"): ("curves dqn_general", "csv"),
    ("curves", "plot"): ("curves dqn_general", "svg"),
    ("inspect", "plot"): ("inspect a.json", "svg"),
}


def contents():
    return {str(x): x.read_bytes() for x in pathlib.Path().rglob("*") if x.is_file()}


@pytest.fixture
def cli(cli):
    write_code(nr_code(16, 8, "none"), "a.json")
    return cli


@pytest.fixture
def simulated(monkeypatch):
    """The SNRs that were asked for. Each has 5 errors in 100 frames."""

    def simulate(point, *_):
        seen.append(point.snr_db)
        return point.result(RequiredSnr(1, 0, 2, 100, 5) if point.target_fer else binomial(5, 100))

    seen = []
    monkeypatch.setattr(Point, "simulate", simulate)
    return seen


def test_the_list_of_output_flags_is_whole(cli, monkeypatch):
    def parse(table, *_, **__):
        written = (x for x in table if x.kind == shell.OUTPUT or "to write" in x.help)
        found.update({(command, flag.name): flag.kind for flag in written})
        raise SystemExit

    found = {}
    monkeypatch.setattr(shell, "parse", parse)
    for command in COMMANDS:
        cli(command)
    assert found == dict.fromkeys(OUTPUTS, shell.OUTPUT)


@pytest.mark.xdist_group("design")
@pytest.mark.parametrize(("command", "flag"), [*OUTPUTS, ("train", "workdir")])
def test_no_command_loses_a_file(cli, simulated, command, flag):
    def refused(line, cause):
        before, (status, out, error) = contents(), cli(line)
        assert (status, out, error.count("\n"), contents()) == (2, "", 1, before)
        assert cause in error

    if command == "train":
        for name in ("config.json", "model.json", "metrics.csv"):
            (folder := pathlib.Path(name[:-4])).mkdir()
            (folder / name).write_text("a user's work")
            refused(f"train --config=paper --workdir={folder}", name)
        return
    line, endings = OUTPUTS[command, flag]
    for ending in endings.split():
        (file := pathlib.Path(f"b.{ending}")).write_text(mine := f"a user's {ending}")
        file.chmod(0o444)
        refused(f"{line} --{flag}={file}", "write-protected")
        refused(f"{line} --{flag}=new.{ending}/", "names a folder")
        file.chmod(0o600)
        status, _, error = cli(f"{line} --{flag}={file}")
        assert status == 0, error
        assert pathlib.Path(re.search(r"kept as (\S+)", error)[1]).read_text() == mine
        assert (file.read_bytes() != mine.encode(), file.stat().st_mode & 0o777) == (True, 0o600)
    os.mkdir("run")
    pathlib.Path("run/model.json").write_text("{}")
    if "a.json" in line:
        os.symlink("a.json", link := f"link.{ending}")
        refused(f"{line} --{flag}={link}", "differ from every input")
    elif command == "curves":
        pathlib.Path("run/metrics.csv").touch()
        refused(f"curves run --{flag}=run/metrics.csv", "differ from every input")
        refused(f"curves run --{flag}=run/model.json", "differ from every input")
    elif command != "compare":
        refused(f"{line} --model=run --{flag}=run/model.json", "differ from every input")


def test_a_tilde_is_the_home_folder(cli, simulated, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert cli(f"{EVALUATE} --code=~/a.json --snr_db=0 --out=~/q.csv")[0] == 0
    assert sorted(os.listdir()) == ["a.json", "q.csv"]


def test_a_second_run_on_a_table_is_refused_while_the_first_goes_on(cli, simulated, monkeypatch):
    simulate, second = Point.simulate, []

    def with_a_second_run(point, *rest):
        if point.snr_db == 1:
            second.append(cli(f"{TABLE} --snr_db=5"))
        return simulate(point, *rest)

    monkeypatch.setattr(Point, "simulate", with_a_second_run)
    assert cli(f"{TABLE} --snr_db=0,1")[0] == 0
    ((status, _, error),) = second
    assert (status, "in use by a run" in error) == (2, True)
    first = contents()["fer.csv"]
    assert [row.snr_db for row in tables.read_results("fer.csv")] == [0, 1]
    assert cli(f"{TABLE} --snr_db=5")[0] == 0
    assert (contents()["fer.old.csv"], sorted(contents())[1:]) == (
        first,
        ["fer.csv", "fer.old.csv"],
    )


def test_more_points_need_no_copy_but_dropped_bounds_do(cli, simulated):
    for snrs in ("1", "0,1,2", "2,1,0"):
        assert cli(f"{TABLE} --snr_db={snrs} --bounds")[::2] == (0, "")
    before = contents()["fer.csv"]
    assert [row.snr_db for row in tables.read_results("fer.csv")] == [2, 1, 0] * 3
    assert "fer.old.csv" in cli(f"{TABLE} --snr_db=2,1,0")[2]
    assert (contents()["fer.old.csv"], simulated) == (before, [1, 0, 2])


def test_a_table_with_a_users_column_resumes_and_is_kept(cli, simulated):
    _, clean, _ = cli(f"{TABLE} --snr_db=0,1")
    text = contents()["fer.csv"].replace(b",", b";").replace(b"0.05", b"0,05")
    pathlib.Path("fer.csv").write_bytes(saved := text.replace(b"\r\n", b";note\r\n") + b";;;")
    assert cli(f"{TABLE} --snr_db=0,1") == (0, clean, "")
    assert contents()["fer.csv"] == saved
    assert "fer.old.csv" in cli(f"{TABLE} --snr_db=0,1,2")[2]
    assert (contents()["fer.old.csv"], simulated) == (saved, [0, 1, 2])


def test_only_a_damaged_row_is_simulated_again(cli, simulated):
    cli(f"{TABLE} --snr_db=0,1")
    whole = contents()["fer.csv"]
    pathlib.Path("fer.csv").write_bytes(damaged := whole.replace(b",100,", b",many,", 1))
    assert "line 2: the column frames holds 'many'" in cli(f"{TABLE} --snr_db=0,1")[2]
    assert (contents()["fer.csv"], contents()["fer.old.csv"]) == (whole, damaged)
    assert simulated == [0, 1, 0]


@pytest.mark.parametrize(("n", "runs"), [(128, 1), (256, 2)])
def test_tempered_rows_that_ran_low_are_measured_again(cli, monkeypatch, n, runs):
    def curve(_, code, channels):
        seen.append(code)
        return [(x, dataclasses.replace(binomial(5, 100), runs=16)) for x in channels]

    seen = []
    monkeypatch.setattr(Settings, "curve", curve)
    write_code(nr_code(n, 64), "long.json")
    line = "evaluate --code=long.json --list_size=2 --snr_db=0 --estimator=tempered --out=fer.csv"
    cli(line)
    earlier = as_format_2(contents()["fer.csv"])
    pathlib.Path("fer.csv").write_bytes(earlier)
    assert (cli(line)[0], len(seen)) == (0, runs)
    assert earlier in contents().values()


def test_the_work_on_a_table_grows_as_its_points(cli, simulated, monkeypatch):
    def counting(function):
        return lambda *arguments: (calls.append(1), function(*arguments))[1]

    calls, work = [], []
    monkeypatch.setattr(tables, "as_line", counting(tables.as_line))
    monkeypatch.setattr(Point, "settings_of", staticmethod(counting(Point.settings_of)))
    for points in (20, 200):
        calls.clear()
        for _ in range(2):
            assert cli(f"{EVALUATE} --snr_db=0.1:0.1:{points / 10} --out={points}.csv")[0] == 0
        work.append(len(calls))
    assert 200 < work[1] <= 11 * work[0]
