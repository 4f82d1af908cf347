"""The C++ kernel on every instruction set. `make sanitize` runs this file too."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from imp_jax import CRC, PolarCode, Tables
from imp_jax.decoding.backends.native import binding
from tests import reference
from tests.helpers import CRC4, codes, links, needs_kernel, noisy, nr_code, random_code

pytestmark = needs_kernel


def on_every_isa(work):
    """work()'s arrays, after checking that all instruction sets give the same."""
    results = []
    with pytest.MonkeyPatch.context() as patch:
        for isa in binding.supported_isas():
            patch.setenv("IMP_JAX_ISA", isa)
            results.append(work())
    for other in results[1:]:
        for a, b in zip(results[0], other, strict=True):
            np.testing.assert_array_equal(a, b)
    return results[0]


def decoder(code, list_size):
    return binding.Decoder(code.info_mask, code.crc, list_size, code.dynamic_rows)


def assert_equals_reference(code, list_size, llr):
    u, crc_ok = on_every_isa(lambda: decoder(code, list_size).decode(llr)[:2])
    for i in (0, len(llr) - 1):
        expected, passed = reference.list_decode(llr[i], code, list_size)
        np.testing.assert_array_equal(u[i], expected)
        assert crc_ok[i] == passed


@settings(max_examples=60)
@given(
    codes(lengths=(2, 4, 8, 16, 32, 64, 128), dynamic=True), st.integers(1, 18), st.integers(1, 40)
)
def test_equals_the_slow_decoder(code, list_size, frames):
    assert_equals_reference(code, list_size, noisy(np.random.default_rng(frames), frames, code.n))


def test_list_sizes_on_both_sides_of_every_width():
    rng = np.random.default_rng(0)
    for list_size in (*range(1, 35), 47, 63, 64, 65, 100, 127, 128, 129, 200, 255, 256):
        code = random_code(rng, 16, 13, CRC(8, 0x07))
        assert_equals_reference(code, list_size, noisy(rng, 2, 16, mean=1))


@pytest.mark.parametrize("list_size", [1, 6, 32, 64, 256])
def test_long_structured_codes_agree_across_instruction_sets(list_size):
    code = nr_code(1024, 700, "nr24c")
    u, crc_ok = on_every_isa(
        lambda: decoder(code, list_size).decode(noisy(np.random.default_rng(1), 12, 1024, 4.7))[:2]
    )
    np.testing.assert_array_equal(crc_ok, ~u.any(axis=1))
    assert crc_ok.any()


@pytest.mark.parametrize("list_size", [64, 100])
def test_ties_never_duplicate_or_lose_the_best_path(list_size):
    rng = np.random.default_rng(list_size)
    # Without a CRC, a rate-1 code's best path is the hard decision, whatever ties the list meets.
    llr = rng.choice([-2, -1, 1, 2], size=(20, 16))
    (u,) = on_every_isa(lambda: decoder(PolarCode(16, range(16)), list_size).decode(llr)[:1])
    np.testing.assert_array_equal(u @ reference.generator(16) % 2, llr < 0)
    # Just 1 in 16 paths passes, so a list with duplicates would often have none.
    code = random_code(rng, 16, 6, CRC4)
    assert on_every_isa(lambda: decoder(code, list_size).decode(llr)[:2])[1].all()


@pytest.mark.parametrize("list_size", [1, 3, 8, 32, 200])
def test_survives_any_floats(list_size):
    llr = np.random.default_rng(0).choice(
        [0, -0.0, np.inf, -np.inf, np.nan, 1e-45, 3e38, 1], (33, 64)
    )
    code = nr_code(64, 40)
    u, _ = on_every_isa(lambda: decoder(code, list_size).decode(llr)[:2])
    assert not u[:, ~code.info_mask].any()
    # Ties abound here, yet a frame decodes alike whatever shares its vector.
    np.testing.assert_array_equal(decoder(code, list_size).decode(llr[1:])[0], u[1:])


@pytest.mark.parametrize("n", [2, 8, 64, 256])
def test_every_error_is_on_a_risky_frame(n):
    code, noise, first = nr_code(n, n // 2, None), binding.Noise(1, 2, 2.0, 2.0), 2**32 - 500

    def work():
        frames = np.arange(first, first + 1003)
        ends, wrong = (first, first + 1003), decoder(code, 4).verdicts(noise, frames) > 1
        risks = (binding.risk(n, noise, sc_only, *ends) for sc_only in (True, False))
        return wrong, binding.margins(code.info_mask, noise, *ends), *risks

    wrong, margins, *risks = on_every_isa(work)
    assert wrong.any()
    assert (margins[wrong] <= 1).all()
    for least, risk in enumerate(risks):
        bits = np.unpackbits(np.ascontiguousarray(risk.T).view(np.uint8), axis=1, bitorder="little")
        np.testing.assert_array_equal(bits[:, code.info].any(axis=1), margins <= least)


@settings(max_examples=15)
@given(codes(lengths=(64, 128, 256)), st.booleans(), st.integers(1, 40))
def test_sc_equals_the_slow_decoder(code, structured, frames):
    code = nr_code(code.n, code.k, code.crc) if structured else code
    assert_equals_reference(code, 1, noisy(np.random.default_rng(frames), frames, code.n))


@settings(max_examples=30)
@given(links(lengths=(6, 200)), st.sampled_from([1, 4]))
def test_the_message_is_the_one_in_u(code, list_size):
    code = dataclasses.replace(code, crc_mask=0, two_blocks=None)
    kernel = binding.Decoder.of(Tables.of(code), list_size)
    llr = noisy(np.random.default_rng(0), 19, code.n)
    u, message = on_every_isa(lambda: [kernel.decode(llr, message=x)[0] for x in (False, True)])
    word = u @ reference.generator(code.n) % 2 if code.systematic else u
    np.testing.assert_array_equal(message, word[:, np.sort(code.places[: code.block_bits])])


@pytest.mark.parametrize("list_size", [1, 3, 8, 32])
def test_the_sent_paths_place_in_the_list(list_size):
    code, noise, frames = nr_code(16, 12), binding.Noise(5, 1, 1.0, 2**0.5), np.arange(40)

    def work():
        places = np.empty(len(frames), np.int16)
        return decoder(code, list_size).verdicts(noise, frames, places=places), places

    verdicts, places = on_every_isa(work)
    np.testing.assert_array_equal(verdicts, decoder(code, list_size).verdicts(noise, frames))
    assert places.min() == -1
    assert places.max() >= list_size // 2
    for frame in frames:
        llr = 1 + 2**0.5 * reference.normal_noise(5, 1, frame, 16)
        paths = [u for _, u in reference.final_list(llr, code, list_size)]
        assert places[frame] == next((i for i, u in enumerate(paths) if not any(u)), -1)


def test_threads_change_nothing(monkeypatch):
    llr, results = noisy(np.random.default_rng(0), 5001, 64), []
    for threads in ("1", "3"):
        monkeypatch.setenv("IMP_JAX_THREADS", threads)
        results.append(decoder(nr_code(64, 32), 4).decode(llr)[0])
    np.testing.assert_array_equal(*results)


@settings(max_examples=40)
@given(codes(lengths=(2, 4, 8, 16, 32, 64, 128), dynamic=True), st.integers(1, 6), st.integers())
def test_sequential_equals_the_slow_stack(code, limit, seed):
    rng = np.random.default_rng(seed % 1000)
    llr, bias = noisy(rng, 3, code.n), np.cumsum(0.3 * rng.random(code.n))
    found = decoder(code, limit).sequential(llr, bias)
    for ours, expected in zip(
        found, reference.sequential_decode(llr[2], code, limit, bias), strict=True
    ):
        np.testing.assert_array_equal(ours[2], expected)


@given(codes(lengths=(4, 8), dynamic=True))
def test_sequential_with_no_bias_and_no_limit_is_maximum_likelihood(code):
    llr = noisy(np.random.default_rng(0), 50, code.n, mean=1)
    u, crc_ok, _ = decoder(code, 256).sequential(llr, np.zeros(code.n))
    np.testing.assert_array_equal(u, reference.maximum_likelihood(llr, code))
    assert crc_ok.all()


def test_sequential_with_one_visit_is_successive_cancellation():
    rng = np.random.default_rng(0)
    own, llr = decoder(random_code(rng, 512, 200, CRC4, dynamic=True), 1), noisy(rng, 20, 512)
    u, crc_ok, work = own.sequential(llr, np.zeros(512))
    for ours, expected in zip((u, crc_ok), own.decode(llr)[:2], strict=True):
        np.testing.assert_array_equal(ours, expected)
    assert work.tolist() == [512] * 20
