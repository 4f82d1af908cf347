"""A table that a spreadsheet has rounded gives the figures of the clean one."""

import pathlib
import shutil

import pytest

from imp_jax import write_code
from imp_jax.results import measuring
from imp_jax.results.rows import COLUMNS
from imp_jax.results.tables import read_results
from tests.helpers import needs_kernel, nr_code
from tests.results.test_saved_tables import resave

pytestmark = needs_kernel
EVALUATE = "evaluate --code=a.json --code=b.json --list_size=2 --min_errors=40 --out=fer.csv"
POINTS, TARGET = f"{EVALUATE} --snr_db=-0.25,0,1.25", f"{EVALUATE} --target_fer=0.014"
SNRS = "snr_db", "ebn0_db", "snr_low", "snr_high"


def with_interval(name):
    return name, f"{name}_low", f"{name}_high"


@pytest.fixture
def resumed(cli, monkeypatch):
    """Runs a line again after some columns were rounded, and tells how many points that cost."""
    write_code(nr_code(32, 16), "a.json")
    write_code(nr_code(32, 16, "4:0x9"), "b.json")
    measured, simulated = [], measuring.simulated
    monkeypatch.setattr(
        measuring, "simulated", lambda points, *x: measured.extend(points) or simulated(points, *x)
    )

    def resumed(line, names, form):
        def edit(rows):
            return rows[:1] + [
                [
                    format(float(x), form) if x and name in names else x
                    for name, x in zip(COLUMNS, row, strict=True)
                ]
                for row in rows[1:]
            ]

        _, clean, _ = cli(line)
        shutil.copy("fer.csv", "clean.csv")
        resave(pathlib.Path("fer.csv"), edit)
        measured.clear()
        status, text, _ = cli(line)
        assert status == 0
        if form != ".2E":
            assert text == clean
        for old, new in zip(read_results("clean.csv"), read_results("fer.csv"), strict=True):
            for name, x in vars(old).items():
                assert getattr(new, name) == (pytest.approx(x, 0.011) if type(x) is float else x)
        return len(measured)

    return resumed


@pytest.mark.parametrize("form", [".0f", ".2f"])
@pytest.mark.parametrize(
    "names", [["ber"], ["undetected_high"], with_interval("ber"), with_interval("undetected")]
)
def test_a_rate_that_is_lost_is_measured_again(resumed, names, form):
    assert resumed(POINTS, names, form)


@pytest.mark.parametrize("names", [["snr_db"], SNRS])
def test_a_rounded_snr_never_passes_for_another_point(resumed, names):
    assert resumed(POINTS, names, ".0f")


@pytest.mark.parametrize("form", [".1f", ".2f"])
@pytest.mark.parametrize("names", [SNRS, SNRS[2:]])
def test_a_gain_never_comes_from_rounded_snrs(resumed, names, form):
    assert resumed(TARGET, names, form) == 2


@pytest.mark.parametrize(
    ("line", "names", "form"),
    [
        (POINTS, with_interval("fer"), ".0f"),
        (POINTS, ["ebn0_db"], ".2f"),
        (POINTS, [x for rate in ("fer", "ber", "undetected") for x in with_interval(rate)], ".2E"),
        (TARGET, ["snr_db", "gain_db", *with_interval("fer")], ".1f"),
        (TARGET, ["ebn0_db"], ".0f"),
    ],
)
def test_what_follows_from_the_other_columns_costs_no_simulation(resumed, line, names, form):
    assert not resumed(line, names, form)
