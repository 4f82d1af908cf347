"""`construct`: every method behind one function."""

import dataclasses
import importlib
import inspect
import time
import warnings
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from imp_jax.codes import channel as channels
from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, crc_bits, parse_crc
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Request, silent
from imp_jax.links import catalog as links
from imp_jax.methods import sizes
from imp_jax.models import catalog


class _Method(NamedTuple):
    home: str  # "module:function" in this folder, imported on first use as JAX is slow to load
    needs: tuple[str, ...] = ("snr_db",)
    matches: bool = True  # whether it takes rate matching
    any_channel: bool = True

    @property
    def function(self) -> Callable[..., PolarCode]:
        module, name = self.home.split(":")
        return getattr(importlib.import_module(f"imp_jax.methods.{module}"), name)


_SIMULATED = ("snr_db", "list_size", "seed")
METHODS = {
    "universal": _Method("universal:universal", ("snr_db", "list_size"), matches=False),
    "imp": _Method("imp:imp", ("snr_db", "list_size"), matches=False),
    "imp_neighbour_search": _Method("imp:imp_neighbour_search", _SIMULATED, matches=False),
    "imp_fine_tuned": _Method("imp:imp_fine_tuned", _SIMULATED, matches=False, any_channel=False),
    "search": _Method("search:search", _SIMULATED),
    "genalg": _Method("rivals.genalg:genalg", _SIMULATED, matches=False),
    "tabular_rl": _Method(
        "rivals.tabular_rl:tabular_rl", _SIMULATED, matches=False, any_channel=False
    ),
    "nested": _Method(
        "rivals.nested:nested", ("list_size", "seed"), matches=False, any_channel=False
    ),
    "nr_uplink": _Method("nr_chains:nr_uplink", ()),
    "nr_downlink": _Method("nr_chains:nr_downlink", ()),
    "nr_broadcast": _Method("nr_chains:nr_broadcast", ()),
    "nr_extended": _Method("classical:by_nr_extended", ()),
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
    "coskun_pfister": _Method("dynamic:coskun_pfister", ("seed",)),
    "polar_subcode": _Method("dynamic:polar_subcode", ("snr_db", "seed")),
}

WITH_MODEL = ("universal", "imp", "imp_neighbour_search", "imp_fine_tuned")
FOR_ANY_DECODER = ("search", "genalg", "nested", "imp", "imp_neighbour_search")
# These choose all that a Request holds, so they take the message bits and the length.
CHAINS = ("nr_uplink", "nr_downlink", "nr_broadcast")
_LIKE_AWGN = "rayleigh", "rayleigh:qpsk", "awgn:qpsk", "awgn:16qam", "awgn:64qam", "awgn:256qam"


def _suits_universal(link: Link, n: int, crc: CRC | None, list_size: int | None) -> bool:
    """Off AWGN, where light codewords decide, and the network was measured to beat Tal-Vardy."""
    in_range = 64 <= n <= 1024 and (list_size or 0) in range(4, 33) and crc_bits(crc) <= 8
    return in_range and links.label(link) in _LIKE_AWGN


def default_method(
    model: Any = None,
    matched: bool = False,
    channel: Any = "awgn",
    options: Collection[str] = (),
    decoder: Any = "list",
    size: tuple[int, CRC | None, int | None] = (0, None, None),
) -> str:
    """`options` names the method's own that were given, and `size` is N, the CRC and L."""
    if model is None:
        link = links.link_of(channel)
        if {"refine", "steps"} & {*options}:
            return "universal"
        if decoder != "list" or "llr_bits" in options or not links.is_ours(link):
            return "search"  # Only simulation knows these.
        if link.name != "awgn" and (matched or not _suits_universal(link, *size)):
            # The networks saw only AWGN. These follow the real channel, and the first is exact.
            return "bhattacharyya" if link.name == "bec" else "tal_vardy"
        return "ga" if matched else "universal"
    config = model.config if hasattr(model, "config") else catalog.read_record(model)[1]
    if (method := config.methods[0]) not in METHODS:
        raise ValueError(f"that model is for `{method}`, and not for `construct`")
    return method


def default_k(method: str | None, n: int | None) -> int | None:
    """An order serves every K, so its method asks for none."""
    return limits.block_length(n) // 2 if method == "nested" and n is not None else None


def _other_decoder(
    method: str, decoder: Any, list_size: int | None, backend: str, options: dict[str, Any]
) -> Any:
    """None for the list decoder. It takes its own out of the options."""
    if decoder == "list" and not options:
        return None  # With no need of JAX.
    from imp_jax.decoding import catalog as decoders

    names = {*decoders.OPTIONS} - ({"iterations"} if method == "imp_fine_tuned" else set())
    own = {name: options.pop(name) for name in names & {*options}}
    if decoder == "list" and not own:
        return None
    if method not in FOR_ANY_DECODER:
        raise ValueError(
            f"the method {method} takes no decoder: use {' or '.join(FOR_ANY_DECODER)}"
        )
    return decoders.checked(decoder, list_size, backend=backend, **own)


def _check_fit(method: str, request: Request) -> None:
    if request.pattern and not METHODS[method].matches:
        raise ValueError(f"the method {method} has no rate matching: use ga, nr or search")
    size = request.n, request.crc, request.list_size
    if (
        method == "universal"
        and request.other_channel
        and not _suits_universal(request.link, *size)
    ):
        warn_of_awgn(request)


def warn_of_awgn(request: Request) -> None:
    warnings.warn(
        f"the model saw only AWGN, so it designs for AWGN at {request.snr_db:.2f} dB, which has"
        " this channel's Bhattacharyya parameter: evaluate the code, or use search",
        stacklevel=4,
    )


def construct(
    n: int | None = None,
    k: int | None = None,
    *,
    crc: CRC | str | None = None,
    list_size: int | None = None,
    snr_db: float | None = None,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    progress: Callable[[float, str], None] | None = None,
    message_bits: int | None = None,
    length: int | None = None,
    punctured: Iterable[int] = (),
    shortened: Iterable[int] = (),
    repeated: Iterable[int] = (),
    systematic: bool = False,
    channel: Any = "awgn",
    probability: float | None = None,
    decoder: Any = "list",
    **options: Any,
) -> PolarCode:
    """Designs a code. Its label names the method, and its provenance holds the settings and cost.

    Args:
      n: the block length before rate matching. With `length`, 5G's rule gives its default.
      k: the number of non-frozen bits, the CRC's included.
      crc: a CRC, its name such as "4:0x3" or "nr11", or None.
      list_size: the decoder's L, for the methods that use it.
      snr_db: the design Es/N0, for the methods that use it.
      method: one of those in docs/methods.md. By default "universal", or "imp" for a `model` with
        the paper's inputs, or "ga" with rate matching. docs/links.md gives it for the other
        channels. For your own link or decoder it is "search".
      seconds: the time budget of a method that simulates.
      seed: for the methods that draw random numbers.
      backend: the simulator's back end.
      progress: called with the share of the work that is done, and a line of status.
      message_bits: A, in place of k.
      length: E, the bits to send, which 5G's pattern chooses from the N.
      punctured: code bits that are not sent, for a pattern of your own.
      shortened: code bits that are made 0, and not sent.
      repeated: code bits that are sent again at the end.
      systematic: whether the message and its CRC appear in the codeword.
      channel: the one to design for, as for `estimate_fer`.
      probability: in place of snr_db, for the BSC and the BEC.
      decoder: another than "list", for the methods that simulate.
      **options: the method's own, such as `refine` for "universal" or `mu` for "tal_vardy"; and
        those of the link and the decoder, as for `estimate_fer`.
    """
    link = links.taken_from(options, channel)
    channel = link.name if type(link) in links.CHANNELS.values() else link
    named_crc, crc = crc is not None, parse_crc(crc)
    own_pattern = [*map(tuple, (punctured, shortened, repeated))]
    if method in CHAINS:
        if method == "nr_broadcast":
            message_bits, length = message_bits or 32, length or 864
        if n or k or named_crc or any(own_pattern) or systematic or None in (message_bits, length):
            raise ValueError(
                f"the method {method} takes message_bits and length, and sets the rest"
            )
    else:
        k = default_k(method, n) if k is message_bits is None else k
        size = sizes.resolved(crc, n, k, message_bits, length, *own_pattern)
        if method is None:
            how = bool(size.pattern), channel, options, decoder, (size.n, crc, list_size)
            method = default_method(options.get("model"), *how)
    chosen, parameter = (
        METHODS[limits.one_of("method", method, METHODS)],
        links.parameter_name(channel),
    )
    if any(x is not None for x in (snr_db, probability, link.parameter)):
        link = links.checked(link, snr_db, probability)
        snr_db = link.parameter if parameter == "snr_db" else snr_db
    other_decoder = _other_decoder(method, decoder, list_size, backend, options)
    list_size = getattr(other_decoder, "list_size", 1) if other_decoder else list_size
    if channel != "awgn" and not chosen.any_channel:
        raise ValueError(
            f"the method {method} learns on AWGN only: use search on the {links.label(link)}"
        )
    settings = {
        "list_size": None if list_size is None else limits.list_size(list_size),
        parameter: link.parameter,
        "seed": limits.seed(seed),
    }
    needs = [parameter if name == "snr_db" else name for name in chosen.needs]
    if missing := [name for name in needs if settings[name] is None]:
        raise ValueError(f"the method {method} needs {missing[0]}")
    seconds = None if seconds is None else limits.seconds("seconds", seconds)
    backend = limits.one_of("backend", backend, limits.BACKENDS)
    function = chosen.function
    own = [
        x.name for x in inspect.signature(function).parameters.values() if x.kind == x.KEYWORD_ONLY
    ]
    if unknown := sorted(set(options) - set(own)):
        raise ValueError(
            f"the method {method} has no option {unknown[0]}: it takes {', '.join(own) or 'none'}"
        )

    other = link if channel != "awgn" and parameter in needs else None
    started = time.monotonic()
    if method in CHAINS:
        code = function(message_bits, length, **options)
    else:
        snr_db = channels.stand_in(other).equivalent_snr_db() if other else float(snr_db or 0)
        case = size.n, size.k, crc, int(list_size or 1), snr_db, int(seed), seconds, backend
        request = Request(*case, progress or silent, other, size.pattern, bool(systematic))
        request = dataclasses.replace(request, other_decoder=other_decoder)
        _check_fit(method, request)
        code = function(request, **options)
    record = {"method": method, **{name: settings[name] for name in needs}, **code.provenance}
    if channel != "awgn":
        record["channel"] = links.label(link)
    if other_decoder:
        from imp_jax.decoding.catalog import label

        record["decoder"] = label(other_decoder)
    if seconds is not None and {"list_size", "seed"} <= {*needs}:
        record["budget_seconds"] = seconds
    record["seconds"] = round(time.monotonic() - started, 4)
    return dataclasses.replace(code, label=code.label or method, provenance=record)
