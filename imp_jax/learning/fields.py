"""Config fields that carry their own limits."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from imp_jax.codes import limits


def field(default: Any, *rule: Any) -> Any:
    """A field with its range (low, high) or its choices."""
    return dataclasses.field(default=default, metadata={"rule": rule})


def check(config: Any) -> None:
    for item in dataclasses.fields(config):
        name, value, rule = item.name, getattr(config, item.name), item.metadata.get("rule")
        if rule and item.type is str:
            limits.one_of(name, value, rule)
        elif rule and item.type == tuple[int, ...]:
            if not isinstance(value, list | tuple) or not value:
                raise ValueError(f"{name} = {limits.shown(value)}: must be a tuple, such as (1, 2)")
            object.__setattr__(config, name, tuple(limits.integer(name, x, *rule) for x in value))
        elif rule:
            (limits.integer if item.type is int else limits.real)(name, value, *rule)
        elif item.type in (bool, str) and not isinstance(value, item.type):
            raise ValueError(f"{name} = {limits.shown(value)}: must be a {item.type.__name__}")


def check_names(kind: Any, values: Mapping[str, Any], page: str) -> None:
    if unknown := sorted(set(values) - {item.name for item in dataclasses.fields(kind)}):
        raise ValueError(f"config field {unknown[0]!r} is unknown: docs/{page}.md lists them")
