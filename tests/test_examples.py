"""The programs in examples/, and their parts from the command line."""

import json
import re
import runpy
import shutil

import pytest

import imp_jax
from imp_jax.results.tables import read_results
from tests.helpers import ROOT, finish, needs_kernel, nr_code, start

EXAMPLES = ROOT / "examples"
pytestmark = needs_kernel


def run(name, *arguments):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name=name)["main"](*arguments)


def assert_as_good_as_5g(code):
    ours, theirs = (
        imp_jax.estimate_fer(x, 1.0, list_size=2, min_errors=5000)
        for x in (code, nr_code(16, 8, None))
    )
    assert ours.fer_low <= theirs.fer_high


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.py")), ids=lambda x: x.stem)
def test_each_is_short_and_uses_public_names_alone(path):
    text = path.read_text()
    assert len(text.splitlines()) < 60
    assert "from imp_jax" not in text
    assert set(re.findall(r"imp_jax\.(\w+)", text)) <= set(imp_jax.__all__)


@pytest.mark.slow
def test_reinforce_learns_for_every_seed():
    for code in run("reinforce"):
        assert_as_good_as_5g(code)


def test_ppo_learns_and_is_compared_under_its_own_name(tmp_path):
    standard, ours = run("ppo", tmp_path / "mine")
    assert (standard.code, ours.code) == ("nr", "imp:mine")
    code = imp_jax.construct(16, 8, list_size=2, snr_db=1, model=tmp_path / "mine")
    assert code.provenance["learned_by"] == "PPO"
    assert_as_good_as_5g(code)


def test_a_jraph_network_learns_and_opens_only_once_it_is_named(tmp_path):
    code = run("jraph_network", tmp_path / "run")
    assert_as_good_as_5g(code)
    line = [
        "construct",
        "--n=16",
        "--k=8",
        "--list_size=2",
        "--snr_db=1",
        "--model=run",
        "--out=c.json",
    ]
    # The stored name would import this file.
    (tmp_path / "jraph_network.py").write_text("open('ran', 'w')")
    for command in (line, ["train", "--config=run/config.json", "--workdir=run"]):
        assert "jraph_network:Net" in finish(start(command, folder=tmp_path), status=2)
    assert not (tmp_path / "ran").exists()
    finish(start([*line, f"--network={EXAMPLES}/jraph_network.py:Net"], folder=tmp_path))
    assert imp_jax.read_code(tmp_path / "c.json") == code


def test_an_own_reward_and_graph_teach_a_narrow_imp(tmp_path):
    assert 7 not in run("new_reward", tmp_path).info
    config = json.loads((tmp_path / "config.json").read_text())
    assert (config["network"], config["graph"]) == ("IMP(widths=(16,))", "new_reward:without_c2c")


def test_a_search_on_a_new_link_is_no_worse_than_5g():
    found = run("new_link", 3)
    assert 0.001 < found["searched"] < 1.15 * found["5G"]


def test_a_new_decoder_beats_sc():
    found = run("new_decoder")
    assert found["perturbed"] < 0.85 * found["SC"]


def test_commands_take_a_link_and_a_decoder_and_resume_only_the_same_ones(cli):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    own = "--snr_db=4 --decoder=new_decoder.py:Perturbed(tries=2) --channel=new_link.py:OnOff"
    assert not cli(f"construct --n=8 --k=4 {own} --seconds=2 --label=mine --out=c.json")[0]
    assert imp_jax.read_code("c.json").provenance["method"] == "search"
    rows = []
    for fields in ("", "", "(excess=9)"):
        assert not cli(f"evaluate --code=c.json --min_errors=200 --out=fer.csv {own}{fields}")[0]
        rows += read_results("fer.csv")
    assert rows[0] == rows[1]
    assert rows[2].fer > 1.2 * rows[0].fer
    assert re.fullmatch(
        r"mine onoff:\w+ perturbed:\w+", f"{rows[0].code} {rows[0].channel} {rows[0].decoder}"
    )


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--channel=missing.py:Link", "FileNotFoundError"),
        ("--channel=new_link.py:OnOff(exess=1)", "exess"),
        ("--channel=new_link.py:OnOff(1)", "field's name"),
        ("--channel=new_link.py:main", "must be an imp_jax.Link"),
        ("--decoder=new_link.py:OnOff", "must be an imp_jax.Decoder"),
        ("--decoder=flop", "one of list, "),
    ],
)
def test_a_bad_name_gets_one_line(cli, flag, cause):
    shutil.copytree(EXAMPLES, ".", dirs_exist_ok=True)
    imp_jax.write_code(nr_code(8, 5), "c.json")
    status, _, error = cli(f"evaluate --code=c.json --list_size=1 --snr_db=0 {flag}")
    assert (status, error.count("\n"), cause in error) == (2, 1, True)
