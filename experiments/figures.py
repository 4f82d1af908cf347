"""What figures 4 to 11 of the paper compare. reproduce.py simulates and draws them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from imp_jax.codes.crc import crc_bits, parse_crc


@dataclasses.dataclass(frozen=True)
class Curve:
    """One method. Its code is designed anew at each SNR, unless the panel fixes a design SNR."""

    label: str
    method: str
    options: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    k: int | None = None  # where they differ from the panel's
    crc: str | None = None
    decoder: str = "list"


@dataclasses.dataclass(frozen=True)
class Panel:
    name: str
    n: int
    k: int
    list_size: int
    snrs: tuple[float, ...]
    curves: tuple[Curve, ...]  # ratios are taken to the first
    crc: str = "4:0x3"
    design_snr_db: float | None = None
    sets_only: bool = False  # a picture of the codes, with no simulation

    @property
    def title(self) -> str:
        design = "" if self.design_snr_db is None else f", designed at {self.design_snr_db:g} dB"
        code = f"P({self.n},{self.k},{crc_bits(parse_crc(self.crc))})"
        return f"{code}, L = {self.list_size}{design}"


def _halves(low: float, high: float) -> tuple[float, ...]:
    return tuple(np.arange(low, high + 0.25, 0.5).tolist())


def _imp(model: str, label: str | None = None) -> Curve:
    return Curve(label or f"IMP {model}", "imp", {"model": model})


def _tuned(model: str) -> Curve:
    return Curve("IMP fine-tuned", "imp_fine_tuned", {"model": model})


def _searched(model: str) -> Curve:
    return Curve(f"IMP {model} + neighbourhood search", "imp_neighbour_search", {"model": model})


NR, TAL_VARDY = Curve("5G", "nr"), Curve("Tal-Vardy", "tal_vardy")
GENALG, TABULAR = Curve("GenAlg", "genalg"), Curve("tabular RL (reconstructed)", "tabular_rl")
# The paper's model for other N and K, and ours that was trained on them.
_WIDE, _MULTI = "p128_k64_l4_wide", "multi_nk"
_TRANSFER = _imp(_WIDE), _imp(_MULTI, f"IMP {_MULTI} (trained on several N, K)")
_WITH_SEARCH = _searched(_WIDE), _searched(_MULTI)
_SNRS_64 = (-3.0, -2.0, -1.0, 0.0, 0.5, 1.0)
_SNRS_1024 = (-1.9, -1.6, -1.3, -1.1)


def _methods(figure: str, n: int, snrs: tuple[float, ...]) -> tuple[Panel, ...]:
    rivals = NR, TAL_VARDY, GENALG, TABULAR
    return tuple(
        Panel(
            f"{figure}_l{size}", n, n // 2, size, snrs, (*rivals, _tuned(f"p{n}_k{n // 2}_l{size}"))
        )
        for size in (2, 4, 8)
    )


def _other_k(k: int, size: int, snrs: tuple[float, ...], *more: Curve) -> Panel:
    dynamic = Curve(f"dynamic RM profile (128,{k - 4}), no CRC", "dynamic_rm", k=k - 4, crc="none")
    return Panel(f"fig9_k{k}", 128, k, size, snrs, (NR, TAL_VARDY, *_TRANSFER, dynamic, *more))


def _own_range(model: str, n: int, k: int, size: int, low: float, high: float) -> Panel:
    return Panel(f"model_{model}", n, k, size, _halves(low, high), (TAL_VARDY, NR, _imp(model)))


def _subcode(q: int) -> Curve:
    return Curve(
        f"polar subcode (1024,512), t=11, q={q}", "polar_subcode", {"t": 11, "q": q}, 512, "none"
    )


FIGURES: dict[str, tuple[Panel, ...]] = {
    "fig4": _methods("fig4", 64, _SNRS_64),
    "fig5": _methods("fig5", 128, _halves(-2.5, 0.5)),
    "fig6": (
        Panel(
            "fig6",
            64,
            32,
            4,
            (-1.0, 1.0),
            (_imp("p64_k32_l4"), _tuned("p64_k32_l4")),
            sets_only=True,
        ),
    ),
    "fig7": (
        Panel(
            "fig7a",
            64,
            32,
            4,
            (*_SNRS_64, 1.5, 2.0),
            (TAL_VARDY, TABULAR, _imp("p64_k32_l4"), _tuned("p64_k32_l4")),
        ),
        Panel(
            "fig7b",
            128,
            32,
            8,
            _halves(-6, -2.5),
            (TAL_VARDY, _imp("p128_k32_l8"), _tuned("p128_k32_l8")),
        ),
    ),
    "fig8": (
        Panel(
            "fig8",
            64,
            32,
            8,
            (*_SNRS_64, 1.5, 2.0),
            (
                TAL_VARDY,
                *map(_imp, ("p64_k32_l4", "p64_k32_l8", "p64_k32_l8_high")),
                _tuned("p64_k32_l8"),
            ),
        ),
    ),
    "fig9": (
        _other_k(36, 8, (-5.0, -4.0, -3.0, -2.5)),
        _other_k(
            68,
            32,
            (-2.0, -1.0, -0.5, 0.0),
            Curve("5G (128,75,11)", "nr", k=75, crc="nr11"),
            Curve("Tal-Vardy (128,75,11)", "tal_vardy", k=75, crc="nr11"),
            Curve("dynamic RM, two rows swapped, no CRC", "dynamic_rm_swapped", k=64, crc="none"),
        ),
        _other_k(94, 8, (0.0, 1.0, 2.0, 3.0)),
        _other_k(106, 8, (1.5, 2.5, 3.5, 4.0)),
    ),
    "fig10": (
        *(
            Panel(
                f"fig10a_l{size}",
                256,
                139,
                size,
                _halves(-1.5, 0.5),
                (NR, TAL_VARDY, *_TRANSFER),
                "nr11",
                0.0,
            )
            for size in (4, 8)
        ),
        Panel(
            "fig10b",
            1024,
            512,
            16,
            _SNRS_1024,
            (NR, GENALG, TABULAR, *_TRANSFER, *_WITH_SEARCH),
            "nr11",
            -1.3,
        ),
    ),
    "fig11": (
        Panel("fig11a", 1024, 512, 16, _SNRS_1024, (NR, *_TRANSFER, *_WITH_SEARCH), "nr11"),
        Panel(
            "fig11b",
            1024,
            523,
            32,
            _SNRS_1024,
            (NR, *_WITH_SEARCH, _subcode(0), _subcode(53)),
            "nr11",
        ),
    ),
    # Not in the paper: each model over its own training range, and the README's plot.
    "models": (
        *(_own_range(f"p64_k32_l{size}", 64, 32, size, -3, 0.5) for size in (2, 4, 8)),
        *(_own_range(f"p128_k64_l{size}", 128, 64, size, -2.5, 0.5) for size in (2, 4, 8)),
        _own_range("p64_k32_l8_high", 64, 32, 8, 0, 2),
        _own_range(_WIDE, 128, 64, 4, -3, 0.5),
        _own_range("p128_k32_l8", 128, 32, 8, -6, -2.5),
    ),
    "headline": (
        Panel(
            "headline", 128, 64, 8, _halves(-2.5, 0.5), (NR, TAL_VARDY, _imp("p128_k64_l8", "IMP"))
        ),
    ),
}
