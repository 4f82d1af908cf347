"""The CUDA kernels' own source, built for a CPU on an emulator of a warp."""

import hashlib
import pathlib
import shutil
import subprocess

import filelock
import jax
import pytest

from imp_jax.decoding import backends

HERE, SOURCE = pathlib.Path(__file__).parent, pathlib.Path(backends.__file__).parent


def library():
    """Its path. It is built again only when a source changes."""
    if not (compiler := shutil.which("g++")):
        pytest.skip("the emulator needs g++")
    sources = sorted([*HERE.glob("*.h"), *SOURCE.glob("*/*.h"), *SOURCE.glob("*/*.c[cu]")])
    digest = hashlib.sha256(b"".join(x.read_bytes() for x in sources) + jax.__version__.encode())
    path = HERE.parents[2] / "build" / f"emulator-{digest.hexdigest()[:8]}.so"
    path.parent.mkdir(exist_ok=True)
    with filelock.FileLock(path.with_suffix(".lock")):
        if not path.exists():
            flags = [
                "-std=c++17",
                "-Og",
                "-ffp-contract=off",
                "-U_FORTIFY_SOURCE",
                "-shared",
                "-fPIC",
            ]
            headers = [f"-I{HERE}", "-isystem", jax.ffi.include_dir()]
            units = ["-xc++", SOURCE / "cuda/kernels.cu", SOURCE / "cuda/binding.cc"]
            subprocess.run([compiler, *flags, *headers, *units, "-o", f"{path}.new"], check=True)
            pathlib.Path(f"{path}.new").rename(path)
    return str(path)
