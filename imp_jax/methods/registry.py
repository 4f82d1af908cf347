"""`construct`: every method behind one function."""

import dataclasses
import importlib
import inspect
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from imp_jax.codes import channel as channels
from imp_jax.codes import limits
from imp_jax.codes.crc import CRC, parse_crc
from imp_jax.codes.link import Link
from imp_jax.codes.polar import PolarCode
from imp_jax.codes.request import Progress, Request, silent
from imp_jax.links import catalog as links
from imp_jax.methods import defaults, sizes


class _Method(NamedTuple):
    home: str  # "module:function" in this folder, imported on first use as JAX is slow to load
    needs: tuple[str, ...] = ("snr_db",)
    matches: bool = True  # whether it takes rate matching
    any_channel: bool = True

    @property
    def function(self) -> Callable[..., PolarCode]:
        module, name = self.home.split(":")
        return getattr(importlib.import_module(f"imp_jax.methods.{module}"), name)

    @property
    def options(self) -> list[str]:
        parameters = inspect.signature(self.function).parameters.values()
        return [x.name for x in parameters if x.kind == x.KEYWORD_ONLY]

    @property
    def simulates(self) -> bool:
        return {"list_size", "seed"} <= {*self.needs}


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


@dataclasses.dataclass(frozen=True)
class Plan:
    """The arguments of `construct` once they are checked, with every default resolved."""

    method: str
    request: Request | tuple[int, int]  # A chain takes only A and E.
    options: dict[str, Any]
    record: dict[str, Any]  # the settings that the code's provenance keeps

    @property
    def uses_jax(self) -> bool:
        return "list_size" in METHODS[self.method].needs

    @property
    def code_fields(self) -> list[str]:
        """Those that its code is known to have, and so a file must be able to hold."""
        if not isinstance(x := self.request, Request):
            return []
        fields = {"crc": x.crc, "sent": x.pattern, "systematic": x.systematic}
        return [name for name, value in fields.items() if value]

    def run(self, progress: Progress | None = None) -> PolarCode:
        function, started = METHODS[self.method].function, time.monotonic()
        if isinstance(request := self.request, Request):
            if self.method == "universal" and not defaults.suits_universal(request):
                defaults.warn_of_awgn(request)
            request = dataclasses.replace(request, progress=progress or silent)
            code = function(request, **self.options)
        else:
            code = function(*request, **self.options)
        record = self.record | dict(code.provenance)
        record["seconds"] = round(time.monotonic() - started, 4)
        return dataclasses.replace(code, label=code.label or self.method, provenance=record)


def _other_decoder(
    method: str | None, decoder: Any, list_size: int | None, backend: str, options: dict[str, Any]
) -> Any:
    """None for the list decoder. It takes its own out of the options."""
    if decoder == "list" and not options:
        return None  # With no need of JAX.
    from imp_jax.decoding import catalog as decoders

    names = {*decoders.OPTIONS} - ({"iterations"} if method == "imp_fine_tuned" else set())
    own = {name: options.pop(name) for name in names & {*options}}
    if decoder == "list" and not own:
        return None
    if method is not None:
        _check_takes_decoder(method)
    return decoders.checked(decoder, list_size, backend=backend, **own)


def _check_takes_decoder(method: str) -> None:
    if method not in FOR_ANY_DECODER:
        raise ValueError(
            f"the method {method} takes no decoder: use {' or '.join(FOR_ANY_DECODER)}"
        )


def _check_fit(method: str, request: Request) -> None:
    if request.other_decoder:
        _check_takes_decoder(method)
    if request.other_channel and not METHODS[method].any_channel:
        raise ValueError(
            f"the method {method} learns on AWGN only:"
            f" use search on the {links.label(request.link)}"
        )
    if request.pattern and not METHODS[method].matches:
        raise ValueError(f"the method {method} has no rate matching: use ga, nr or search")


def _chain_size(method: str, size: dict[str, Any], more: bool) -> tuple[int, int]:
    if method == "nr_broadcast":
        size = {"message_bits": 32, "length": 864} | size
    if more or size.keys() != {"message_bits", "length"}:
        raise ValueError(f"the method {method} takes message_bits and length, and sets the rest")
    return size["message_bits"], size["length"]


def _at_given_point(link: Link, snr_db: float | None, probability: float | None) -> Link:
    """A method that needs no SNR may be given none."""
    if snr_db is probability is link.parameter is None:
        return link
    return links.checked(link, snr_db, probability)


def _record(method: str, link: Link, decoder: Any, seconds: Any, **settings: Any) -> dict[str, Any]:
    """It refuses a request that lacks a setting which the method needs."""
    chosen, parameter = METHODS[method], links.parameter_name(link)
    settings[parameter] = link.parameter
    needs = [parameter if name == "snr_db" else name for name in chosen.needs]
    if missing := [name for name in needs if settings[name] is None]:
        raise ValueError(f"the method {method} needs {missing[0]}")
    record = {"method": method, **{name: settings[name] for name in needs}}
    if type(link) is not channels.AWGN:
        record["channel"] = links.label(link)
    if decoder:
        from imp_jax.decoding.catalog import label

        record["decoder"] = label(decoder)
    if seconds is not None and chosen.simulates:
        record["budget_seconds"] = seconds
    return record


def planned(
    *,
    method: str | None = None,
    crc: CRC | str | None = None,
    systematic: bool = False,
    channel: Any = "awgn",
    snr_db: float | None = None,
    ebn0_db: float | None = None,
    probability: float | None = None,
    decoder: Any = "list",
    list_size: int | None = None,
    seconds: float | None = None,
    seed: int = 0,
    backend: str = "auto",
    **options: Any,
) -> Plan:
    """From the arguments of `construct`. It refuses all that can be refused before the work."""
    method = method if method is None else limits.one_of("method", method, METHODS)
    size, link = sizes.taken_from(options), links.taken_from(options, channel)
    seed, backend = limits.seed(seed), limits.one_of("backend", backend, limits.BACKENDS)
    seconds = None if seconds is None else limits.seconds("seconds", seconds)
    decoder = _other_decoder(method, decoder, list_size, backend, options)
    list_size = getattr(decoder, "list_size", 1) if decoder else list_size
    list_size = None if list_size is None else limits.list_size(list_size)
    if ebn0_db is not None and snr_db is not None:
        raise ValueError("give snr_db or ebn0_db, not both")

    request: Request | tuple[int, int]
    if method is not None and method in CHAINS:
        request = _chain_size(method, size, crc is not None or systematic)
        link = _at_given_point(link, snr_db, probability)
    else:
        if method == "nested" and "n" in size and not {"k", "message_bits"} & {*size}:
            size["k"] = limits.block_length(size["n"]) // 2  # An order serves every K.
        found = sizes.resolved(crc := parse_crc(crc), **size)
        if ebn0_db is not None:
            snr_db = round(channels.from_ebn0_db(ebn0_db, link.rate(*found.payload(crc))), 6)
        link = _at_given_point(link, snr_db, probability)
        other = None if type(link) is channels.AWGN else link
        case = found.n, found.k, crc, list_size or 1, float(link.parameter or 0), seed, seconds
        request = Request(
            *case, backend, silent, other, found.pattern, bool(systematic), other_decoder=decoder
        )
        method = method or defaults.method_for(request, options)
        _check_fit(method, request)

    record = _record(method, link, decoder, seconds, list_size=list_size, seed=seed)
    if unknown := sorted({*options} - {*(own := METHODS[method].options)}):
        raise ValueError(
            f"the method {method} has no option {unknown[0]}: it takes {', '.join(own) or 'none'}"
        )
    if isinstance(request, Request) and request.other_channel:
        request = _as_formulas_see_it(request, "snr_db" in METHODS[method].needs)
    return Plan(method, request, options, record)


def _as_formulas_see_it(request: Request, needs_link: bool) -> Request:
    """Off AWGN, `snr_db` is that of an equivalent AWGN. A fixed order has no use for the link."""
    if not needs_link:
        return dataclasses.replace(request, other_channel=None)
    return dataclasses.replace(request, snr_db=request.channel.equivalent_snr_db())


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
      **options: the method's own, such as `refine` for "universal" or `mu` for "tal_vardy";
        those of the link and the decoder, as for `estimate_fer`; and `ebn0_db` in place of snr_db.
    """
    arguments = {**locals(), **options}
    del arguments["options"], arguments["progress"]
    return planned(**arguments).run(progress)
