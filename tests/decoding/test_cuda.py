"""The CUDA kernels, under the emulator of a warp, through jax.ffi."""

import dataclasses
import json
import pathlib
import re
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from imp_jax import CRC, Tables, construct, decode, estimate_fer, receive
from imp_jax.decoding.backends import choice
from imp_jax.decoding.backends.cuda import binding as cuda
from imp_jax.decoding.backends.cuda import proof
from imp_jax.decoding.backends.native import binding
from tests import reference
from tests.helpers import CRC4, HOST_CALLS, codes, links, needs_kernel, noisy, nr_code, random_code

pytestmark = pytest.mark.xdist_group("cuda")
emulated = pytest.mark.usefixtures("emulated_gpu")
few = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@emulated
@settings(few, max_examples=35)
@given(codes((2, 4, 8, 16, 32, 64, 128), dynamic=True), st.integers(1, 32), st.integers(1, 9))
def test_equals_the_slow_decoder(code, list_size, frames):
    llr = noisy(np.random.default_rng(frames), frames, code.n)
    u, crc_ok, place = cuda.decode(llr, Tables.of(code), list_size=list_size)
    for i in {0, frames - 1}:
        expected, passed = reference.list_decode(llr[i], code, list_size)
        np.testing.assert_array_equal(u[i], expected)
        assert crc_ok[i] == passed
    paths = [u for _, u in reference.final_list(llr[0], code, list_size)]
    assert place[0] == next((i for i, u in enumerate(paths) if not any(u)), -1)


@emulated
@settings(few, max_examples=10)
@given(links(lengths=(12, 70)), st.integers(1, 8))
def test_any_link_equals_the_slow_receiver(code, list_size):
    code = dataclasses.replace(code, two_blocks=None, crc_mask=0)
    llr = noisy(np.random.default_rng(0), 2, code.length, mean=4)
    message = receive(llr, code, list_size=list_size, backend="cuda").message
    for row, found in zip(llr, message, strict=True):
        u, _ = reference.list_decode(reference.mother_llr(row, code), code, list_size)
        np.testing.assert_array_equal(found, reference.message_of(u, code))


@emulated
@needs_kernel
@pytest.mark.parametrize(("n", "list_size"), [(1024, 8), (512, 32), (4096, 1), (16384, 2)])
def test_long_codes_equal_the_native_kernel(n, list_size):
    code = construct(n, n * 2 // 3, crc="nr11", method="beta")
    if n == 512:
        code = random_code(np.random.default_rng(0), n, 400, CRC(32, 0x04C11DB7), dynamic=True)
    llr = noisy(np.random.default_rng(1), 3, n, mean=3)
    ours, theirs = (decode(llr, code, list_size=list_size, backend=x) for x in ("cuda", "native"))
    assert np.asarray(ours.u).any()
    jax.tree.map(np.testing.assert_array_equal, ours, theirs)


@emulated
@needs_kernel
@pytest.mark.parametrize("list_size", [1, 3, 8, 32])
def test_ties_and_any_floats_decide_as_in_the_native_kernel(list_size):
    rng, code = np.random.default_rng(0), Tables.of(nr_code(64, 40))
    llr = rng.choice([0, -0.0, np.inf, -np.inf, np.nan, 3e38, 1, -1, 2], (9, 64)).astype("f4")
    expected = binding.Decoder.of(code, list_size).decode(llr)[:2]
    jax.tree.map(
        np.testing.assert_array_equal, cuda.decode(llr, code, list_size=list_size)[:2], expected
    )


LINK = construct(k=20, crc=CRC4, length=44, method="dynamic_rm")


@emulated
@needs_kernel
@pytest.mark.parametrize(
    ("code", "list_size", "estimator"),
    [
        (nr_code(8, 5), 32, "plain"),
        (nr_code(64, 32), 4, "screened"),
        (LINK, 2, "plain"),
        (dataclasses.replace(LINK, two_blocks=(32, 88)), 3, "two_stage"),
        (construct(k=14, crc=CRC4, length=36, method="nr", systematic=True), 1, "plain"),
    ],
)
def test_a_seed_counts_what_the_native_kernel_does(code, list_size, estimator):
    how = {"list_size": list_size, "min_errors": 40, "max_frames": 2000, "estimator": estimator}
    ours, theirs = (estimate_fer(code, -3.0, backend=x, **how) for x in ("cuda", "native"))
    assert ours == theirs
    assert ours.errors == 40


@emulated
def test_verdicts_do_not_depend_on_how_frames_are_split():
    code, low = Tables.of(LINK), jnp.arange(2**32 - 60, 2**32, dtype=jnp.uint32)

    def verdicts(low, count, warps):
        noise = (3, 1), 7, (2.0, 2.0)
        return cuda.simulate(code, noise, low, count, list_size=4, messages=True, warps=warps)[0]

    whole = verdicts(low, 60, 4)
    assert 5 < (whole > 1).sum() < 55
    np.testing.assert_array_equal(verdicts(low[::-1], 60, 64)[::-1], whole)
    np.testing.assert_array_equal(verdicts(low[7:], 21, 4)[:21], whole[7:28])
    one_a_case = jax.vmap(lambda x: verdicts(x, 1, 8))(low[:, None])
    np.testing.assert_array_equal(one_a_case[:, 0], whole)


@emulated
@needs_kernel
def test_each_frame_of_one_launch_has_its_own_mask_and_snr():
    rng = np.random.default_rng(0)
    masks = np.array([random_code(rng, 16, k, CRC4).info_mask for k in range(5, 17)])
    means = np.linspace(1, 6, 12, dtype=np.float32)

    def one(mask, mean):
        noise, low = ((3, 1), 0, (mean, 2.0)), jnp.full(1, 5, jnp.uint32)
        return cuda.simulate(Tables(mask, CRC4), noise, low, 1, list_size=4, messages=False)[0][0]

    both = jax.jit(jax.vmap(jax.vmap(one))).lower(masks.reshape(3, 4, 16), means.reshape(3, 4))
    assert both.as_text().count("@imp_cuda") == 2  # One launch plans, and one decodes.
    assert "while" not in both.as_text()
    expected = [
        binding.Decoder(mask, CRC4, 4, None).verdicts(binding.Noise(3, 1, mean, 2), np.array([5]))[
            0
        ]
        for mask, mean in zip(masks, means, strict=True)
    ]
    assert both.compile()(masks.reshape(3, 4, 16), means.reshape(3, 4)).ravel().tolist() == expected
    assert len(set(expected)) > 3


@emulated
def test_a_plan_serves_every_list_size_and_no_other_code():
    code, other = (Tables.of(nr_code(16, k)) for k in (8, 12))
    llr = noisy(np.random.default_rng(0), 9, 16, mean=1)

    def decided(code):
        return [cuda.decode(llr, code, list_size=size)[0] for size in (1, 4)]

    def launches(code):
        return jax.jit(decided).lower(code).compile().as_text().count('target="imp_cuda"')

    planned = cuda.planned(code).for_decoding(False)
    assert (launches(planned), launches(code)) == (2, 3)
    np.testing.assert_array_equal(decided(planned), decided(code))
    changed = decided(planned.replace(info_mask=other.info_mask))
    np.testing.assert_array_equal(changed, decided(other))
    assert not np.array_equal(changed, decided(code))


@emulated
@pytest.mark.parametrize("list_size", [1, 2, 8, 32])
def test_the_scratch_fits_the_cache_of_an_h100(list_size):
    llr = jax.ShapeDtypeStruct((1 << 20, 1024), "f4")
    module = cuda.decode.lower(llr, Tables(np.ones(1024, bool)), list_size=list_size).as_text()
    (words,) = re.findall(r"-> \(tensor<1x1048576x35xui32>, tensor<(\d+)xui32>\)", module)
    assert 4 * int(words) < 40 << 20


@emulated
def test_it_lowers_for_a_gpu_and_larger_lists_go_to_lax():
    for list_size, in_kernel in ((32, True), (33, False)):
        run = jax.jit(
            lambda x, size=list_size: decode(x, nr_code(8, 5), list_size=size, backend="cuda").u
        )
        module = run.trace(jnp.ones((9, 8))).lower(lowering_platforms=("cuda",)).as_text()
        assert ("@imp_cuda" in module) == in_kernel
        assert not re.search(HOST_CALLS, module)


@pytest.mark.skipif(not shutil.which("nvcc"), reason="there is no nvcc")
def test_the_install_compiled_it_for_sm_80_and_sm_90_with_no_local_memory():
    (path,) = pathlib.Path(cuda.__file__).parent.glob("_kernel*.so")
    data = path.read_bytes()
    assert all(text in data for text in (b"-arch sm_80", b"-arch sm_90", b"imp_cuda_sizes"))
    # Each function's EIATTR_FRAME_SIZE, which counts its spills too.
    frames = re.findall(rb"\x04\x11\x08\x00.\x00\x00\x00(....)", data, re.S)
    assert len(frames) >= 16
    assert set(frames) == {bytes(4)}


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="there is a GPU")
def test_with_no_gpu_or_kernel_one_line_says_which(cli, monkeypatch):
    assert not cli("construct --n=8 --k=4 --method=nr --out=c.json")[0]
    line = "evaluate --code=c.json --list_size=2 --snr_db=0 --backend=cuda"
    if any(pathlib.Path(cuda.__file__).parent.glob("_kernel*.so")):
        assert re.fullmatch(r"imp-jax: error: .*no NVIDIA GPU.*\n", cli(line)[2])
    monkeypatch.setattr(cuda.importlib.machinery, "EXTENSION_SUFFIXES", [".none"])
    assert re.fullmatch(r"imp-jax: error: .*not built: install nvcc.*\n", cli(line)[2])


@emulated
@needs_kernel
def test_auto_takes_cuda_only_if_it_is_right_and_not_known_to_be_slower(monkeypatch, tmp_path):
    monkeypatch.setattr(choice, "GPU_SPEEDS", speeds := tmp_path / "speeds.json")
    monkeypatch.setattr(proof, "_FRAMES", 20)
    proof.fault.cache_clear()
    jax.jit(lambda: {choice.fastest_on_gpu(2): 0}["cuda"])()
    assert choice.fastest_on_gpu(33) == "lax"

    decode = cuda.decode
    monkeypatch.setattr(cuda, "decode", lambda llr, *x, **how: decode(abs(llr), *x, **how))
    with pytest.warns(UserWarning, match="decisions differ"):
        assert choice.fastest_on_gpu(3) == "lax"

    speeds.write_text(json.dumps({"frames_per_second": {"lax": 1, "native": 3, "cuda": 2}}))
    assert choice.fastest_on_gpu(2) == "native"
    proof.fault.cache_clear()
