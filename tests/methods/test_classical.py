import numpy as np
import pytest

from imp_jax import construct, encode, estimate_fer
from imp_jax.codes import channel
from tests import reference
from tests.helpers import needs_kernel


def test_reed_muller_and_rm_polar():
    assert construct(128, 64, method="rm").info == tuple(
        i for i in range(128) if i.bit_count() >= 4
    )
    plain, hybrid = (construct(256, 128, snr_db=0, method=m) for m in ("ga", "rm_polar"))
    assert (plain.minimum_distance, hybrid.minimum_distance) == (8, 16)
    assert {i for i in plain.info if i.bit_count() >= 4} < set(hybrid.info)
    with pytest.raises(ValueError, match=r"distance.* = 32"):
        construct(256, 128, snr_db=0, method="rm_polar", distance=32)


def test_pac_codewords_are_convolutions():
    code = construct(32, 16, method="pac")
    u = np.asarray(encode(np.eye(16, dtype=int), code)) @ reference.generator(32) % 2
    v = np.zeros_like(u)
    for i in range(32):
        v[:, i] = (u[:, i] + sum(v[:, i - j] for j in (2, 3, 5, 6) if j <= i)) % 2
    assert not v[:, ~code.info_mask].any()
    assert u[:, ~code.info_mask].any()


@needs_kernel
@pytest.mark.parametrize(("ebn0_db", "published"), [(2, 1.8e-2), (2.5, 4e-3)])
def test_pac_128_64_is_near_the_published_fer(ebn0_db, published):
    result = estimate_fer(
        construct(128, 64, method="pac"), channel.from_ebn0_db(ebn0_db, 0.5), list_size=32
    )
    assert published / 1.5 < result.fer < published * 1.5


def test_polar_subcode_constraints():
    code, wider = (
        construct(256, 128, snr_db=0, method="polar_subcode", t=6, q=0),
        construct(256, 134, snr_db=0, method="ga"),
    )
    lightest = sorted(wider.info, key=lambda i: (i.bit_count(), -i))[:6]
    assert set(wider.info) - set(code.info) == set(lightest) == set(dict(code.dynamic))
    more = construct(256, 128, snr_db=0, method="polar_subcode", t=6, q=10)
    assert more.info == code.info
    assert (
        set(lightest)
        < set(dict(more.dynamic))
        <= set(construct(256, 144, snr_db=0, method="ga").info)
    )
    assert all(set(sources) <= set(more.info) for _, sources in more.dynamic)


def test_dynamic_reed_muller():
    rm, a, b = (
        construct(128, 64, method="rm"),
        *(construct(128, 64, method="dynamic_rm", seed=s) for s in (0, 1)),
    )
    assert a.info == b.info == rm.info
    assert a.dynamic != b.dynamic
    swaps = {"dynamic_rm_swapped": {15, 23, 74, 76}, "coskun_pfister": {29, 39, 0, 56}}
    for method, swapped in swaps.items():
        assert set(construct(128, 64, method=method).info) ^ set(rm.info) == swapped
    with pytest.raises(ValueError, match=r"only as \(128,64\)"):
        construct(64, 32, method="dynamic_rm_swapped")
