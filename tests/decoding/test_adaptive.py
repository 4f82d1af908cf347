"""The adaptive decoder, in `receive` and in simulation."""

import dataclasses
import re

import jax
import numpy as np
import pytest
from hypothesis import given, settings

from imp_jax import CRC, AdaptiveDecoder, Tables, construct, estimate_fer, receive
from imp_jax.decoding import adaptive
from tests import reference
from tests.helpers import BACKENDS, CRC4, HOST_CALLS, links, needs_kernel, noisy, nr_code


@pytest.mark.parametrize(
    ("code", "list_size", "metric", "backend"),
    [
        (nr_code(16, 10), 3, "min_sum", "lax"),
        pytest.param(nr_code(32, 20, "nr6"), 8, "min_sum", "native", marks=needs_kernel),
        pytest.param(
            construct(16, 9, crc=CRC(5, 5), method="dynamic_rm"), 6, "exact", "native",
            marks=needs_kernel,
        ),
    ],
)  # fmt: skip
def test_equals_the_slow_one(code, list_size, metric, backend):
    llr, decoder = noisy(np.random.default_rng(0), 70, code.n), AdaptiveDecoder(list_size, metric)
    decoder = dataclasses.replace(decoder, backend=backend).on("cpu")
    u, accepted, _, _, work = jax.jit(decoder.decide)(llr, Tables.of(code))
    expected = [reference.adaptive_decode(x, code, list_size, metric == "exact") for x in llr]
    for ours, theirs in zip((u, accepted, work), zip(*expected, strict=True), strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert set(work.tolist()) == set(adaptive.list_sizes(decoder, Tables.of(code)))
    assert not accepted.all()


@needs_kernel
@settings(max_examples=25)
@given(links(crcs=(CRC4, "nr6")))
def test_receive_takes_the_first_list_that_passes(code):
    code = dataclasses.replace(code, two_blocks=None)
    llr = noisy(np.random.default_rng(0), 50, code.length, mean=1)
    each = [receive(llr, code, list_size=size) for size in (1, 2, 4, 5)]
    turn = np.argmax([*(x.crc_ok for x in each[:-1]), np.ones(50)], axis=0)
    found = receive(llr, code, list_size=5, decoder="adaptive")
    for ours, theirs in zip(found, zip(*each, strict=True), strict=True):
        np.testing.assert_array_equal(ours, np.array(theirs)[turn, np.arange(50)])


@needs_kernel
def test_every_way_of_simulating_counts_the_same():
    code, how = nr_code(32, 18), {"list_size": 2, "decoder": "adaptive", "min_errors": 300}
    ways = ("native", "plain"), ("native", "auto"), ("native", "two_stage"), ("lax", "auto")
    first, *others = (estimate_fer(code, -1, backend=x, estimator=y, **how) for x, y in ways)
    assert others == [first] * 3
    assert 1 + first.fer / 2 < first.visits < 2
    full = estimate_fer(code, -1, list_size=2, min_errors=0, max_frames=first.frames)
    assert first.undetected > full.undetected


@pytest.mark.parametrize("backend", BACKENDS)
def test_needs_a_crc(backend):
    code, how = nr_code(16, 8, None), {"list_size": 2, "decoder": "adaptive", "backend": backend}
    with pytest.raises(ValueError, match="needs a code with a CRC"):
        receive(np.ones(16), code, **how)
    with pytest.raises(ValueError, match="needs a code with a CRC"):
        estimate_fer(code, 20, max_frames=10, **how)


def test_lowers_for_a_tpu_with_no_call_of_the_host():
    decide = jax.jit(AdaptiveDecoder(2).on("tpu").decide)
    traced = decide.trace(np.ones((32, 8), np.float32), Tables.of(nr_code(8, 6)))
    assert not re.search(HOST_CALLS, traced.lower(lowering_platforms=("tpu",)).as_text())


@needs_kernel
@pytest.mark.parametrize("decoder", ["list", "adaptive"])
def test_one_silent_frame_among_many_is_not_accepted_and_one_nan_is_refused(decoder):
    code, llr, how = nr_code(64, 32), np.ones((100, 64)), {"list_size": 2, "decoder": decoder}
    llr[41], llr[70, 3] = 0, 0
    assert np.flatnonzero(~receive(llr, code, **how).crc_ok).tolist() == [41]
    llr[99, 5] = np.nan
    with pytest.raises(ValueError, match="holds NaN"):
        receive(llr, code, **how)
