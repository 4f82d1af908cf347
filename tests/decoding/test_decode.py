import functools
import re
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import export

from imp_jax import CRC, decode, encode
from imp_jax.codes.tables import Tables
from imp_jax.decoding import metrics
from imp_jax.decoding.backends import choice, lax_decoder
from imp_jax.decoding.backends.native import binding
from imp_jax.decoding.backends.tuning import Tuning
from tests import reference
from tests.helpers import BACKENDS, CRC4, HOST_CALLS, needs_kernel, noisy, nr_code, random_code


def run(llr, code, list_size, **options):
    return decode(
        llr, code.info_mask, crc=code.crc, list_size=list_size, dynamic=code.dynamic_rows, **options
    )


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", ["n64_k32_crc4_l4", "n128_k64_crc4_l8", "n1024_k512_crc11_l8"])
def test_returns_aff3cts_decisions(reference_data, name, backend):
    data = np.load(reference_data / "decoder" / f"aff3ct_{name}.npz")
    mask = np.isin(np.arange(data["llr"].shape[1]), data["info"])
    crc = CRC(int(data["crc_bits"]), int(data["crc_poly"]))
    u = decode(data["llr"], mask, crc=crc, list_size=int(data["list_size"]), backend=backend).u
    np.testing.assert_array_equal(np.asarray(u)[:, mask], data["decoded"])


@pytest.mark.parametrize("backend", BACKENDS)
def test_returns_sionnas_decisions_with_exact_arithmetic(reference_data, backend):
    mask, llr, sent = (
        np.load(reference_data / "decoder" / f"sionna_P_128_37_{x}.npy")
        for x in ("Avec", "Lch", "uhat")
    )
    u = decode(llr, mask, crc=None, list_size=1, metric="exact", backend=backend).u
    np.testing.assert_array_equal(np.asarray(u)[:, mask == 1], sent)


@pytest.mark.parametrize(
    ("n", "list_size", "crc", "metric", "dynamic"),
    [
        (2, 8, None, "min_sum", False),
        (4, 1, CRC(1, 1), "min_sum", False),
        (8, 3, CRC(2, 3), "min_sum", True),
        (16, 40, CRC4, "min_sum", False),
        (16, 4, CRC4, "exact", False),
        (32, 2, None, "exact", True),
        (64, 4, CRC4, "min_sum", True),
    ],
)
def test_lax_equals_the_slow_decoder_on_random_sets(n, list_size, crc, metric, dynamic):
    rng, least = np.random.default_rng(n), (crc.bits if crc else 0) + 1
    for k in (least, (n + least) // 2, max(least, n - 1), n):
        code, llr = random_code(rng, n, k, crc, dynamic), noisy(rng, 4, n, mean=3)
        u, crc_ok = run(llr, code, list_size, metric=metric, backend="lax")
        expected = [reference.list_decode(row, code, list_size, metric == "exact") for row in llr]
        np.testing.assert_array_equal(u, [bits for bits, _ in expected])
        np.testing.assert_array_equal(crc_ok, [passed for _, passed in expected])


@pytest.mark.parametrize(
    ("backend", "metric"),
    [
        ("lax", "min_sum"),
        ("lax", "exact"),
        *(pytest.param("native", x, marks=needs_kernel) for x in ("min_sum", "exact")),
    ],
)
def test_a_full_list_is_maximum_likelihood(backend, metric):
    rng = np.random.default_rng(1)
    for k in (5, 6, 7):
        code, llr = random_code(rng, 16, k, CRC(2, 3)), noisy(rng, 50, 16, mean=0.5)
        u, crc_ok = run(llr, code, 128, metric=metric, backend=backend)
        np.testing.assert_array_equal(u, reference.maximum_likelihood(llr, code))
        assert crc_ok.all()


@needs_kernel
@pytest.mark.parametrize(
    ("n", "list_size"), [(4096, 2), (64, 7), (32, 16), (32, 32), (64, 100), (16, 256)]
)
def test_back_ends_agree(n, list_size):
    rng = np.random.default_rng(list_size)
    code, llr = random_code(rng, n, n * 3 // 4, CRC4), noisy(rng, 9, n, mean=12 if n > 1000 else 2)
    ours, theirs = (run(llr, code, list_size, backend=b) for b in ("lax", "native"))
    np.testing.assert_array_equal(ours.u, theirs.u)
    np.testing.assert_array_equal(ours.crc_ok, theirs.crc_ok)


@pytest.mark.parametrize(
    ("n", "metric", "dynamic"), [(16, "min_sum", False), (64, "min_sum", True), (4, "exact", True)]
)
def test_the_accelerators_layout_changes_no_decision(n, metric, dynamic):
    rng = np.random.default_rng(0)
    code, llr = random_code(rng, n, n * 3 // 4, CRC(2, 3), dynamic), noisy(rng, 23, n, mean=1)
    llr = llr.round() if metric == "min_sum" else llr  # with many ties
    a, b = (
        lax_decoder.decode_frames(llr, Tables.of(code), list_size=5, metric=metric, tuning=t)
        for t in (Tuning(8, True, unrolled=4), Tuning(64, False))
    )
    jax.tree.map(np.testing.assert_array_equal, a, b)


@pytest.mark.parametrize(
    ("backend", "metric"),
    [
        ("lax", "min_sum"),
        ("lax", "exact"),
        *(pytest.param("native", x, marks=needs_kernel) for x in ("min_sum", "exact")),
    ],
)
def test_extreme_llrs_types_and_shapes(backend, metric):
    code, rng = nr_code(16, 10), np.random.default_rng(2)
    messages = rng.integers(2, size=(2, 3, 6))
    signs = 1 - 2 * np.asarray(encode(messages, code), int)
    go = functools.partial(run, code=code, list_size=4, backend=backend, metric=metric)
    for llr in (
        signs,
        signs.astype(np.int8),
        signs.astype(np.float16),
        signs * 1e30,
        signs * 1e300,
        signs * np.inf,
    ):
        u, crc_ok = go(llr)
        np.testing.assert_array_equal(np.asarray(u)[..., code.info[:6]], messages)
        assert crc_ok.shape == (2, 3)
        assert crc_ok.all()
    assert (np.asarray(go(-signs).u) != np.asarray(go(signs).u)).any()
    for llr in (0 * signs, rng.choice([-np.inf, np.inf, 0, 1e30], size=signs.shape)):
        u, crc_ok = map(np.asarray, go(llr))
        assert not u[..., ~code.info_mask].any()
        words = u[..., code.info].reshape(-1, 10)
        passed = [reference.crc_remainder(w[:6], CRC4) == list(w[6:]) for w in words]
        np.testing.assert_array_equal(crc_ok.ravel(), passed & llr.any())


@pytest.mark.parametrize("backend", BACKENDS)
def test_one_frame_and_no_frames(backend):
    for shape in ((4,), (0, 4)):
        u, crc_ok = decode(np.ones(shape), [0, 1, 1, 1], crc=None, list_size=2, backend=backend)
        assert (u.shape, crc_ok.shape) == (shape, shape[:-1])


@pytest.mark.parametrize("backend", BACKENDS)
def test_jit_and_vmap_with_a_traced_mask(backend):
    rng = np.random.default_rng(3)
    sets = [random_code(rng, 8, k, CRC(1, 1)) for k in (3, 5, 6)]
    masks, llr = np.array([c.info_mask for c in sets]), noisy(rng, 6, 8).reshape(3, 2, 8)
    expected = np.array(
        [[[reference.list_decode(x, c, 2)[0] for x in rows] for rows in llr] for c in sets]
    )

    def one(llr, mask):
        return decode(llr, mask, crc=CRC(1, 1), list_size=2, backend=backend).u

    np.testing.assert_array_equal(jax.jit(jax.vmap(one))(llr, masks), expected[range(3), range(3)])
    every_pair = jax.vmap(jax.vmap(one, (0, None)), (None, 0))
    np.testing.assert_array_equal(jax.jit(every_pair)(llr, masks), expected)


_ON_ONE_CORE = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, numpy, imp_jax
send = jax.jit(lambda key: imp_jax.transmit(key, jax.numpy.zeros((100_000, 16)), 0.0))
decode = jax.jit(lambda x: imp_jax.decode(2 * x, numpy.arange(16) > 7, crc=None, list_size=1).u)
for i in range(20):
    decode(send(jax.random.key(i))).block_until_ready()
"""


@needs_kernel
@pytest.mark.skipif(sys.platform != "linux", reason="it pins a process to one core")
def test_the_kernel_under_jit_does_not_hang_on_one_core():
    assert subprocess.run([sys.executable, "-c", _ON_ONE_CORE], timeout=200).returncode == 0


def test_a_new_mask_does_not_recompile():
    llr = np.ones((3, 8), np.float32)
    run(llr, nr_code(8, 5), 2, backend="lax")
    before = lax_decoder.decode_frames._cache_size()
    run(llr, nr_code(8, 7), 2, backend="lax")
    assert lax_decoder.decode_frames._cache_size() == before


@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_exports_for_accelerators_without_callbacks(platform):
    function = jax.jit(lambda llr, mask: tuple(decode(llr, mask, crc=CRC4, list_size=8)))
    module = export.export(function, platforms=[platform])(
        jnp.ones((9, 64)), jnp.ones(64, bool)
    ).mlir_module()
    assert "stablehlo.while" in module
    assert not re.search(HOST_CALLS, module)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"llr": [1, np.nan, 1, 1]}, "NaN"),
        ({"llr": [1, np.nan, 1, 1], "backend": "lax"}, "NaN"),
        ({"llr": np.append(np.ones(399_999), np.nan).reshape(-1, 4)}, "NaN"),
        ({"llr": np.ones(5)}, "N = 4"),
        ({"llr": np.ones(4) * 1j}, "real"),
        ({"info_mask": [0, 1, 2, 3]}, "info_mask"),
        ({"list_size": 0}, "list_size = 0"),
        ({"list_size": 257}, "256"),
        ({"crc": CRC4}, "K = 3"),
        ({"metric": "best"}, "metric"),
        ({"backend": "gpu"}, "backend"),
        ({"reject_above": 0}, "reject_above = 0"),
    ],
)
def test_bad_arguments(changes, cause):
    with pytest.raises(ValueError, match=cause):
        decode(
            **{"llr": np.ones(4), "info_mask": [0, 1, 1, 1], "crc": None, "list_size": 2} | changes
        )


def test_without_the_kernel_it_runs_on_lax_and_says_so(monkeypatch):
    monkeypatch.setattr(binding, "_library", lambda: None)
    choice._say_once.cache_clear()
    with pytest.warns(UserWarning, match="lax decoder.*compiler"):
        assert decode([-1, -1], [0, 1], crc=None, list_size=1).u.tolist() == [0, 1]
    with pytest.raises(ValueError, match="not built"):
        decode([-1, -1], [0, 1], crc=None, list_size=1, backend="native")


def test_box_plus_is_accurate_from_tiny_to_huge():
    a, b = np.array([1e-8, -0.5, 40, 1e30]), np.array([1e-6, 2, 40, -3])
    expected = [5e-15, 2 * np.arctanh(np.tanh(-0.25) * np.tanh(1)), 40 - np.log(2), -3]
    np.testing.assert_allclose(metrics.box_plus(jnp.array(a), jnp.array(b)), expected, rtol=1e-5)
