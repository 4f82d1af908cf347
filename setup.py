"""Builds the native kernel. It is optional: without a compiler, the package runs on lax."""

import concurrent.futures
import glob
import os

import setuptools
from setuptools.command.build_ext import build_ext


class ParallelBuild(build_ext):
    """Compiles the kernel's builds side by side. Setuptools does so only for whole extensions."""

    def build_extension(self, extension: setuptools.Extension) -> None:
        compile_all = self.compiler.compile

        def compile_each(sources: list[str], **options: object) -> list[str]:
            with concurrent.futures.ThreadPoolExecutor() as pool:
                return [*pool.map(lambda source: compile_all([source], **options)[0], sources)]

        self.compiler.compile = compile_each
        super().build_extension(extension)


setuptools.setup(
    cmdclass={"build_ext": ParallelBuild},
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
    * (os.name != "nt"),
)
