import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imp_jax import AWGN, ListDecoder, PolarCode
from imp_jax.simulation.comparison import Comparison, lead, race
from imp_jax.simulation.counter import Counter
from imp_jax.simulation.counting import Rule
from tests.helpers import CRC4, needs_kernel, nr_code

GOOD = nr_code(32, 16)
# Its weakest bit gives way to a weaker one, and then to the weakest of all.
POOR, BAD = (PolarCode(32, {bit, *GOOD.info} - {7}, CRC4) for bit in (3, 0))
FIRST = Rule.until(40, 10**6)
HOPELESS = PolarCode(32, range(16), CRC4)


def counter(estimator="screened", snr_db=0.0):
    return Counter(AWGN(snr_db), ListDecoder(2), 0, 3, estimator)


@given(st.sets(st.integers(0, 30)), st.sets(st.integers(0, 30)))
def test_only_the_frames_on_which_two_codes_differ_make_a_lead(ours, theirs):
    wanted = (len(theirs - ours) - len(ours - theirs)) / max(1, len(ours ^ theirs)) ** 0.5
    assert lead(*(np.array(sorted(x), int) for x in (ours, theirs))) == pytest.approx(wanted)


def test_a_sampled_frame_is_one_event_whatever_its_weight():
    assert lead(np.zeros(0, int), np.repeat(5, 8)) == 1


def test_a_race_halves_its_field_and_doubles_its_frames():
    rounds = race([5, 2, 7, 0, 1, 6, 3, 4], 10, lambda code, _: code, least=3)
    seen = [(frames, list(field)) for frames, field in itertools.islice(rounds, 4)]
    assert seen == [(10, [*range(8)]), (20, [0, 1, 2, 3]), (40, [0, 1, 2]), (80, [0, 1, 2])]


@needs_kernel
@given(st.lists(st.tuples(st.integers(1, 3000), st.none() | st.integers(1, 50)), max_size=4))
def test_failures_are_the_counters_whatever_was_asked_before(earlier):
    comparison = Comparison(counter())
    for frames, enough in earlier:
        comparison.failures(BAD, frames, enough)
    np.testing.assert_array_equal(comparison.failures(BAD, 2000), counter().failures(BAD, 0, 2000))


@needs_kernel
def test_sampled_errors_count_with_their_weight():
    counts = counter("two_stage", -3).run(GOOD, Rule.exactly(40_000))
    errors = Comparison(counter("two_stage", -3)).errors(GOOD, 40_000)
    assert errors == counts.weight


@needs_kernel
def test_the_failures_of_a_wider_code_hold_nearly_all_of_a_subcodes():
    wide = PolarCode(32, {3, *GOOD.info}, CRC4)
    some = Comparison(counter(), within=wide)
    some.failures(GOOD, 1000)
    found, every = some.failures(GOOD, 20_000), counter().failures(GOOD, 0, 20_000)
    assert {*found} <= {*every}
    assert len({*found}) == len(found) > 0.9 * len(every)


@needs_kernel
@pytest.mark.parametrize("codes", [*itertools.permutations([GOOD, POOR, BAD])])
def test_the_best_code_wins_from_any_place(codes):
    assert [*Comparison(counter()).leaders(codes, FIRST, Rule.until(1000, 10**6))][-1] == GOOD


@needs_kernel
def test_the_first_code_keeps_its_place_without_the_needed_lead():
    comparison = Comparison(counter())
    assert [*comparison.leaders([BAD, GOOD], FIRST, FIRST, needed_lead=10)] == [BAD]
    assert [*comparison.leaders([BAD, GOOD], FIRST, FIRST)] == [GOOD]
    assert [*comparison.leaders([BAD, BAD], FIRST, FIRST)] == [BAD]


@needs_kernel
def test_a_hopeless_rival_costs_few_frames():
    both, alone = (Comparison(counter(snr_db=2.0)) for _ in range(2))
    assert [*both.leaders([GOOD, HOPELESS], FIRST, Rule.until(1000, 10**7))] == [GOOD]
    alone.frames_for(GOOD, FIRST)
    assert both.counter.frames < 1.2 * alone.counter.frames


@needs_kernel
def test_a_duel_ends_by_its_rule():
    *earlier, last = Comparison(counter()).duel(GOOD, BAD, Rule.until(200, 10**6))
    assert len(earlier[-1].theirs) < 200 <= len(last.theirs)
    assert last.lead > 4
    np.testing.assert_array_equal(last.ours, counter().failures(GOOD, 0, last.frames))
