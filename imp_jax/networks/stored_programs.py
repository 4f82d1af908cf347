"""Compiled programs on disk, so that a later process neither traces nor compiles them.

JAX's own cache is one global setting, which is the user's, and it finds a program only by tracing
it. Here the key is our source with the shapes of the arguments. So only our own networks
are stored, and only for a CPU. Anything else, and any failure, falls back on `jax.jit`.
"""

import contextlib
import dataclasses
import functools
import hashlib
import os
import pathlib
import threading
from collections.abc import Callable
from typing import Any

import flax
import jax
import jaxlib
import jraph
from jax.extend import backend
from jaxlib import xla_client

from imp_jax.codes import programs
from imp_jax.simulation.sharding import REPEATABLE, lean_options

# The folders whose code a network's program may hold.
_TRACED = "analysis", "codes", "networks"
# XLA stops at 256 bits by default, and a pass then takes a tenth longer.
_OPTIONS = REPEATABLE | {"xla_cpu_prefer_vector_width": 512}
# Each has about 1 MB.
_MOST_FILES = 128
# Of JAX's settings, those that change a program.
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_disable_most_optimizations",
    "jax_exec_time_optimization_effort",
    "jax_optimization_level",
)
# Under these, the user wants to see or place the computation.
_DEBUGGING = "jax_disable_jit", "jax_debug_nans", "jax_debug_infs", "jax_default_device"
# The calls that load an executable are not JAX's stable ones.
_FAILURES = AttributeError, TypeError, OSError, jax.errors.JaxRuntimeError
_Program = Callable[..., list[jax.Array]]


def _setting(name: str) -> Any:
    return getattr(jax.config, name, None)


def _device() -> Any:
    return xla_client.DeviceList((jax.devices()[0],))


@functools.cache
def _installation() -> tuple[Any, ...]:
    source = hashlib.sha256()
    for folder in _TRACED:
        for path in sorted((pathlib.Path(__file__).parents[1] / folder).rglob("*.py")):
            source.update(path.read_bytes())
    processor = xla_client.get_topology_for_devices(jax.devices()[:1]).fingerprint()
    versions = (x.__version__ for x in (jax, jaxlib, flax, jraph))
    return source.hexdigest(), processor, os.environ.get("XLA_FLAGS"), *versions


def _spelled(x: Any) -> Any:
    """In words that mean the same in every process. A user's code has none: it is a TypeError."""
    if x is None or type(x) in (bool, int, float, str):
        return x
    if type(x) in (tuple, list):
        return [*map(_spelled, x)]
    if isinstance(x, jax.tree_util.PyTreeDef):
        return _spelled((x.node_data(), x.children()))
    if dataclasses.is_dataclass(x) and not isinstance(x, type):
        return _spelled((type(x), *(getattr(x, field.name) for field in dataclasses.fields(x))))
    name = f"{getattr(x, '__module__', '')}.{getattr(x, '__qualname__', '<')}"
    if "<" in name or not name.startswith(
        ("jax.", "builtins.", *(f"imp_jax.{x}." for x in _TRACED))
    ):
        raise TypeError(name)
    return name


def _write(path: pathlib.Path, data: bytes) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{os.getpid()}")
    unfinished.write_bytes(hashlib.sha256(data).digest() + data)
    unfinished.replace(path)
    for old in sorted(path.parent.iterdir(), key=os.path.getmtime)[:-_MOST_FILES]:
        old.unlink(missing_ok=True)


def _read(path: pathlib.Path) -> Any:
    stored = path.read_bytes()
    if hashlib.sha256(data := stored[32:]).digest() != stored[:32]:
        raise OSError(f"{path} is damaged")
    with contextlib.suppress(OSError):
        path.touch()
    return backend.get_backend().deserialize_executable(data, _device())


def _compiled(jitted: Any, options: Any, leaves: list[Any], path: pathlib.Path) -> Any:
    """Past JAX's cache, as an executable that was loaded from there cannot be stored again."""
    client, module = backend.get_backend(), jitted.lower(*leaves).compiler_ir("stablehlo")
    how = backend.get_compile_options(1, 1, env_options_overrides=dict(options), backend=client)
    executable = client.compile_and_load(module, _device(), how)
    with contextlib.suppress(OSError):
        _write(path, client.serialize_executable(executable))
    return executable


def _execute(executable: Any, *leaves: Any) -> list[jax.Array]:
    arrays = [x if isinstance(x, jax.Array) else jax.device_put(x) for x in leaves]
    return [
        x for (x,) in executable.execute_sharded(arrays).disassemble_into_single_device_arrays()
    ]


def _first_call(jitted: Any, key: tuple[Any, ...], leaves: list[Any]) -> tuple[_Program, Any]:
    """The program for these shapes, and its results."""
    function, _, options, *_, types = key
    try:
        words = repr((_installation(), _spelled(key[:-1]), types))
    except _FAILURES:
        return jitted, jitted(*leaves)
    name = f"{function.__name__.strip('_')}-{hashlib.sha256(words.encode()).hexdigest()[:32]}"
    path = programs.cache_folder() / "programs" / name
    for source in (_read, functools.partial(_compiled, jitted, options, leaves)):
        with contextlib.suppress(*_FAILURES):
            program = functools.partial(_execute, source(path))
            return program, jax.block_until_ready(program(*leaves))
    return jitted, jitted(*leaves)


class _Entry:
    """Of one function, with its static arguments and shapes."""

    def __init__(self, *key: Any) -> None:
        function, static, options, _, structure, _ = self._key = key

        def flat(*leaves: Any) -> list[jax.Array]:
            return jax.tree.leaves(function(*static, *structure.unflatten(leaves)))

        flat.__name__ = function.__name__
        self.jitted = jax.jit(flat, keep_unused=True, compiler_options=dict(options))
        self._program: _Program | None = None
        self._lock = threading.Lock()

    def stored(self, *leaves: Any) -> list[jax.Array]:
        with self._lock:
            if self._program is None:
                self._program, found = _first_call(self.jitted, self._key, [*leaves])
                return found
        return self._program(*leaves)


_entry = functools.lru_cache(maxsize=programs.KEPT)(_Entry)


def _storable(leaves: list[Any]) -> bool:
    """Whether all is on the first device of a CPU, and the user's settings allow it."""
    allowed = _setting("jax_enable_compilation_cache") and jax.process_count() == 1
    if not allowed or jax.default_backend() != "cpu" or any(map(_setting, _DEBUGGING)):
        return False
    first, arrays = {jax.devices()[0]}, (x for x in leaves if isinstance(x, jax.Array))
    return all(not isinstance(x, jax.core.Tracer) and x.devices() == first for x in arrays)


def call(program: Any, *arguments: Any, static: int = 0, hasty: bool = False) -> list[jax.Array]:
    """The leaves of a jitted program's result. So many of its first arguments are static.

    If `hasty`, a CPU compiles it in a seventh of the time, and runs it at half the speed.
    """
    leaves, structure = jax.tree.flatten(arguments[static:])
    options = lean_options() | {"xla_backend_optimization_level": 0} if hasty else _OPTIONS
    how = tuple(options.items()), tuple(str(_setting(name)) for name in _SETTINGS)
    shapes = structure, tuple(map(jax.typeof, leaves))
    entry = _entry(program.__wrapped__, arguments[:static], *how, *shapes)
    return (entry.stored if _storable(leaves) else entry.jitted)(*leaves)
