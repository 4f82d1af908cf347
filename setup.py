"""Builds the native kernel. It is optional: without a compiler, the package runs on lax."""

import glob
import os

import setuptools

setuptools.setup(
    ext_modules=[
        setuptools.Extension(
            "imp_jax.decoding.native._kernel",
            sources=sorted(glob.glob("imp_jax/decoding/native/*.cc")),
            depends=sorted(glob.glob("imp_jax/decoding/native/*.h")),
            # Without contraction, every instruction set rounds alike and counts the same errors.
            extra_compile_args=["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"],
            language="c++",
            optional=True,
        )
    ]
    # MSVC, which setuptools takes on Windows, cannot compile it.
    * (os.name != "nt")
)
