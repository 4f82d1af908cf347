"""Builds the kernels. Each is optional: without its compiler, the package runs on lax."""

import concurrent.futures
import glob
import importlib.util
import os
import shutil
import subprocess

import setuptools
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

NATIVE, CUDA = "imp_jax/decoding/backends/native", "imp_jax/decoding/backends/cuda"
NVCC = shutil.which("nvcc") or shutil.which(f"{os.getenv('CUDA_HOME', '/usr/local/cuda')}/bin/nvcc")
# Without contraction, every instruction set and the GPU round alike, and count the same errors.
GCC_FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
NVCC_FLAGS = ["-std=c++17", "--fmad=false", "--expt-relaxed-constexpr", "--threads=0"]
NVCC_FLAGS += ["-Xptxas=--warn-on-spills,--warn-on-local-memory-usage"]
# The driver compiles the last of these for any other GPU from Turing on.
TARGETS = "-gencode=arch=compute_75,code=[sm_80,sm_90,compute_75]"


class Build(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = True

    def build_extension(self, extension: setuptools.Extension) -> None:
        if not (jaxlib := importlib.util.find_spec("jaxlib")):
            raise CompileError("the kernels need the headers of jaxlib")
        headers = ["-isystem", os.path.join(os.path.dirname(jaxlib.origin), "include")]
        if extension.language == "cuda":
            return self.build_cuda(extension, headers)
        extension.extra_compile_args = GCC_FLAGS + headers
        compile_all = self.compiler.compile

        # Setuptools compiles only whole extensions side by side.
        def compile_each(sources: list[str], **options: object) -> list[str]:
            with concurrent.futures.ThreadPoolExecutor() as pool:
                return [*pool.map(lambda source: compile_all([source], **options)[0], sources)]

        self.compiler.compile = compile_each
        super().build_extension(extension)

    def build_cuda(self, extension: setuptools.Extension, headers: list[str]) -> None:
        path = self.get_ext_fullpath(extension.name)
        self.mkpath(os.path.dirname(path))
        library = ["-shared", "-Xcompiler=-fPIC", *headers, "-o", path]
        if subprocess.call([NVCC, *NVCC_FLAGS, TARGETS, *library, *extension.sources]):
            raise CompileError("nvcc failed")


def kernel(folder: str, language: str) -> setuptools.Extension:
    sources, headers = (sorted(glob.glob(f"{folder}/*.{x}")) for x in ("c[cu]", "h"))
    name = f"{folder.replace('/', '.')}._kernel"
    optional = not os.getenv("IMP_JAX_REQUIRE_KERNELS")
    return setuptools.Extension(
        name, sources, depends=headers, optional=optional, language=language
    )


kernels = [kernel(NATIVE, "c++")]
kernels += [kernel(CUDA, "cuda")] * bool(NVCC)
setuptools.setup(
    cmdclass={"build_ext": Build},
    # MSVC, which setuptools takes on Windows, cannot compile them.
    ext_modules=kernels * (os.name != "nt"),
)
