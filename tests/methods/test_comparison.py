import pathlib

import pytest

from imp_jax import compare, read_code
from imp_jax.methods import comparison
from imp_jax.models import catalog
from imp_jax.results.points import Point
from imp_jax.results.tables import read_results
from tests.helpers import needs_kernel, nr_code

pytestmark = needs_kernel
LINE = (
    "compare --payloads=20/64,14/50 --methods=nr_uplink,ga,rm --list_size=2 --target_fer=0.05"
    " --min_errors=100 --out=study.csv"
)


def test_a_study_resumes_with_its_codes_and_loses_no_row(cli, monkeypatch):
    def some(point, *how):
        if len(done) == 4:
            raise KeyboardInterrupt
        done.append(point)
        return simulate(point, *how)

    done, simulate = [], Point.simulate
    monkeypatch.setattr(Point, "simulate", some)
    assert cli(LINE)[0] == 130
    assert len(first := read_results("study.csv")) == 4

    done.clear()
    monkeypatch.setattr(comparison, "_built", None)
    status, out, _ = cli(f"{LINE} --plot=study.pdf --latex=study.tex --pgfplots=study.dat")
    rows = read_results("study.csv")
    assert (status, {*first} - {*rows}) == (0, set())
    assert len(done) == len({x.code_id for x in rows} - {x.code_id for x in first}) > 0
    done.clear()
    assert [(x.code, x.crc) for x in rows] == [
        (method, crc) for crc in ("11:0x621", "6:0x21") for method in ("nr_uplink", "ga", "rm")
    ]
    assert rows[5].gain_db == pytest.approx(rows[3].ebn0_db - rows[5].ebn0_db)
    assert f"ga gains {(rows[1].gain_db + rows[4].gain_db) / 2:+.2f}" in out
    assert f"{rows[5].gain_db:+.2f}" in pathlib.Path("study.tex").read_text().splitlines()[-3]
    assert len([*map(read_code, pathlib.Path("study.codes").iterdir())]) == 6
    assert not list(pathlib.Path().glob("*.old*"))

    how = {"target_fer": 0.05, "list_size": 2, "min_errors": 100, "out": "study.csv"}
    assert (
        compare([(20, 64), (14, 50)], ["nr_uplink", "ga", "rm"], **how)[5].snr_db == rows[5].snr_db
    )
    assert not done


def test_other_settings_give_other_codes_and_unequal_crcs_are_named(cli):
    line = LINE.replace(",14/50", "").replace(",rm", "")
    assert "CRCs differ" not in cli(line)[1]
    assert "CRCs differ" in cli(f"{line} --crc=nr6")[1]
    assert [x.crc for x in read_results("study.csv")] == ["11:0x621", "6:0x21"]
    assert [x.crc for x in read_results("study.old.csv")] == ["11:0x621"] * 2
    for flags, cause in (
        ("--payloads=24-96", "write A/E"),
        ("--payloads=96/24", "message_bits"),
        ("--methods=best", "must be one of design"),
        ("--payloads=24/96 --methods=design,universal", "universal at 24/96"),
        ("--crc=any", "detect errors alike"),
    ):
        assert cause in cli(f"{line} {flags}")[2]


def test_a_new_default_model_builds_its_own_codes(monkeypatch, tmp_path):
    def built(entry, *_):
        models.append(entry.model.name)
        return nr_code(64, 32)

    models, how = [], {"target_fer": 0.05, "list_size": 2, "out": tmp_path / "study.csv"}
    monkeypatch.setattr(comparison, "_built", built)
    for default in ("p64_k32_l2", "p64_k32_l2", "p64_k32_l4"):
        monkeypatch.setitem(catalog.DEFAULTS, "imp", default)
        assert comparison.points([(28, 64)], ["imp"], **how)[0].code.label == "imp"
    assert models == ["p64_k32_l2", "p64_k32_l4"]


def test_on_fading_a_classical_code_is_designed_where_it_meets_the_target():
    how = {"crc": "none", "channel": "rayleigh", "list_size": 1}
    (point,) = comparison.points([(1, 2)], ["ga"], target_fer=3e-4, **how)
    # A bit that is sent twice fails with 3 / (4 Es/N0)^2.
    assert point.code.provenance["snr_db"] == pytest.approx(13.9, abs=0.7)
