import types

import pytest

from experiments.common.store import Store
from experiments.estimators import coverage
from imp_jax import estimate_fer
from tests.helpers import assert_published, needs_kernel


@pytest.fixture(scope="module")
def store():
    return Store(coverage.FOLDER, simulate=False)


def test_the_manual_holds_the_stored_results(capsys):
    coverage.main(["--redraw"])
    tables = capsys.readouterr().out.strip().split("\n\n")
    assert len(tables) == 3
    for table in tables:
        assert_published(table)


def test_verdicts_tell_a_biased_estimate_from_a_scattered_one():
    def rows(*fers):
        return [types.SimpleNamespace(fer=x, fer_low=x / 1.1, fer_high=x * 1.1) for x in fers]

    (count,) = rows(1.0)
    ratio, agree, cover = coverage.verdicts(count, rows(0.49, 0.5, 0.51))
    assert (ratio, agree.tolist(), cover.all()) == (pytest.approx(0.5), [False] * 3, True)
    ratio, agree, cover = coverage.verdicts(count, rows(0.7, 1.0, 1.3))
    assert (ratio, agree.tolist()) == (pytest.approx(1), [False, True, False])
    assert cover.tolist() == agree.tolist()


@pytest.mark.slow
@needs_kernel
@pytest.mark.parametrize("case", coverage.LONG[:3], ids=lambda case: case.name)
def test_a_new_tempered_run_meets_the_count_of_a_long_code(store, case):
    code, count = coverage.counted(store, case)
    how = {"list_size": case.list_size, "estimator": "tempered", "seed": 1000}
    found = estimate_fer(code, case.snr_db, **how)
    assert found.fer_low < count.fer_high
    assert count.fer_low < found.fer_high


def test_no_stored_row_is_of_the_earlier_estimator(store):
    assert "0.1.0" not in {row.version for row in store.rows if row.estimator == "tempered"}
