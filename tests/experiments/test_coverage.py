import numpy as np
import pytest

from experiments.common.store import Store
from experiments.estimators import coverage
from tests.helpers import ROOT


@pytest.fixture(scope="module")
def store():
    return Store(coverage.FOLDER, simulate=False)


def test_the_manual_holds_the_stored_results(capsys):
    coverage.main(["--redraw"])
    tables = capsys.readouterr().out.strip().split("\n\n")
    assert len(tables) == 3
    assert all(table in (ROOT / "docs/simulation.md").read_text() for table in tables)


def test_the_stored_intervals_hold_on_long_codes(store):
    counts = [coverage.counted(store, case)[1] for case in coverage.LONG]
    assert len(counts) >= 8
    assert all(256 <= count.n <= 1024 and 1e-6 < count.fer < 1e-5 for count in counts)
    rows = [coverage.tempered(store, case) for case in coverage.LONG]
    ratios, agree, cover = zip(*map(coverage.verdicts, counts, rows), strict=True)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)
    assert min(np.mean(agree), np.mean(cover)) >= 0.9


def test_the_stored_default_targets_agree_with_the_counts(store):
    agree = [hit for case in coverage.LONG for _, hit in coverage.targets(store, case, 10)]
    assert np.mean(agree) >= 0.9


def test_no_stored_row_is_of_the_earlier_estimator(store):
    assert "0.1.0" not in {row.version for row in store.rows if row.estimator == "tempered"}
