"""What links and decoders declare of themselves, so that the simulator may take shortcuts."""

import dataclasses
from collections.abc import Iterable
from typing import Any


def withdraw(cls: type, base: type, claims: Iterable[str], methods: Iterable[str]) -> None:
    """Resets each claim that was made for other methods than the class has."""
    for claim in claims:
        maker = next(x for x in cls.__mro__ if claim in vars(x))
        if any(getattr(maker, x, None) is not getattr(cls, x, None) for x in methods):
            setattr(cls, claim, vars(base)[claim])


def check_fields(thing: Any) -> None:
    """Compiled programs are found by a dataclass's fields, and would miss any other attribute."""
    if others := set(vars(thing)) - {x.name for x in dataclasses.fields(thing)}:
        raise ValueError(
            f"{type(thing).__name__}.{min(others)} is no field: declare it in a frozen dataclass"
        )
