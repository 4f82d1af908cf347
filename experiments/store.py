"""A folder of designed codes and simulated points, from which any run picks up."""

import dataclasses
import pathlib
import warnings
from typing import Any

import imp_jax
from experiments.figures import Curve, Panel
from imp_jax.codes.crc import crc_bits, parse_crc
from imp_jax.codes.polar import PolarCode
from imp_jax.construction import METHODS
from imp_jax.io import results
from imp_jax.io.results import Result
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.points import Point


@dataclasses.dataclass(frozen=True)
class Effort:
    min_errors: int
    min_frames: int
    work: float  # the most frames a point, times N and L
    seconds: float  # for GenAlg, tabular RL and neighbourhood search; four times that at N = 1024
    fine_tune_iterations: int
    every: int = 1  # take every so-manyth SNR

    def rule(self, panel: Panel) -> Rule:
        most = min(int(self.work / 256), int(self.work / (panel.n * panel.list_size)))
        return Rule(self.min_errors, self.min_frames, most)


EFFORTS = {
    "quick": Effort(50, 1, 2e8, 0.5, 5, every=4),
    "published": Effort(1000, 1, 1e10, 8, 60),
    # Budgets so large that the paper's counts of errors, generations and episodes end each run.
    "paper": Effort(500, 10**6, 1e14, 1e6, 200),
}


class Store:
    def __init__(self, folder: pathlib.Path, effort: Effort, *, simulate: bool = True) -> None:
        self.folder, self.effort, self._simulate = folder, effort, simulate
        self._rows = [
            row for path in sorted(folder.glob("*.csv")) for row in results.read_results(path)
        ]

    def _may_simulate(self, what: str) -> None:
        if not self._simulate:
            raise ValueError(f"{what} is not stored in {self.folder}: run without --redraw")

    def code(self, panel: Panel, curve: Curve, snr_db: float) -> PolarCode:
        k, crc = curve.k or panel.k, parse_crc(curve.crc or panel.crc)
        snr_db = snr_db if panel.design_snr_db is None else panel.design_snr_db
        needs, options = METHODS[curve.method].needs, dict[str, Any](curve.options)
        # The name holds just what the code depends on, so panels share their codes.
        name = [
            curve.method,
            *(f"{x}" if key == "model" else f"{key}{x}" for key, x in options.items()),
        ]
        name += [f"l{panel.list_size}"] * ("list_size" in needs and curve.method != "imp")
        name += [f"{snr_db:g}dB"] * ("snr_db" in needs)
        path = (
            self.folder / "codes" / f"p{panel.n}_k{k}_m{crc_bits(crc)}" / f"{'_'.join(name)}.json"
        )
        if not path.exists():
            self._may_simulate(path.name)
            if curve.method == "imp_fine_tuned":
                options["iterations"] = self.effort.fine_tune_iterations
            else:
                options["seconds"] = self.effort.seconds * (4 if panel.n >= 1024 else 1)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "model .* is outside its training range")
                case: dict[str, Any] = {
                    "crc": crc,
                    "list_size": panel.list_size,
                    "snr_db": snr_db,
                    "method": curve.method,
                }
                imp_jax.write_code(imp_jax.construct(panel.n, k, **case, **options), path)
        return dataclasses.replace(imp_jax.read_code(path), label=curve.label)

    def table(self, panel: Panel, supplied: list[PolarCode]) -> list[Result]:
        """The panel's points. Each new one is saved as it ends."""
        path, rows = self.folder / f"{panel.name}.csv", list[Result]()
        earlier = results.read_results(path) if path.exists() else []
        for source in list[Curve | PolarCode]([*panel.curves, *supplied]):
            for snr_db in panel.snrs[:: -self.effort.every][::-1]:
                code = self.code(panel, source, snr_db) if isinstance(source, Curve) else source
                point = Point(code, snr_db, panel.list_size, self.effort.rule(panel))
                if (row := point.find(self._rows)) is None:
                    self._may_simulate(f"{code.label} at {snr_db:g} dB")
                    self._rows.append(row := point.simulate())
                    results.write_results(path, dict.fromkeys([*earlier, *rows, row]))
                rows.append(row)
        if self._simulate:
            # Rows of another effort, or of codes supplied before, stay in the file.
            results.write_results(path, dict.fromkeys([*rows, *earlier]))
        return rows
