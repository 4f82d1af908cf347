"""`design` on other links and decoders, with 5G's CRC kept, at an FER of 1e-2.

usage:   python -m experiments.design.links [--cases=held_out|development] [--count=14]
example: python -m experiments.design.links --cases=development --count=4 --out=runs/links

Each case has two designs of `--seconds`, and the same command resumes.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from experiments.common import ratios, study
from experiments.common.store import FLAGS, Store
from experiments.design import PUBLISHED
from experiments.design.designs import gains
from experiments.design.payloads import designed, drawn
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.links import catalog as links
from imp_jax.results.points import Point, with_gains
from imp_jax.results.tables import Result, gain_text
from imp_jax.simulation.api import settings_of

FOLDER = PUBLISHED / "links"
# The seeds and the settings were fixed before any case was run.
_SEEDS = {"held_out": 20261231, "development": 3}
_LIST, _BP = {"list_size": 8}, {"decoder": "bp"}
_SETTINGS: tuple[tuple[dict[str, Any], dict[str, Any]], ...] = (
    ({"modulation": "16qam"}, _LIST),
    ({}, _BP),
    ({"modulation": "64qam", "channel": "rayleigh"}, _LIST),
    ({"modulation": "256qam"}, _LIST),
    ({}, _BP),
    ({"modulation": "qpsk", "channel": "block_rayleigh", "blocks": 4}, _LIST),
    ({"modulation": "64qam"}, _LIST),
    ({}, _BP),
    ({"channel": "rayleigh"}, _LIST),
    ({"modulation": "16qam", "channel": "block_rayleigh", "blocks": 8}, _LIST),
    ({}, _BP),
    ({"modulation": "16qam", "channel": "rayleigh"}, _LIST),
    ({"modulation": "256qam", "channel": "rayleigh"}, _LIST),
    ({}, _BP),
)
_TARGET, _ERRORS = 1e-2, 1000
_FLAGS = (
    Flag("cases", str, "held_out or development.", "held_out"),
    Flag("count", int, "The number of cases.", len(_SETTINGS)),
    Flag("seconds", float, "For each design.", 60),
    *FLAGS,
)


class Case(NamedTuple):
    """The SNR that each code needs on the case's link and decoder."""

    ours: Result
    standard: Result
    for_bpsk: Result


def measure(store: Store, payload: tuple[int, int], setting: tuple, seconds: float) -> Case:
    link, decoder = (
        links.taken_from(dict(setting[0]), setting[0].get("channel", "awgn")),
        setting[1],
    )
    name, size = "a{}_e{}".format(*payload), {"message_bits": payload[0], "length": payload[1]}
    how: dict[str, Any] = {"crc": "nr11", "target_fer": _TARGET, **size}
    own = f"design/{name}_{link.name}_{decoder.get('decoder', 'list')}"
    codes = {
        "design": designed(store, own, seconds, None, channel=link, **decoder, **how),
        "nr_uplink": store.code(f"nr_uplink/{name}", method="nr_uplink", **size),
        # Belief propagation cannot decode dynamic bits.
        "for BPSK": designed(
            store, f"for BPSK/{name}", seconds, None, static=decoder == _BP, **_LIST, **how
        ),
    }
    settings = settings_of(None, min_errors=_ERRORS, **decoder)
    return Case(
        *(store.row(x, Point.of(code, link, settings, _TARGET)) for x, code in codes.items())
    )


def case_table(cases: Sequence[Case]) -> str:
    rows = []
    for ours, *others in cases:
        over = (with_gains([x, ours])[1] for x in others)
        where = links.in_words(ours.channel), "BP" if ours.decoder != "list" else "L = 8"
        texts = (gain_text(x.gain_db, x.gain_low, x.gain_high) for x in over)
        rows.append([*where, "{}/{}".format(*ours.payload), f"{ours.ebn0_db:.2f}", *texts])
    header = "Link", "Decoder", "A/E", "Eb/N0", "Over `nr_uplink`", "Over our code for BPSK"
    return ratios.table(header, rows)


def mean_table(cases: Sequence[Case]) -> str:
    groups = {
        "QAM and fading": [x for x in cases if x.ours.decoder == "list"],
        "Belief propagation": [x for x in cases if x.ours.decoder != "list"],
    }
    rows = [
        [name, over, *gains([x.ours for x in own], [x[i] for x in own])]
        for name, own in groups.items()
        for i, over in ((1, "`nr_uplink`"), (2, "Our code for BPSK"))
        if len(own) > 1
    ]
    header = "Cases", "Over", "Mean gain in dB", "Least gain", "Losses beyond sampling error"
    return ratios.table(header, rows)


def main(arguments: Sequence[str]) -> None:
    values, store = study.begin(arguments, __doc__, FOLDER, _FLAGS)
    seed = _SEEDS[limits.one_of("cases", values.cases, _SEEDS)]
    payloads = drawn(seed, limits.integer("count", values.count, 1, len(_SETTINGS)), 200, 512)
    cases = [measure(store, *x, values.seconds) for x in zip(payloads, _SETTINGS, strict=False)]
    print(mean_table(cases), case_table(cases), sep="\n\n")


if __name__ == "__main__":
    study.run(main)
