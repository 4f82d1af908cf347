"""A channel that changes its parent's LLRs inherits none of its shortcuts."""

import dataclasses

import numpy as np
import pytest

from imp_jax import PolarCode
from imp_jax.codes.channel import AWGN, Rayleigh
from imp_jax.simulation import fer
from imp_jax.simulation.counting import Rule
from tests.helpers import needs_kernel


class Clipping:
    def zero_llr(self, draws):
        return super().zero_llr(draws).clip(-1, 1)


class Clipped(Clipping, AWGN):
    pass


@needs_kernel
def test_clipped_llrs_are_simulated_as_clipped():
    # Clipped LLRs tie, and a repetition code must then guess.
    llr = np.random.default_rng(0).normal(4, 8**0.5, (10**6, 2)).clip(-1, 1).sum(axis=1)
    expected = np.mean(llr < 0) + np.mean(llr == 0) / 2
    found = fer.simulate(PolarCode(2, [1]), Clipped(0.0), Rule(4000, 1, 10**6), list_size=1, seed=0)
    assert found.fer == pytest.approx(expected, rel=0.05)
    assert expected > 1.7 * 0.02275  # Q(2), with no clipping


def test_shortcuts_follow_the_methods_that_they_were_declared_for():
    class Renamed(AWGN):
        name = "mine"

    class Mismatched(AWGN):
        def llr_moments(self):
            return 1.0, 1.0

    class Declared(Mismatched):
        ties, gaussian = False, True

    class Faded(Clipping, Rayleigh):
        pass

    kinds = Renamed, Declared, Mismatched, Clipped, Faded
    assert [kind.gaussian for kind in kinds] == [True, True, False, False, False]
    chosen = [fer.choose_estimator("auto", "min_sum", kind(0.0)) for kind in kinds]
    assert chosen == ["screened", "screened", "plain", "plain", "plain"]
    with pytest.raises(ValueError, match="needs AWGN"):
        fer.choose_estimator("tempered", "min_sum", Declared(0.0))


def test_a_field_that_the_simulator_would_drop_is_refused():
    @dataclasses.dataclass(frozen=True)
    class Limited(AWGN):
        limit: float = 8.0

    with pytest.raises(ValueError, match="only `parameter`"):
        fer.simulate(PolarCode(2, [1]), Limited(0.0, 1.0), Rule(1, 1, 1), list_size=1, seed=0)
