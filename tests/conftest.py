import gc
import os
import pathlib

import hypothesis
import pytest

# Tests compile much and run little. Child processes inherit this.
os.environ.setdefault(
    "XLA_FLAGS",
    "--xla_backend_optimization_level=0 --xla_llvm_disable_expensive_passes=true"
    " --xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1",
)
# Each worker has about one core, on which OpenBLAS's idle threads would spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Tracing makes many short-lived objects, and would record pytest's deep stack for each operation.
gc.set_threshold(100_000, 50, 100)
os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")

hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=15, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # The longest tests come first, so that both workers end together.
    items.sort(key=lambda item: "training" not in item.path.parts)


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("IMP_JAX_REFERENCE_DATA", "")
    if not folder or not pathlib.Path(folder).is_dir():
        pytest.skip("IMP_JAX_REFERENCE_DATA does not name the folder of outside reference data")
    return pathlib.Path(folder)


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in this process, in an empty folder: (status, stdout, stderr)."""
    from imp_jax.cli import progress
    from imp_jax.cli.main import main

    # What a test reads must not depend on the machine's speed.
    monkeypatch.setattr(progress, "LONGEST_PAUSE", float("inf"))
    monkeypatch.chdir(tmp_path)

    def run(line):
        return (main(line.split()), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def _emulator():
    from tests.decoding import emulator

    return emulator.library()


@pytest.fixture
def emulated_gpu(_emulator, monkeypatch):
    """The back end cuda then runs here."""
    monkeypatch.setenv("IMP_JAX_CUDA_KERNEL", _emulator)
