import csv
import dataclasses

import pytest
from matplotlib.figure import Figure

from imp_jax import AWGN, ListDecoder
from imp_jax.results import measuring, plots, tables
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.estimate import binomial
from imp_jax.simulation.settings import Settings
from tests.helpers import nr_code

ROW = tables.Result(
    "a",
    -1.0,
    2.5,
    8,
    1000,
    10,
    0.01,
    0.004806,
    0.01831,
    64,
    32,
    "4:0x3",
    "c1",
    "min_sum",
    "screened",
    0,
    10,
    1,
    10**8,
)
LABELS = ["=1+1", "a_b$c", "$\\frac$", "_hidden", "'quoted", "@x", "-1", 'a,"b"\nc', "é"]


def test_labels_stay_text_in_csv(tmp_path):
    rows = [dataclasses.replace(ROW, code=label) for label in LABELS]
    tables.write_results(tmp_path / "a.csv", rows)
    assert tables.read_results(tmp_path / "a.csv") == rows
    with open(tmp_path / "a.csv", newline="", encoding="utf-8") as file:
        assert not any(row["code"][0] in "=+-@" for row in csv.DictReader(file))


def test_labels_stay_text_in_plots_and_bounds_are_marked(tmp_path):
    bound = dataclasses.replace(
        ROW, code="=1+1", snr_db=5.0, errors=0, fer=0.0, fer_low=0.0, fer_high=0.003
    )
    figure = Figure()
    plots.draw_fer(
        axes := figure.subplots(), [*(dataclasses.replace(ROW, code=x) for x in LABELS), bound]
    )
    plots.save(figure, tmp_path / "a.png")
    shown = [text.get_text() for text in axes.get_legend().get_texts()]
    assert shown == [*(x.replace("\n", " ") for x in LABELS), "95% upper bound"]
    assert any(
        line.get_marker() == "v" and line.get_xydata().tolist() == [[5, 0.003]]
        for line in axes.lines
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(",1000,", ",many,", "frames"), ("100000000,3", "100000000,4", "later")],
)
def test_damaged_tables(tmp_path, old, new, cause):
    tables.write_results(path := tmp_path / "a.csv", [ROW])
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ValueError, match=cause):
        tables.read_results(path)


@pytest.mark.filterwarnings("ignore:what .* held is kept")
@pytest.mark.parametrize("stored_by", ["screened", "two_stage", "plain"])
@pytest.mark.parametrize("asked", ["auto", "screened"])
def test_auto_resumes_from_a_row_of_either_estimator_that_it_may_choose(tmp_path, stored_by, asked):
    def point(estimator):
        settings = Settings(ListDecoder(2), Rule.until(20, 10**5), estimator=estimator)
        return Point.of(nr_code(32, 16), AWGN(-1.0), settings)

    # No simulation gives these counts.
    counted = point(stored_by).result(binomial(7, 12_345))
    tables.write_results(path := tmp_path / "a.csv", [counted])
    (row,) = measuring.measured([point(asked)], path)
    resumes = stored_by == "screened" or (stored_by, asked) == ("two_stage", "auto")
    assert (row.frames == 12_345) == resumes == bool(point(asked).find([counted]))
    assert row.estimator in ("screened", "two_stage")
