"""Judge a model with computed inputs beside the supervised `universal` and the classical code.

usage:   python -m experiments.dqn_universal.study [--model=NAME|DIR] [--cases=NAME] [--out=DIR]
example: python -m experiments.dqn_universal.study --model=runs/mine --out=runs/judged

Choose between models on `development` and `development_long` only. The tests are `test` and
`test_long`. The same command resumes.
"""

from collections.abc import Sequence

import imp_jax
from experiments.common import ratios
from experiments.common.store import FLAGS, Store
from experiments.common.study import run
from experiments.dqn_universal import PUBLISHED, cases
from experiments.universal import held_out, study, tables
from experiments.universal.tables import Outcome
from imp_jax.analysis import orders
from imp_jax.cli import options, runtime, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits
from imp_jax.codes.request import Request
from imp_jax.models import catalog
from imp_jax.models.models import Model

_COLUMNS = {
    "`imp` over classical": ("imp", "classical"),
    "`imp` over supervised": ("imp", "supervised"),
    "`universal` over supervised": ("universal", "supervised"),
}
_FLAGS = (
    Flag("model", str, "A shipped model's name or a training folder.", catalog.DQN_UNIVERSAL),
    *options.OWN_MODEL,
    Flag("cases", str, f"One of {', '.join(cases.FILES)}.", "development"),
    Flag("errors", int, "Errors to collect for each code.", 1000),
    *FLAGS,
)


def measure(store: Store, request: Request, model: Model, errors: int) -> Outcome:
    supervised = imp_jax.load_model("universal")
    made = {"imp": ("imp", model), "universal": ("universal", model)}
    codes = {"classical": request.most_reliable(orders.reference(request.n, request.channel)[1])}
    for name, (method, own) in (made | {"supervised": ("universal", supervised)}).items():
        how = {x: getattr(request, x) for x in ("crc", "list_size", "snr_db")}
        stored = f"{study.case_name(request)}/{method}_{own.weights_id}"
        codes[name] = store.code(stored, request.n, request.k, method=method, model=own, **how)
    rows = {name: store.row(name, study.point(request, x, errors)) for name, x in codes.items()}
    return Outcome(request, rows)


def summary(outcomes: Sequence[Outcome]) -> str:
    groups = tables.by_length(outcomes) | tables.by_decoder(outcomes) | {"All": list(outcomes)}
    means = tables.means(
        "N, or decoder", {name: x for name, x in groups.items() if len(x) > 1}, _COLUMNS
    )
    rows = []
    for name, pair in _COLUMNS.items():
        found = [(x.ratio(*pair), str(x)) for x in outcomes]
        losses = f"{sum(ratio.low > 1.15 for ratio, _ in found)} of {len(found)}"
        rows.append([name, losses, *max(found, key=lambda x: x[0].low)])
    header = "Ratio", "Above 1.15 beyond sampling error", "Clearest loss", "There"
    return f"{means}\n\n{ratios.table(header, rows)}"


def main(arguments: Sequence[str]) -> None:
    values, _ = shell.parse(_FLAGS, arguments, __doc__)
    requests = held_out.read(cases.FILES[limits.one_of("cases", values.cases, cases.FILES)])
    errors = limits.count("errors", values.errors, 1)
    if values.model != catalog.DQN_UNIVERSAL and not values.out:
        raise ValueError("give --out for a model of your own")
    runtime.start_jax()
    model = imp_jax.load_model(values.model, network=values.network, graph=values.graph)
    store = Store.of(values, PUBLISHED / values.cases)
    print(summary([measure(store, request, model, errors) for request in requests]))


if __name__ == "__main__":
    run(main)
