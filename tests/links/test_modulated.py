"""QAM and block fading."""

import dataclasses

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from experiments.estimators import yardsticks
from imp_jax import Modulated, construct, encode, estimate_fer, receive, transmit, write_code
from imp_jax.analysis import tal_vardy
from imp_jax.codes.matching import Pattern, triangular
from imp_jax.links import qam
from imp_jax.links.modulated import MODULATIONS
from imp_jax.results.tables import read_results
from imp_jax.simulation.screening import genie_llr
from tests import reference
from tests.helpers import nr_code

KEY = jax.random.key(0)


def test_the_mapper_has_the_labels_of_38_211(reference_data):
    table = yardsticks.rows(reference_data / "yardsticks", "qam_38211_mapping")
    assert len(table) == 4 + 16 + 64 + 256
    for row in table:
        signs = [1 - 2 * int(x) for x in row["bits"]]
        assert [qam.amplitude(signs[axis::2]) for axis in (0, 1)] == [int(row[x]) for x in "iq"]
    assert [qam.energy(x, 2) for x in (1, 2, 3, 4)] == [2, 10, 42, 170]


@given(st.integers(1, 4), st.floats(1e-3, 30), st.booleans())
def test_the_demapper_equals_sums_over_all_points(levels, snr, exact):
    y = np.random.default_rng(0).uniform(-1.5, 1.5, 200).astype("f4") * 2**levels
    signs, points = qam.labels(levels)
    metrics, join = -snr * (y - points[:, None]) ** 2, special.logsumexp if exact else np.max
    expected = [join(metrics[row > 0], axis=0) - join(metrics[row < 0], axis=0) for row in signs]
    found = qam.demap(jax.numpy.asarray(y), np.float32(snr), levels, exact)
    # Max-log stands in past an LLR of 70.
    np.testing.assert_allclose(found, expected, rtol=0.03, atol=1e-3)
    np.testing.assert_allclose(*np.clip([found, expected], -60, 60), rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam"])
def test_the_uncoded_ber_is_aff3cts(reference_data, modulation):
    m = MODULATIONS[modulation]
    table = yardsticks.rows(
        reference_data / "yardsticks", "qam_uncoded_ber", bits_per_symbol=str(m)
    )
    ebn0_db, ber, errors = np.array(
        [[x[y] for x in table] for y in ("ebn0_db", "ber", "bit_errors")], float
    )
    snr_db = np.repeat(ebn0_db + 10 * np.log10(m), 100).reshape(-1, 100, 1)
    llr = transmit(KEY, np.zeros(4003), snr_db, modulation=modulation, demapper="max_log")
    expected, ours = ber * 400_300, np.sum(np.asarray(llr) < 0, axis=(1, 2))
    # The source's rates have three digits.
    assert (
        abs(ours - expected) < 3.5 * np.sqrt(expected + expected**2 * (1 / errors + 9e-6))
    ).all()


def test_a_published_curve_of_coded_16qam(reference_data):
    curve = yardsticks.bicm(reference_data / "yardsticks", 4, min_errors=200)
    ours = [x.simulate() for x in curve.points[3:5]]
    offset, deviation = yardsticks.offsets(curve.published[:, 3:5], ours)
    assert (abs(offset) < 3 * deviation).all()


@pytest.mark.parametrize(
    "link",
    [
        Modulated(14.0, modulation="256qam", channel="rayleigh"),
        Modulated(6.0, modulation="16qam", channel="block_rayleigh", blocks=3),
        Modulated(9.0, modulation="64qam", interleaver="none", demapper="max_log"),
    ],
    ids=lambda x: x.name,
)
def test_each_bit_has_the_llrs_of_a_plain_complex_link(link):
    rng = np.random.default_rng(0)
    bits = rng.integers(2, size=(6000, 21))
    ours, theirs = (
        np.tanh(np.asarray(x) * (1 - 2 * bits) / 2)
        for x in (transmit(KEY, bits, channel=link), reference.modulated_llr(rng, bits, link))
    )
    # The products show which bits share a symbol or a fade.
    for figure in (lambda x: x.mean(axis=0), lambda x: np.corrcoef(abs(x).T) / 2):
        np.testing.assert_allclose(figure(ours), figure(theirs), atol=0.035)
    if not link.blocks:
        channels, which = link.stand_in().by_place(21, False)
        for level, channel in enumerate(channels):
            wrong = np.exp(channel.log_chance_between(-np.inf, 0))
            assert (theirs[:, which == level] < 0).mean() == pytest.approx(wrong, abs=0.012)


def test_tal_vardy_follows_each_bits_level():
    link, rates = Modulated(9.0, modulation="16qam", interleaver="none"), []
    # No axis has two bits that the first stages combine, as the bound takes bits as independent.
    for sent in (range(16), [8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15, 0, 1]):
        llr = np.asarray(transmit(KEY, np.zeros((20_000, 16)), channel=link))[:, np.argsort(sent)]
        rates.append(np.mean(genie_llr(llr.T, "exact")[:4] < 0, axis=1))
        bound = tal_vardy.log_error_bounds(16, link.stand_in(), 64, Pattern(16, tuple(sent)))
        np.testing.assert_allclose(np.exp(bound[:4]), rates[-1], atol=0.025)
    assert abs(rates[0] - rates[1]).max() > 0.025


def test_qpsk_gives_the_codes_of_bpsk_three_db_lower():
    for method in ("ga", "bhattacharyya", "tal_vardy"):
        size = {"message_bits": 50, "length": 140, "method": method}
        assert construct(**size, snr_db=2.0103, modulation="qpsk") == construct(**size, snr_db=-1)


def test_a_code_is_interleaved_once():
    plain = construct(message_bits=14, length=40, crc="nr6", method="nr")
    own = dataclasses.replace(plain, sent=np.array(plain.sent)[triangular(40)].tolist())
    assert (plain.pattern.interleaved, own.pattern.interleaved) == (False, True)

    def errors(code, interleaver):
        how = {"list_size": 2, "min_errors": 0, "max_frames": 2000, "modulation": "16qam"}
        return estimate_fer(code, 6, interleaver=interleaver, **how).errors

    assert errors(plain, "nr") == errors(own, "nr") == errors(own, "none") != errors(plain, "none")
    message = np.eye(14, dtype=int)
    once, never = (
        transmit(KEY, encode(message, own), 20, modulation="16qam", **x)
        for x in ({"code": own}, {"interleaver": "none"})
    )
    np.testing.assert_array_equal(once, never)
    np.testing.assert_array_equal(receive(once, own, list_size=2).message, message)


@settings(max_examples=3)
@given(st.sampled_from([*MODULATIONS][1:]), st.integers(0, 4), st.integers(0, 99))
def test_the_screen_counts_what_plain_does(modulation, blocks, seed):
    fading = {"channel": "block_rayleigh", "blocks": blocks} if blocks else {}
    how = {"list_size": 4, "min_errors": 100, "seed": seed, "modulation": modulation, **fading}
    screened, plain = (
        estimate_fer(nr_code(32, 16), 1.5 * MODULATIONS[modulation], estimator=x, **how)
        for x in ("screened", "plain")
    )
    assert screened == plain


def test_tables_name_the_link_and_count_energy_by_the_symbol(cli):
    write_code(construct(message_bits=14, length=40, crc="nr6", method="nr"), "c.json")
    line = "evaluate --code=c.json --list_size=2 --min_errors=20 --ebn0_db=4"
    assert cli(f"{line} --modulation=16qam --out=fer.csv")[0] == 0
    (row,) = read_results("fer.csv")
    assert (row.channel, row.ebn0_db) == ("awgn:16qam", pytest.approx(4))
    assert row.snr_db == pytest.approx(4 + 10 * np.log10(14 / 10))
    for flags, cause in (
        ("--modulation=8psk", "one of bpsk"),
        ("--channel=block_rayleigh", "give blocks"),
        ("--blocks=2", "block_rayleigh"),
        ("--channel=bec --modulation=qpsk", "goes with the channels"),
        ("--modulation=qpsk --bounds", "BPSK"),
        ("--modulation=16qam --estimator=tempered", "'tempered': needs AWGN"),
        ("--modulation=16qam --demapper=max_log --estimator=screened", "'screened': sends"),
        ("--llr_bits=5 --estimator=two_stage", "FixedPointDecoder"),
        ("--llr_bits=5 --reject_above=0.1", "no soft output"),
        ("--llr_fraction_bits=1", "goes with llr_bits"),
    ):
        assert cause in cli(f"{line} {flags}")[2]
