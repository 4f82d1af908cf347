"""`design` on other links and decoders."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imp_jax import Modulated, PolarCode, construct, design, estimate_fer, write_code
from imp_jax.methods.design import adaptation, contest, mappings, report
from imp_jax.simulation.counting import Rule
from tests.helpers import needs_kernel

pytestmark = [needs_kernel, pytest.mark.xdist_group("design")]


@settings(max_examples=10)
@given(st.integers(20, 70), st.sampled_from(["bpsk", "16qam", "64qam"]))
def test_a_mapping_only_reorders_and_is_never_interleaved_again(length, modulation):
    link = Modulated(8.0, modulation=modulation, channel="block_rayleigh", blocks=2)
    rng, level = np.random.default_rng(0), link.places(length, True)[1]
    for pattern in mappings.by_level(10, length, link, rng)[:3]:
        for other in mappings.by_symbol(pattern, link, rng):
            assert other.interleaved
            assert sorted(zip(other.sent, level, strict=True)) == sorted(
                zip(pattern.sent, level, strict=True)
            )


def test_with_no_simulation_or_too_rare_errors_the_code_is_classical(monkeypatch):
    standard = construct(method="nr_uplink", message_bits=20, length=64)
    assert design(20, 64, decoder="bp", target_fer=1e-2, seconds=0) == standard
    # Below 20 bits, 5G's has dynamic bits, which belief propagation cannot decode.
    assert design(12, 32, decoder="bp", target_fer=1e-2, seconds=0).label == "nr"
    monkeypatch.setattr(contest, "speed", lambda *_: 1e5)
    code = design(20, 64, list_size=2, channel="rayleigh", snr_db=30, seconds=0.5)
    assert (code, code.provenance["kept_classical"][:19]) == (standard, "errors are too rare")
    for flags, cause in (
        ({"decoder": "bp", "max_undetected": 1e-4}, "give a crc"),
        ({"list_size": 2, "channel": "bsc"}, "has no SNR"),
    ):
        with pytest.raises(ValueError, match=cause):
            design(20, 64, target_fer=1e-2, **flags)


def test_the_code_beats_5gs_on_its_link_and_a_bad_one_is_not_returned(monkeypatch, tmp_path):
    # The work ends each stage, and not the clock.
    monkeypatch.setattr(adaptation, "_RACE_ERRORS", 200)
    monkeypatch.setattr(adaptation, "_MAPPINGS", 2)
    monkeypatch.setattr(adaptation.Search, "climb", adaptation.Search.improve)
    monkeypatch.setattr(contest, "_ERRORS", 120)
    monkeypatch.setattr(report, "_SHOWN", ())
    monkeypatch.setattr(report, "_DETECTION_RULE", Rule.until(20, 10**4))
    how = {"list_size": 4, "modulation": "256qam", "snr_db": 8}
    code, standard = (
        design(12, 64, **how, seconds=1e4),
        construct(method="nr_uplink", message_bits=12, length=64),
    )
    assert (code.label[:6], code.crc, code.pattern.interleaved) == ("design", standard.crc, True)
    assert code.provenance["report"]["codes"]["nr_uplink"]["gain_db"][1] > 0
    assert estimate_fer(code, **how).fer_high < estimate_fer(standard, **how).fer_low

    with pytest.raises(ValueError, match="order of sending"):
        write_code(
            PolarCode(8, [7], sent=[7, 5, 6], provenance=code.provenance), tmp_path / "a.mpec"
        )
    write_code(PolarCode(8, [7], sent=[5, 6, 7], provenance=code.provenance), tmp_path / "a.mpec")

    worst = PolarCode(64, range(18), "nr6", sent=code.sent, dynamic={31: [0]})
    monkeypatch.setattr(adaptation, "_searched", lambda *_: (worst, 1))
    assert not design(12, 64, **how, seconds=1e4, report=False).label.startswith("design")
