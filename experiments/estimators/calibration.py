"""Soft output: the decoder's chances of an error, beside the errors that it made.

usage:   python -m experiments.estimators.calibration [--frames=100000] [--out=FOLDER] [--redraw]
example: python -m experiments.estimators.calibration --frames=10000 --out=runs/calibration

It takes about two minutes on one core.
"""

import pathlib
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import imp_jax
from experiments.common import ratios, study
from imp_jax.cli import runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.formats import files
from imp_jax.results import plots
from imp_jax.simulation import estimate

FOLDER = pathlib.Path(__file__).parent / "results" / "calibration"
# The name, then the method, A, E, the CRC, L and the channel.
CODES: dict[str, tuple[str, int, int, str | None, int, str]] = {
    "5G order, 32 in 64": ("nr", 32, 64, "none", 1, "awgn"),
    "5G order, 64 in 128": ("nr", 64, 128, "none", 8, "awgn"),
    "5G order, 60 in 128, CRC-4": ("nr", 60, 128, "4:0x3", 4, "awgn"),
    "5G order, 250 in 512, CRC-6": ("nr", 250, 512, "nr6", 2, "awgn"),
    "5G order, 58 in 128, CRC-6, Rayleigh": ("nr", 58, 128, "nr6", 8, "rayleigh"),
    "5G uplink, 14 in 40": ("nr_uplink", 14, 40, None, 8, "awgn"),
    "5G uplink, 30 in 108, punctured": ("nr_uplink", 30, 108, None, 8, "awgn"),
    "5G uplink, 100 in 150, shortened": ("nr_uplink", 100, 150, None, 8, "awgn"),
    "5G uplink, 24 in 140, repeated": ("nr_uplink", 24, 140, None, 8, "awgn"),
    "PAC, 64 in 128": ("pac", 64, 128, "none", 8, "awgn"),
    "dynamic RM, 42 in 64": ("dynamic_rm", 42, 64, "none", 32, "awgn"),
    "design, 24 in 50": ("design", 24, 50, "none", 8, "awgn"),
    "design, 100 in 300": ("design", 100, 300, "none", 8, "awgn"),
    "design, 60 in 100, CRC-6": ("design", 60, 100, "nr6", 8, "awgn"),
}
_FER, _BATCH = 0.1, 5000
# The last bin holds the frames in which no path passed the CRC.
_EDGES = 1e-4, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3, 0.6, np.inf
_PLOTTED_ERRORS = 10
_FLAGS = (
    Flag("frames", int, "For each code.", 100_000),
    Flag("out", str, "The folder for the results; by default the published one."),
    Flag("redraw", bool, "Only print the table and plot, from what is stored.", False),
)


def measure(name: str, frames: int) -> dict[str, Any]:
    """In each bin of the chance: the frames, the wrong ones, and the sum of their chances."""
    method, bits, length, crc, list_size, channel = CODES[name]
    how: Any = {"message_bits": bits, "length": length} | ({"crc": crc} if crc else {})
    if method == "design":
        code = imp_jax.design(**how, list_size=list_size, target_fer=1e-2, seconds=0)
    else:
        code = imp_jax.construct(**how, method=method, snr_db=0)
    needed = imp_jax.required_snr(code, _FER, list_size=list_size, channel=channel)
    snr_db, bins = round(needed.snr_db, 1), np.zeros((3, len(_EDGES) + 1))
    for keys in jax.random.split(jax.random.key(0), (-(-frames // _BATCH), 2)):
        sent = jax.random.bernoulli(keys[0], shape=(_BATCH, bits))
        llr = imp_jax.transmit(keys[1], imp_jax.encode(sent, code), snr_db, channel=channel)
        message, accepted, chances = imp_jax.receive_soft(llr, code, list_size=list_size)
        places = np.digitize(np.where(accepted, chances, np.inf), _EDGES)
        for row, weights in zip(bins, (None, (message != sent).any(axis=1), chances), strict=True):
            row += np.bincount(places, weights, len(row))
    found = dict(zip(("frames", "wrong", "chances"), bins.round(3).tolist(), strict=True))
    return {"snr_db": snr_db, **found}


def summed(found: dict[str, Any], bins: slice) -> tuple[int, ratios.Ratio]:
    """The wrong frames, and the summed chances over them, with the interval of the count."""
    wrong, frames = round(sum(found["wrong"][bins])), round(sum(found["frames"]))
    counted, chance = estimate.binomial(wrong, frames), sum(found["chances"][bins]) / frames
    rates = counted.fer, counted.fer_high, counted.fer_low
    return wrong, ratios.Ratio(*(chance / max(x, 1e-300) for x in rates))


def table(found: dict[str, Any]) -> str:
    parts = slice(None), slice(-1), slice(_EDGES.index(0.1) + 1)
    rows = [
        [name, CODES[name][4], *("{1} of {0:,}".format(*summed(own, part)) for part in parts)]
        for name, own in found.items()
    ]
    header = "Code", "L", "All frames", "Those that pass any CRC", "Those with a chance below 0.1"
    return ratios.table(header, rows)


def draw(found: dict[str, Any], path: pathlib.Path) -> None:
    figure = Figure((7.6, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.loglog([1e-4, 1], [1e-4, 1], color="black", linewidth=0.8)
    for i, (name, own) in enumerate(found.items()):
        frames, wrong, chances = (np.array(own[x][:-1]) for x in ("frames", "wrong", "chances"))
        seen = wrong >= _PLOTTED_ERRORS
        points = chances[seen] / frames[seen], wrong[seen] / frames[seen]
        axes.plot(*points, "os^v"[i % 4], markersize=4, fillstyle="none", label=name)
    axes.set(xlabel="Mean chance of an error, by the decoder", ylabel="Share of wrong frames")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize=8, frameon=False)
    plots.save(figure, path)


def stored(folder: pathlib.Path) -> dict[str, Any]:
    with files.naming(path := folder / "bins.json"):
        return files.read_versioned(path, 1)["codes"]


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    folder, frames = pathlib.Path(values.out or FOLDER), limits.count("frames", values.frames, 1)
    if not values.redraw:
        runtime.start_jax()
        folder.mkdir(parents=True, exist_ok=True)
        record = {"format": 1, "codes": {name: measure(name, frames) for name in CODES}}
        files.write_atomically(folder / "bins.json", files.json_bytes(record))
    print(table(found := stored(folder)))
    draw(found, folder / "calibration.png")


if __name__ == "__main__":
    study.run(main)
