"""What figures 4 to 11 of the paper compare. reproduce.py simulates and draws them."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from experiments.paper import PUBLISHED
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


def _imp(model: str, label: str = "IMP") -> Curve:
    return Curve(label, "imp", {"model": model})


def _tuned(model: str) -> Curve:
    return Curve("IMP fine-tuned", "imp_fine_tuned", {"model": model})


def _imitation(model: str) -> Curve:
    return _imp(model, "imitation (not the paper's method)")


def _searched(curve: Curve) -> Curve:
    return Curve(f"{curve.label} + neighbourhood search", "imp_neighbour_search", curve.options)


NR, TAL_VARDY = Curve("5G", "nr"), Curve("Tal-Vardy", "tal_vardy")
GENALG, TABULAR = Curve("GenAlg", "genalg"), Curve("tabular RL (reconstructed)", "tabular_rl")
NESTED = Curve("nested (our stand-in)", "nested", {"errors": 1024})
_GENERAL = _imp("dqn_general", "IMP of many codes")
# The paper's training for other N and K, its earlier weights, and a model that was trained on them.
_LAST = _imp("dqn_p128_k64_l4", "IMP of one code")
_EARLY = _imp(str(PUBLISHED / "transfer/dqn_p128_k64_l4_early"), "IMP of one code, early weights")
_MULTI = _imp("multi_nk", "imitation, trained on these codes")
_DQN = _GENERAL, _LAST, _EARLY
_TRANSFER = *_DQN, _MULTI
_SEARCHED = tuple(map(_searched, _DQN))
_SNRS_64 = (-3.0, -2.0, -1.0, 0.0, 0.5, 1.0)
_SNRS_1024 = (-1.9, -1.6, -1.3, -1.1)


def _methods(figure: str, n: int, size: int, snrs: tuple[float, ...]) -> Panel:
    name = f"p{n}_k{n // 2}_l{size}"
    curves = NR, TAL_VARDY, _tuned(f"dqn_{name}"), GENALG, TABULAR, NESTED, _imitation(name)
    return Panel(f"{figure}_l{size}", n, n // 2, size, snrs, curves)


def _with_and_without(model: str) -> tuple[Curve, Curve]:
    return _imp(model), _tuned(model)


def _other_k(k: int, size: int, snrs: tuple[float, ...], *more: Curve) -> Panel:
    dynamic = Curve("dynamic RM profile, no CRC", "dynamic_rm", k=k - 4, crc="none")
    return Panel(f"fig9_k{k}", 128, k, size, snrs, (NR, TAL_VARDY, *_TRANSFER, dynamic, *more))


def _own_range(name: str, n: int, k: int, size: int, low: float, high: float) -> Panel:
    curves = TAL_VARDY, NR, _imp(f"dqn_{name.removesuffix('_wide')}"), _imitation(name)
    return Panel(f"model_{name}", n, k, size, _halves(low, high), curves)


def _subcode(q: int) -> Curve:
    label = f"polar subcode, t = 11, q = {q}, sequential decoder"
    return Curve(label, "polar_subcode", {"t": 11, "q": q}, 512, "none", "sequential")


FIGURES: dict[str, tuple[Panel, ...]] = {
    "fig4": tuple(_methods("fig4", 64, size, _SNRS_64) for size in (2, 4, 8)),
    "fig5": tuple(_methods("fig5", 128, size, _halves(-2.5, 0.5)) for size in (2, 4, 8)),
    "fig6": (
        Panel("fig6", 64, 32, 4, (-1.0, 1.0), _with_and_without("dqn_p64_k32_l4"), sets_only=True),
    ),
    "fig7": (
        Panel(
            "fig7a",
            64,
            32,
            4,
            (*_SNRS_64, 1.5, 2.0),
            (
                TAL_VARDY,
                *_with_and_without("dqn_p64_k32_l4"),
                TABULAR,
                _imp("paper_p64_k32_l4", "IMP, trained with the paper's settings"),
            ),
        ),
        Panel(
            "fig7b",
            128,
            32,
            8,
            _halves(-6, -2.5),
            (TAL_VARDY, *_with_and_without("dqn_p128_k32_l8")),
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
                _imp("dqn_p64_k32_l8", "IMP for L = 8, −3 to 0.5 dB"),
                _tuned("dqn_p64_k32_l8"),
                _imp("dqn_p64_k32_l8_high", "IMP for L = 8, 0 to 2 dB"),
                _imp("dqn_p64_k32_l4", "IMP for L = 4, −3 to 0.5 dB"),
            ),
        ),
    ),
    "fig9": (
        _other_k(36, 8, (-5.0, -4.0, -3.0, -2.5)),
        _other_k(
            68,
            32,
            (-2.0, -1.0, -0.5, 0.0),
            Curve("5G with CRC-11", "nr", k=75, crc="nr11"),
            Curve("Tal-Vardy with CRC-11", "tal_vardy", k=75, crc="nr11"),
            Curve("Coşkun and Pfister (recalled), no CRC", "coskun_pfister", k=64, crc="none"),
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
            (NR, *_TRANSFER, *_SEARCHED, GENALG, TABULAR),
            "nr11",
            -1.3,
        ),
    ),
    "fig11": (
        Panel("fig11a", 1024, 512, 16, _SNRS_1024, (NR, *_DQN, *_SEARCHED), "nr11"),
        Panel(
            "fig11b", 1024, 523, 32, _SNRS_1024, (NR, *_SEARCHED, _subcode(0), _subcode(53)), "nr11"
        ),
    ),
    # Not in the paper: each model over its own training range, and one of them alone.
    "models": (
        *(_own_range(f"p64_k32_l{size}", 64, 32, size, -3, 0.5) for size in (2, 4, 8)),
        *(_own_range(f"p128_k64_l{size}", 128, 64, size, -2.5, 0.5) for size in (2, 4, 8)),
        _own_range("p64_k32_l8_high", 64, 32, 8, 0, 2),
        _own_range("p128_k64_l4_wide", 128, 64, 4, -3, 0.5),
        _own_range("p128_k32_l8", 128, 32, 8, -6, -2.5),
    ),
    "headline": (
        Panel("headline", 128, 64, 8, _halves(-2.5, 0.5), (NR, TAL_VARDY, _imp("dqn_p128_k64_l8"))),
    ),
}
