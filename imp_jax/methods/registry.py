"""`construct`: every method behind one function."""

import dataclasses
import importlib
import inspect
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.training import catalog


class _Method(NamedTuple):
    home: str  # "module:function" in this folder, imported on first use as JAX is slow to load
    needs: tuple[str, ...] = ("snr_db",)

    @property
    def function(self) -> Callable[..., PolarCode]:
        module, name = self.home.split(":")
        return getattr(importlib.import_module(f"imp_jax.methods.{module}"), name)


_SIMULATED = ("snr_db", "list_size", "seed")
METHODS = {
    "universal": _Method("universal:universal", ("snr_db", "list_size")),
    "imp": _Method("imp:imp", ("snr_db", "list_size")),
    "imp_neighbour_search": _Method("imp:imp_neighbour_search", _SIMULATED),
    "imp_fine_tuned": _Method("imp:imp_fine_tuned", _SIMULATED),
    "search": _Method("search:search", _SIMULATED),
    "genalg": _Method("genalg:genalg", _SIMULATED),
    "tabular_rl": _Method("tabular_rl:tabular_rl", _SIMULATED),
    "nr": _Method("classical:by_nr", ()),
    "ga": _Method("classical:by_gaussian"),
    "tal_vardy": _Method("classical:by_tal_vardy"),
    "bhattacharyya": _Method("classical:by_bhattacharyya"),
    "beta": _Method("classical:by_beta", ()),
    "rm": _Method("classical:reed_muller_code", ()),
    "rm_polar": _Method("classical:rm_polar"),
    "pac": _Method("dynamic:pac", ()),
    "dynamic_rm": _Method("dynamic:dynamic_rm", ("seed",)),
    "dynamic_rm_swapped": _Method("dynamic:dynamic_rm_swapped", ("seed",)),
    "polar_subcode": _Method("dynamic:polar_subcode", ("snr_db", "seed")),
}


def default_method(model: Any = None) -> str:
    if model is None:
        return "universal"
    config = model.config if hasattr(model, "config") else catalog.read_record(model)[1]
    return config.method


def construct(
    n: int,
    k: int,
    *,
    crc: CRC | str | None = None,
    list_size: int | None = None,
    snr_db: float | None = None,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    progress: Callable[[float, str], None] | None = None,
    **options: Any,
) -> PolarCode:
    """Designs a code. Its label names the method, and its provenance holds the settings and cost.

    Args:
      n: the block length.
      k: the number of non-frozen bits, the CRC's included.
      crc: a CRC, its name such as "4:0x3" or "nr11", or None.
      list_size: the decoder's L, for the methods that use it.
      snr_db: the design Es/N0, for the methods that use it.
      method: one of those in docs/methods.md. By default "universal", or "imp" for a `model` of
        the paper's kind.
      seconds: the time budget of a method that simulates.
      seed: for the methods that draw random numbers.
      backend: the simulator's back end.
      progress: called with the share of the work that is done, and a line of status.
      **options: the method's own, such as `refine` for "universal" or `mu` for "tal_vardy".
    """
    method = default_method(options.get("model")) if method is None else method
    chosen, crc = METHODS[limits.one_of("method", method, METHODS)], parse_crc(crc)
    k, n = limits.dimension(k, n, crc_bits(crc)), int(n)
    settings = {
        "list_size": None if list_size is None else limits.list_size(list_size),
        "snr_db": None if snr_db is None else limits.snr_db(snr_db),
        "seed": limits.seed(seed),
    }
    if missing := [name for name in chosen.needs if settings[name] is None]:
        raise ValueError(f"the method {method} needs {missing[0]}")
    seconds = None if seconds is None else limits.seconds("seconds", seconds)
    backend = limits.one_of("backend", backend, limits.BACKENDS)
    function = chosen.function
    own = list(inspect.signature(function).parameters)[1:]
    if unknown := sorted(set(options) - set(own)):
        raise ValueError(
            f"the method {method} has no option {unknown[0]}: it takes {', '.join(own) or 'none'}"
        )

    case = n, k, crc, int(list_size or 1), float(snr_db or 0)
    request = Request(*case, int(seed), seconds, backend, progress or silent)
    started = time.monotonic()
    code = function(request, **options)
    record = {
        "method": method,
        **{name: settings[name] for name in chosen.needs},
        **code.provenance,
    }
    if seconds is not None and chosen.needs == _SIMULATED:
        record["budget_seconds"] = seconds
    record["seconds"] = round(time.monotonic() - started, 4)
    return dataclasses.replace(code, label=code.label or method, provenance=record)
