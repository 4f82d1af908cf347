import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from imp_jax.analysis import patterns
from imp_jax.codes.request import Request
from imp_jax.methods.design import precoding
from imp_jax.methods.design.candidate import Candidate
from tests import reference


def weights(code):
    """Of all codewords as they are sent, by the slow encoder."""
    rows = np.array([reference.sent_bits(x, code) for x in np.eye(code.k, dtype=int)])
    return (np.array(list(itertools.product((0, 1), repeat=code.k))) @ rows % 2).sum(axis=1)


@given(st.integers(1, 6), st.integers(12, 32), st.integers(0, 2**16))
def test_the_paths_end_as_the_codewords_with_their_weights(k, length, seed):
    rng = np.random.default_rng(seed)
    pattern = (options := patterns.candidates(k, length, 32))[seed % len(options)]
    mask = np.isin(range(pattern.n), rng.choice(np.flatnonzero(pattern.usable), k, False))
    request = Request(pattern.n, k, None, 4, 0.0, pattern=pattern, precoded=True)
    choosers, build = [], precoding._Chooser
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(precoding, "_Chooser", lambda *x: choosers.append(build(*x)) or choosers[0])
        code = precoding.chosen(Candidate.random(request, mask, rng), rng).code()
    assert np.array_equal(code.info_mask, mask)
    # At 0 dB the mean LLR is 4, of which half is used.
    metrics = np.sort(choosers[0]._metric)
    assert (metrics - metrics[0]) / 2 == pytest.approx(np.sort(weights(code)), abs=0.01)


def test_chosen_constraints_leave_fewer_light_codewords_than_random_ones():
    rng = np.random.default_rng(0)
    mask = np.isin(range(32), (7, 11, 13, 14, 15, 19, 21, 23, 27, 29, 30, 31))
    candidates = [
        Candidate.random(Request(32, 12, None, 8, 1.0, precoded=True), mask, rng) for _ in "abcde"
    ]
    by_chance, by_choice = (
        [(weights(x.code()) <= 8).sum() for x in some]
        for some in (candidates, [precoding.chosen(x, rng) for x in candidates])
    )
    assert max(by_choice) < min(by_chance)
    assert np.mean(by_choice) < 0.8 * np.mean(by_chance)


def test_a_static_code_stays_static():
    rng = np.random.default_rng(0)
    candidate = Candidate.random(Request(8, 2, None, 2, 0.0), np.isin(range(8), (3, 7)), rng)
    assert precoding.chosen(candidate, rng).code().dynamic == ()
