"""A user's links and decoders, which inherit no shortcut that their changes could break."""

import dataclasses

import jax
import numpy as np
import pytest

from imp_jax import Decision, Link, ListDecoder, PolarCode, estimate_fer, transmit
from imp_jax.codes.channel import AWGN, Rayleigh
from imp_jax.simulation import estimators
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
    found = estimate_fer(PolarCode(2, [1]), 0.0, channel=Clipped, list_size=1, min_errors=4000)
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
    chosen = [estimators.choose("auto", kind(0.0), ListDecoder(2)) for kind in kinds]
    assert chosen == ["screened", "screened", "plain", "plain", "plain"]
    with pytest.raises(ValueError, match="needs AWGN"):
        estimators.choose("tempered", Declared(0.0), ListDecoder(2))


@dataclasses.dataclass(frozen=True)
class OnlyOnesSuffer(Link):
    """Noiseless, but each sent 1 arrives as a 0 with some chance."""

    chance: float = 0.5

    def llr(self, bits, draws):
        return 1 - 2 * bits * (draws.uniform() > self.chance)


@pytest.mark.parametrize("chance", [0.1, 0.3])
def test_an_asymmetric_link_is_sent_real_codewords_with_its_own_fields(chance):
    link, code = OnlyOnesSuffer(chance=chance), PolarCode(2, [0, 1])
    found = estimate_fer(code, 0.0, list_size=1, channel=link, min_errors=3000)
    assert found.fer == pytest.approx(1 - (1 - chance / 2) ** 2, rel=0.06)
    llr = transmit(jax.random.key(0), np.tile([0, 1], (5000, 1)), 0.0, channel=link)
    assert (np.asarray(llr) > 0).mean(axis=0) == pytest.approx([1, chance], abs=0.02)
    with pytest.raises(ValueError, match="not declared symmetric"):
        estimate_fer(code, 0.0, list_size=1, channel=link, estimator="screened")


def test_a_decoder_that_changes_its_decisions_is_simulated_as_it_is():
    class SaysZero(ListDecoder):
        def decide(self, llr, code):
            return Decision.by_crc(0 * super().decide(llr, code).u, code)

    code = PolarCode(4, [2, 3])
    assert estimate_fer(code, 20.0, decoder=SaysZero(2)).fer == pytest.approx(0.75, abs=0.06)
    for estimator in ("screened", "two_stage", "tempered"):
        with pytest.raises(ValueError, match="not for SaysZero"):
            estimate_fer(code, 0.0, decoder=SaysZero(2), estimator=estimator)


def test_an_attribute_that_the_simulator_would_drop_is_refused():
    class Limited(AWGN):
        def __init__(self, limit):
            super().__init__()
            self.limit = limit

    with pytest.raises(ValueError, match=r"Limited\.limit is no field"):
        estimate_fer(PolarCode(2, [1]), 0.0, list_size=1, channel=Limited(1.0))
