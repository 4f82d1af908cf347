"""The models of deep Q-learning for fading and for belief propagation, on their own links.

usage:   python -m experiments.paper.other_links [--out=FOLDER] [--redraw]
"""

from collections.abc import Sequence
from typing import Any

import imp_jax
from experiments.common import ratios, study
from experiments.common.store import Store
from experiments.paper import PUBLISHED
from imp_jax.links import catalog as links
from imp_jax.models import catalog
from imp_jax.results.points import Point
from imp_jax.results.tables import Result
from imp_jax.simulation.api import settings_of

FOLDER = PUBLISHED / "other_links"
_MODELS: dict[str, tuple[str, dict[str, Any]]] = {
    "dqn_p128_rayleigh": ("rayleigh", {"list_size": 8}),
    "dqn_p128_bp": ("awgn", {"decoder": "bp"}),
}
_KS, _TARGET, _ERRORS = (56, 60, 64, 68, 72), 7e-3, 2000


def measure(store: Store, model: str, k: int) -> list[Result]:
    """The model's code, 5G's, Tal-Vardy's for that link, and that of `dqn_general` for AWGN."""
    (channel, decoder), size = _MODELS[model], {"n": 128, "k": k, "crc": "4:0x3"}
    link, standard = links.link_of(channel), store.code(f"nr/k{k}", method="nr", **size)
    needed = store.row(
        "nr", Point.of(standard, link, settings_of(None, seed=1, **decoder), _TARGET)
    )
    link = link.at(round(needed.snr_db, 2))
    where = {"channel": link, **size}
    usual = {"snr_db": round(link.stand_in().equivalent_snr_db(), 2), "list_size": 8, **size}

    def of_model(name: str, **how: Any) -> Any:
        own = imp_jax.load_model(name)
        return store.code(f"{model}/{name}_{own.weights_id}_k{k}", model=own, **how)

    codes = {
        model: of_model(model, **where, **decoder),
        "nr": standard,
        "tal_vardy": store.code(f"{model}/tal_vardy_k{k}", method="tal_vardy", **where),
        catalog.GENERAL: of_model(catalog.GENERAL, **usual),
    }
    settings = settings_of(None, min_errors=_ERRORS, **decoder)
    return [store.row(name, Point.of(code, link, settings)) for name, code in codes.items()]


def main(arguments: Sequence[str]) -> None:
    _, store = study.begin(arguments, __doc__, FOLDER)
    table = []
    for model in _MODELS:
        rows = [measure(store, model, k) for k in _KS]
        means = (ratios.over_groups([[(x[0], x[i])] for x in rows]) for i in (1, 2, 3))
        table.append([f"`{model}`", *means])
    print(ratios.table(("Model", "Over 5G's", "Over Tal-Vardy's", "Over `dqn_general`'s"), table))


if __name__ == "__main__":
    study.run(main)
