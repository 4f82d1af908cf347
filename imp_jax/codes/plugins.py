"""A user's own classes and functions, named as `module:Name` or `file.py:Name(field=value)`."""

import ast
import dataclasses
import functools
import hashlib
import importlib.util
import inspect
import pathlib
import pkgutil
import re
import sys
from typing import Any

from imp_jax.codes import limits

_SPEC = re.compile(r"(?:(?P<home>[^(]+):)?(?P<name>[\w.]+)(?P<call>\(.*\))?", re.S)
_LOADED: set[str] = set()


class Named(str):
    """The spelling of an object that was passed in Python, with the object, which is not stored.

    Two lambdas can have one spelling, so two of these are equal only if their objects are.
    """

    thing: Any

    def __eq__(self, other: object) -> bool:
        same = not isinstance(other, Named) or self.thing == other.thing
        return isinstance(other, str) and str(self) == str(other) and same

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __deepcopy__(self, _: Any) -> "Named":
        return self

    __hash__ = str.__hash__


def unnamed(spec: str) -> bool:
    """Whether loading this would run code that the user has not yet named in this process."""
    return ":" in spec.partition("(")[0] and not isinstance(spec, Named) and spec not in _LOADED


def _fields(thing: Any) -> dict[str, Any]:
    """Those that differ from their defaults. Flax gives each module a parent and a name."""
    if isinstance(thing, type) or not dataclasses.is_dataclass(thing):
        return {}
    own = (x for x in dataclasses.fields(thing) if x.name not in ("parent", "name", "parameter"))
    return {x.name: value for x in own if (value := getattr(thing, x.name)) != x.default}


def spelling(thing: Any) -> str:
    """The text by which configs and records name an object, which `load` turns back into it."""
    if isinstance(thing, str):
        return thing
    kind = thing if hasattr(thing, "__qualname__") else type(thing)
    fields = ", ".join(f"{name}={x!r}" for name, x in _fields(thing).items())
    home = "" if kind.__module__.startswith("imp_jax.") else f"{kind.__module__}:"
    spec = home + kind.__name__ + f"({fields})" * bool(fields)
    if not home:
        return spec
    named = Named(spec)
    named.thing = thing
    return named


def label(thing: Any) -> str:
    """One word for tables, which changes with the object's fields and its module's source."""
    kind = type(thing)
    try:
        source = inspect.getsource(sys.modules[kind.__module__])
    except (OSError, TypeError, KeyError):
        source = str(id(kind))  # Typed at a prompt, so no stored row can be its own.
    digest = hashlib.sha256(f"{source}{_fields(thing)}".encode()).hexdigest()
    return f"{kind.__name__.lower()}:{digest[:8]}"


@functools.cache
def _module(path: pathlib.Path) -> Any:
    found: Any = importlib.util.spec_from_file_location(f"_plugin_{path.stem}", path)
    sys.modules[found.name] = module = importlib.util.module_from_spec(found)
    found.loader.exec_module(module)
    return module


def _options(call: str) -> dict[str, Any]:
    parsed: Any = ast.parse(f"f{call}", mode="eval").body
    if parsed.args or not isinstance(parsed.func, ast.Name):
        raise ValueError("give each value with its field's name")
    return {x.arg: ast.literal_eval(x.value) for x in parsed.keywords}


def load(field: str, spec: Any, known: dict[str, Any], *, make: bool = True) -> Any:
    """The object that `spec` is or names. A class is made, unless `make` is false.

    A name with no module is one of the `known`. Any other is imported, and so runs its code.
    """
    thing, options = spec.thing if isinstance(spec, Named) else spec, {}
    classes = {x.__name__: x for x in known.values()} | known
    parts = _SPEC.fullmatch(thing) if isinstance(thing, str) else None
    if isinstance(thing, str) and not (parts and (parts["home"] or parts["name"] in classes)):
        choices = f"one of {', '.join(known)}, or " * bool(known)
        raise ValueError(f"{field} = {limits.shown(spec)}: must be {choices}your FILE.py:NAME")
    try:
        if parts:
            _LOADED.add(parts[0])
            home, name, options = parts["home"], parts["name"], _options(parts["call"] or "()")
            if home and home.endswith(".py"):
                thing = getattr(_module(pathlib.Path(home).expanduser().resolve()), name)
            else:
                thing = pkgutil.resolve_name(f"{home}:{name}") if home else classes[name]
        if make and isinstance(thing, type):
            return thing(**options)
        return functools.partial(thing, **options) if options else thing
    except Exception as error:  # The user's own code may fail in any way.
        cause = limits.printable(f"{type(error).__name__}: {error}")
        raise ValueError(f"{field} = {limits.shown(spec)}: {cause}") from None
