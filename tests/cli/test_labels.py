"""Different things never share a label."""

import dataclasses

import hypothesis
import hypothesis.strategies as st
import pytest

from imp_jax import read_code, write_code
from imp_jax.codes.limits import printable
from imp_jax.results import labels
from imp_jax.results.tables import read_results
from tests.helpers import needs_kernel, nr_code

CODE = nr_code(16, 8, None)
EVALUATE = "evaluate --list_size=2 --snr_db=0 --min_errors=20 --out=fer.csv"


@hypothesis.given(st.lists(st.tuples(st.integers(0, 3), st.text("a ", max_size=2), st.booleans())))
def test_labels_differ_as_they_are_shown(cases):
    things = [thing for thing, _, _ in cases]
    found = labels.distinct(things, ["x" * 90 * long + name for _, name, long in cases])
    shown = [printable(label).strip() for label in found]
    assert len(set(zip(shown, things, strict=True))) == len(set(shown))


@needs_kernel
@pytest.mark.parametrize("change", [{"reject_above": 0.2}, {"llr_norm": 12.5}])
def test_codes_that_differ_only_in_their_threshold_are_two_curves(cli, change):
    write_code(first := dataclasses.replace(CODE, reject_above=0.1), "a.json")
    write_code(dataclasses.replace(first, **change), "b.json")
    assert all(getattr(read_code("b.json"), name) == x for name, x in change.items())
    for _ in range(2):
        status, _, error = cli(f"{EVALUATE} --code=a.json --code=b.json")
        assert (status, error) == (0, "")
    a, b = read_results("fer.csv")
    assert (a.code, b.code) == ("nr (a.json)", "nr (b.json)")
    assert a.frames != b.frames


def test_inspect_tells_two_codes_of_one_method_apart(cli):
    write_code(CODE, "a.json")
    write_code(nr_code(16, 9, None), "b.json")
    assert "against nr (b.json)," in cli("inspect a.json --against=b.json")[1]


@needs_kernel
def test_false_alarms_on_noise_and_on_symbols_are_two_curves(cli):
    write_code(nr_code(16, 8), "a.json")
    line = f"{EVALUATE} --code=a.json --false_alarms_on=noise,symbols"
    assert "needs --false_alarms" in cli(line)[2]
    assert cli(f"{line} --false_alarms")[0] == 0
    rows = read_results("fer.csv")
    assert [(x.code, x.channel) for x in rows] == [(f"nr on {x}", x) for x in ("noise", "symbols")]
    # Each of 2 paths passes 4 check bits by chance.
    assert all(x.fer_low < 1 - (15 / 16) ** 2 < x.fer_high for x in rows)
