import jax
import numpy as np
import pytest
from hypothesis import given

from imp_jax import CRC, PolarCode, encode, transmit
from imp_jax.codes import channel
from imp_jax.codes.crc import parse_crc
from tests import reference
from tests.helpers import codes, nr_code


@given(codes(lengths=(2, 8, 64), dynamic=True))
def test_encoder_equals_generator_matrix(code):
    messages = np.random.default_rng(0).integers(2, size=(3, code.message_bits))
    expected = [reference.input_bits(m, code) @ reference.generator(code.n) % 2 for m in messages]
    np.testing.assert_array_equal(jax.jit(lambda m: encode(m, code))(messages), expected)


@pytest.mark.parametrize(
    ("name", "check"), [("nr16", 0x31C3), ("nr24a", 0xCDE703), ("nr24b", 0x23EF52)]
)
def test_crc_catalogue_check_values(name, check):
    message = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
    code = nr_code(128, 72 + parse_crc(name).bits, name)
    u = np.asarray(encode(message, code)) @ reference.generator(128) % 2
    assert int("".join(map(str, u[list(code.info[72:])])), 2) == check


def test_crc_spellings_agree():
    assert parse_crc("11:0x621") == parse_crc("11:0xE21") == parse_crc("NR11") == CRC(11, 0x621)
    assert str(parse_crc("nr24c")) == "24:0xb2b117"
    assert parse_crc("none") is None


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0x621", "11:0x621"),
        ("4:0x43", "polynomial"),
        ("4:0xC", "constant term"),
        ("0:0x1", "length"),
        ("33:0x1", "32"),
    ],
)
def test_bad_crc_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_crc(text)


@pytest.mark.parametrize(
    ("arguments", "extra", "cause"),
    [
        ((100, [1]), {}, "N = 100.*power of two"),
        ((1 << 15, [1]), {}, "16384"),
        ((8, [8]), {}, "index = 8"),
        ((8, [3, 3]), {}, "3 repeats"),
        ((8, [1.5]), {}, "1.5"),
        ((8, []), {}, "K = 0"),
        ((8, [6, 7], "2:0x3"), {}, "more than the 2 CRC bits"),
        ((8, [6, 7]), {"dynamic": {6: [5]}}, "both"),
        ((8, [6, 7]), {"dynamic": {5: [6]}}, "source index = 6"),
    ],
)
def test_bad_code_is_refused(arguments, extra, cause):
    with pytest.raises(ValueError, match=cause):
        PolarCode(*arguments, **extra)


def test_encode_refuses_other_than_bits():
    with pytest.raises(ValueError, match="only 0 and 1"):
        encode([2], PolarCode(2, [1]))
    with pytest.raises(ValueError, match="1 message bits"):
        encode([1, 0], PolarCode(2, [1]))


@given(codes(lengths=(4, 8), crc=False))
def test_minimum_distance_by_enumeration(code):
    messages = np.arange(1, 2**code.k)[:, None] >> np.arange(code.k) & 1
    assert (
        code.minimum_distance
        == (messages @ reference.generator(code.n)[list(code.info)] % 2).sum(1).min()
    )


def test_channel_conventions():
    assert channel.noise_variance(0.0) == 0.5
    assert channel.to_ebn0_db(0.0, nr_code(64, 36).rate) == pytest.approx(3.0103, abs=1e-4)
    llr = transmit(jax.random.key(0), np.repeat([[0], [1]], 100_000, axis=1), 0.0)
    np.testing.assert_allclose(llr.mean(axis=1), [4, -4], rtol=0.01)
    np.testing.assert_allclose(llr.var(axis=1), 8, rtol=0.02)
