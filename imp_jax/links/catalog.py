"""Links by name, and their parameters."""

from collections.abc import Iterable
from typing import Any

from imp_jax.codes import claims, limits, plugins
from imp_jax.codes.channel import AWGN, BEC, BSC, Discrete, Rayleigh
from imp_jax.codes.link import Link
from imp_jax.links.modulated import FADINGS, Modulated

CHANNELS: dict[str, Any] = {kind.name: kind for kind in (AWGN, Rayleigh, BSC, BEC)}
# What may go with a channel's name: the other fields of `Modulated`.
OPTIONS = ("modulation", "demapper", "interleaver", "blocks")


def link_of(channel: Any, **options: Any) -> Link:
    """The link of this name with these OPTIONS, where None is not given; or a user's own."""
    options = {name: x for name, x in options.items() if x is not None}
    if isinstance(channel, str) and channel in FADINGS:
        modulated = Modulated(channel=channel, **options)
        if modulated.bits_per_symbol > 1 or modulated.blocks:
            return modulated
    elif options:
        raise ValueError(f"{min(options)} goes with the channels {', '.join(FADINGS)}")
    link = plugins.load("channel", channel, CHANNELS | {FADINGS[-1]: Modulated})
    if not isinstance(link, Link):
        raise ValueError(f"channel = {limits.shown(channel)}: must be an imp_jax.Link")
    claims.check_fields(link)
    return link


def taken_from(options: dict[str, Any], channel: Any) -> Link:
    """`link_of`, which takes its own out of a function's keywords."""
    return link_of(channel, **{name: options.pop(name, None) for name in OPTIONS})


def is_ours(link: Link) -> bool:
    return type(link).__module__.startswith("imp_jax.")


def label(link: Link) -> str:
    """Its word in result tables and records."""
    return link.name if is_ours(link) else plugins.label(link)


def is_among(link: Link, names: Iterable[str]) -> bool:
    """Whether a config's names of links have this one, at any parameter. It runs no user's code."""
    return bool({label(link), plugins.spelling(link.at(None))} & {*names})


def in_words(label: str) -> str:
    """For headings."""
    name, *rest = label.split(":")
    if name not in FADINGS:
        return label.upper()
    words = {"awgn": "AWGN", "rayleigh": "Rayleigh fading", "block_rayleigh": "{} Rayleigh blocks"}
    first = words[name].format(rest.pop(0) if name == "block_rayleigh" else "")
    return ", ".join([first, *(x.replace("_", " ") if "_" in x else x.upper() for x in rest)])


def parameter_name(channel: Any) -> str:
    return "probability" if isinstance(link_of(channel), Discrete) else "snr_db"


def parameter_of(channel: Any, snr_db: Any, probability: Any) -> tuple[Link, Any]:
    """The link and whichever of the two it takes, which may be traced. By default, its own."""
    link, given = link_of(channel), {"snr_db": snr_db, "probability": probability}
    parameter = given.pop(own := parameter_name(link))
    parameter = link.parameter if parameter is None else parameter
    if parameter is None or given.popitem()[1] is not None:
        raise ValueError(f"the channel {label(link)} takes {own}, and that alone")
    return link, parameter


def parameter_range(link: Link) -> tuple[float, float]:
    if isinstance(link, Discrete):
        return 1e-6, link.worst
    return -limits.MAX_SNR_DB, limits.MAX_SNR_DB


def checked(channel: Any, snr_db: Any = None, probability: Any = None) -> Link:
    link, parameter = parameter_of(channel, snr_db, probability)
    return link.at(limits.real(parameter_name(link), parameter, *parameter_range(link)))
