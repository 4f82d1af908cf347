"""Plot and tabulate training runs, with 95% intervals across their seeds.

usage:   imp-jax curves FOLDER ... [--metric=NAME] [--out=CSV] [--plot=FILE]
example: imp-jax curves runs/sweep --plot=curves.png

A folder is a run, a sweep of runs, or a shipped model's name. Runs whose configs differ only in the
seed make one curve.
"""

from collections.abc import Sequence

from imp_jax import __version__
from imp_jax.cli import options, shell
from imp_jax.cli.shell import Flag
from imp_jax.codes import limits

FORMAT = 1
_FLAGS = (
    Flag("metric", str, "A column of the runs' metrics.csv.", "fer_ratio"),
    Flag("out", shell.OUTPUT, "The CSV table to write, with every step."),
    *options.PAPER,
)


def main(arguments: Sequence[str]) -> None:
    values, folders = shell.parse(_FLAGS, arguments, __doc__, files=None)

    from imp_jax.formats import outputs
    from imp_jax.results import plots, typeset
    from imp_jax.results.rows import labelled_line
    from imp_jax.training import sweeps

    outputs.check(
        values.out, values.plot, values.latex, values.pgfplots, inputs=sweeps.inputs(folders)
    )
    if values.plot:
        plots.check_path(values.plot)
    points = sweeps.learning_curves(folders, values.metric)
    print(f"{limits.printable(values.metric)} at the last step, with its interval across seeds:")
    for last in {x.label: x for x in points}.values():
        interval = f" [{last.low:.4g}, {last.high:.4g}]" if last.seeds > 1 else ""
        where = f"step {last.step:g}, {last.seeds} seed{'s' * (last.seeds > 1)}"
        print(f"  {limits.printable(last.label)}: {last.mean:.4g}{interval} ({where})")
    if values.out:
        rows: list[tuple] = [(*sweeps.CurvePoint._fields, "format", "version")]
        rows += [(*x, FORMAT, __version__) for x in points]
        outputs.write(values.out, b"".join(labelled_line(x[0], x[1:]) for x in rows))
    typeset.write_learning(points, values.metric, values.latex, values.pgfplots)
    if values.plot:
        plots.plot_learning(points, values.metric, values.plot)
