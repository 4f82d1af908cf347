import json
import os
import pathlib
import subprocess
import sys

import pytest

from imp_jax import read_code
from imp_jax.cli import options
from imp_jax.cli.main import COMMANDS
from imp_jax.results.points import Point
from imp_jax.results.tables import read_results
from tests.helpers import nr_code

NR = "construct --n=32 --k=16 --crc=4:0x3 --method=nr --out=a.json"
EVALUATE = "evaluate --code=a.json --list_size=4 --min_errors=20 --out=fer.csv"


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example_and_imports_nothing_heavy(command):
    check = "import sys; from imp_jax.cli.main import main; main();"
    check += "assert not {'jax', 'numpy'} & set(sys.modules)"
    text = subprocess.check_output([sys.executable, "-c", check, command, "--help"], text=True)
    assert f"example: imp-jax {command}" in text
    assert ("--workdir" in text) == (command == "train")
    assert "--verbosity" not in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{NR} --n=100", "N = 100: must be a power of two"),
        (f"{NR} --k=33", "K = 33"),
        (f"{NR} --k=4", "K = 4: must be more than the 4 CRC bits"),
        (f"{NR} --list_size=0", "list_size = 0"),
        (f"{NR} --snr_db=nan", "snr_db = nan"),
        (f"{NR} --method=best", "method = 'best'"),
        (f"{NR} --crc=0x621", "11:0x621"),
        (f"{NR} --n=big", "--n=big"),
        (f"{NR} --nn=3", "'nn'"),
        (f"{NR} --out=a.xls", "ending"),
        (f"{NR} --snr_db=1 --ebn0_db=1", "not both"),
        (f"{NR} extra", "'extra'"),
        ("construct --n=8", "--out must be given"),
        ("construct --n=8 --out=a.json", "either k"),
        (f"{EVALUATE} --snr_db=0", "a.json: No such file"),
        (f"{EVALUATE} --snr_db=0,nan", "snr_db = nan"),
        (f"{EVALUATE} --snr_db=0 --list_size=1000", "256"),
        (f"{EVALUATE} --snr_db=0:2:0.5", "START:STEP:STOP"),
        (f"{EVALUATE} --snr_db=0:1e-9:1", "1000 points"),
        (f"{EVALUATE} --snr_db=0 --min_frames=10 --max_frames=5", "min_frames = 10"),
        (EVALUATE, "--snr_db or --ebn0_db"),
        ("train --config=paper --workdir=w --config.sede=1", "'sede'"),
        ("train --config=paper --workdir=w --config.seed=one", "seed = 'one'"),
        ("train --config=paper --workdir=w --config.init_model=gone", "'gone'"),
        ("train --config=none.py --workdir=w", "none.py: No such file"),
        ("convert --out=a.json", "FILE"),
        ("check --parts=", "part = ''"),
        ("frobnicate", "'frobnicate'"),
    ],
)
def test_bad_input_gives_one_line_and_no_file(cli, line, cause):
    status, _, error = cli(line)
    assert status == 2
    assert cause in error
    assert error.count("\n") == 1
    assert os.listdir() == []


def test_snr_lists():
    assert options.snr_list("snr", "-1,0:0.1:0.3, 2:-1:1") == [-1, 0, 0.1, 0.2, 0.3, 2, 1]


def test_long_crc_and_ebn0(cli):
    assert cli("construct --n=512 --k=56 --crc=nr24c --method=ga --ebn0_db=2 --out=a.json")[0] == 0
    document = json.loads(pathlib.Path("a.json").read_text())
    assert (document["format"], document["n"], document["crc"]) == (1, 512, "24:0xb2b117")
    assert document["provenance"]["snr_db"] == pytest.approx(2 - 12.0412, abs=1e-4)
    assert (
        cli("evaluate --code=a.json --list_size=8 --ebn0_db=2 --min_errors=5 --out=fer.csv")[0] == 0
    )
    (row,) = read_results("fer.csv")
    assert (row.ebn0_db, row.snr_db, row.crc) == (
        2,
        document["provenance"]["snr_db"],
        "24:0xb2b117",
    )


def test_evaluate_saves_each_point_and_resumes(cli, monkeypatch):
    cli(NR)
    simulate, seen = Point.simulate, []

    def interrupted_once(point, *rest):
        seen.append(point.snr_db)
        if seen == [-2, -1]:
            raise KeyboardInterrupt
        return simulate(point, *rest)

    monkeypatch.setattr(Point, "simulate", interrupted_once)
    line = f"{EVALUATE} --snr_db=-2,-1,30 --max_frames=1e4 --plot=fer.png"
    assert cli(line)[0] == 130
    assert len(read_results("fer.csv")) == 1
    status, table, _ = cli(line)
    assert (status, seen) == (0, [-2, -1, -1, 30])
    assert [row.errors for row in read_results("fer.csv")] == [20, 20, 0]
    assert "[0.00e+00, 3.69e-04]" in table
    assert pathlib.Path("fer.png").read_bytes().startswith(b"\x89PNG")


def test_evaluate_loses_no_earlier_results(cli):
    cli(NR)
    cli(f"{EVALUATE} --snr_db=-2")
    before = read_results("fer.csv")
    cli(f"{NR} --k=20")
    assert "fer.old.csv" in cli(f"{EVALUATE} --snr_db=-2")[2]
    assert read_results("fer.old.csv") == before
    assert read_results("fer.csv")[0].fer > before[0].fer
    assert "must differ" in cli(f"{EVALUATE} --snr_db=-2 --out=a.json")[2]


def test_reading_flags_leave_a_file_that_describes_itself_alone(cli):
    cli(NR)
    cli(f"{NR} --out=order.pc")
    assert cli(f"{EVALUATE} --code=order.pc --k=20 --crc=nr6 --snr_db=-1")[0] == 0
    assert [(row.k, row.crc) for row in read_results("fer.csv")] == [(16, "4:0x3"), (20, "6:0x21")]


def test_a_low_target_on_a_long_code_is_not_tempered_unasked(cli):
    cli(f"{NR} --n=256 --k=128")
    status, _, error = cli(f"{EVALUATE} --target_fer=1e-7")
    assert (status, os.listdir()) == (2, ["a.json"])
    assert "max_frames of at least" in error


def test_codes_with_one_label_are_told_apart(cli):
    cli(NR)
    cli(f"{NR} --k=20 --out=b.json")
    cli(f"{EVALUATE} --code=b.json --code=a.json --snr_db=-1")
    a, b, again = read_results("fer.csv")
    assert a == again
    assert (a.code, b.code) == ("nr (a.json)", "nr (b.json)")


@pytest.mark.parametrize(
    "out",
    [
        "a.pc",
        "a.hex",
        "a.mat",
        "a.npy --out_marks=frozen",
        "a.csv --out_kind=sionna_order --out_bit_reversed",
    ],
)
def test_the_printed_flags_read_an_export_back(cli, out):
    hint = cli(f"{NR} --out={out}")[1].split("read it with")[1]
    assert cli(f"convert {out.split()[0]} {hint} --out=back.json")[::2] == (0, "")
    assert read_code("back.json") == nr_code(32, 16)


def test_inspect_and_models(cli):
    cli("construct --n=128 --k=64 --method=rm --out=a.json")
    status, text, _ = cli("inspect a.json --plot=set.png --paths=999")
    assert status == 0
    assert "before the CRC: 16" in text
    assert "5G, whose minimum distance is 8" in text
    assert "  + 15 23 27 29 39\n" in text
    assert os.path.getsize("set.png") > 1000
    assert "  + none" in cli("inspect a.json --against=a.json --paths=9")[1]
    assert "N=64 K=32 CRC 4:0x3 L=4 at -3 to 0.5 dB" in cli("models")[1]
    assert "random cases, N=32 to 1024" in cli("models")[1]
