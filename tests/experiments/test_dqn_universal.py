import pytest

import imp_jax
from experiments.common.store import Store
from experiments.dqn_universal import PUBLISHED, cases, study
from experiments.universal import held_out
from tests.helpers import assert_published


@pytest.mark.parametrize(("name", "errors"), [("development", 1000), ("development_long", 400)])
def test_the_readme_holds_the_stored_results_of_the_shipped_weights(name, errors):
    store, model = Store(PUBLISHED / name, simulate=False), imp_jax.load_model("dqn_universal")
    outcomes = [study.measure(store, x, model, errors) for x in held_out.read(cases.FILES[name])]
    assert_published(study.summary(outcomes))


def test_no_test_case_is_one_of_development():
    found = [x for path in cases.FILES.values() for x in held_out.read(path)]
    assert len(set(found)) == len(found) == 72 + 12 + 72 + 10
