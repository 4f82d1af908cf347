"""Polynomials and probabilities as people type them."""

import pytest

from imp_jax import CRC, construct
from imp_jax.cli import options
from imp_jax.codes.crc import parse_crc


def pac(polynomial):
    return construct(32, 16, method="pac", polynomial=polynomial)


@pytest.mark.parametrize(
    ("text", "spellings"),
    [
        ("16:1021", "16:0x1021 if it is hexadecimal, 16:0x3fd if it is decimal"),
        ("11:621", "11:0x621 if it is hexadecimal"),
        ("16:0589", "16:0x589 if it is hexadecimal"),
        ("8:111", "8:0x7 if it is binary"),
    ],
)
def test_a_crc_in_a_doubtful_base_is_refused(text, spellings):
    with pytest.raises(ValueError, match=spellings):
        parse_crc(text)


@pytest.mark.parametrize("digits", ["0x621", "0o3041", "0b11000100001", "111000100001", "E21"])
def test_a_crc_whose_base_is_sure(digits):
    assert parse_crc(f"11:{digits}") == CRC(11, 0x621)


def test_digits_that_fit_one_base_or_none():
    assert parse_crc("4:3") == CRC(4, 3)
    assert parse_crc("11:1569") == CRC(11, 0x621)
    with pytest.raises(ValueError, match="constant term"):
        parse_crc("16:8408")


def test_a_convolution_in_a_doubtful_base_is_refused():
    with pytest.raises(ValueError, match="0b1011011 if it is binary, or 0o1011011"):
        pac("1011011")
    with pytest.raises(ValueError, match="121: a number does not say its base"):
        pac(0o171)


def test_spellings_of_a_convolution_agree():
    binary, octal = pac("15"), pac("0o1101")
    for text in ("0b1101", "1,1,0,1", [1, 1, 0, 1], (1, 1, 0, 1), "0xD", "015"):
        assert pac(text) == binary != octal
    assert octal == pac("0b1001000001") == pac(octal.provenance["polynomial"])


def test_a_small_probability_keeps_its_digits(cli):
    assert options.snr_list("probability", "1.4e-6,0.1:0.1:0.3") == [1.4e-6, 0.1, 0.2, 0.3]
    assert options.snr_list("probability", "1e-6:5e-7:2e-6") == [1e-6, 1.5e-6, 2e-6]
    cli("construct --n=16 --k=8 --method=nr --out=a.json")
    status, _, error = cli("evaluate --code=a.json --list_size=1 --channel=bsc --probability=9e-7")
    assert status == 2
    assert "9e-07" in error
