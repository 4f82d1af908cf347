import pytest

from experiments import figures, reproduce
from experiments.figures import Panel
from experiments.store import EFFORTS, Store
from imp_jax import write_code
from imp_jax.io.results import read_results
from imp_jax.simulation.points import Point
from tests.helpers import nr_code


def test_a_figure_resumes_redraws_and_takes_a_users_code(tmp_path, monkeypatch):
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR, figures.TAL_VARDY))
    monkeypatch.setitem(figures.FIGURES, "toy", (panel,))
    line = ["--figure=toy", "--budget=quick", f"--out={tmp_path}"]
    with pytest.raises(ValueError, match="not stored"):
        reproduce.main([*line, "--redraw"])
    write_code(nr_code(32, 20), tmp_path / "mine.json")
    reproduce.main([*line, f"--supply=toy={tmp_path}/mine.json"])
    rows = read_results(tmp_path / "toy.csv")
    assert [(row.code, row.errors) for row in rows] == [("5G", 50), ("Tal-Vardy", 50), ("nr", 50)]

    monkeypatch.delattr(Point, "simulate")
    (tmp_path / "toy.png").unlink()
    reproduce.main(line)
    assert read_results(tmp_path / "toy.csv") == rows
    assert (tmp_path / "toy.png").exists()


def test_every_published_point_is_stored_for_its_stored_code():
    store = Store(reproduce.PUBLISHED, EFFORTS["published"], simulate=False)
    for name, panels in figures.FIGURES.items():
        assert (reproduce.PUBLISHED / f"{name}.png").exists()
        for panel in (p for p in panels if not p.sets_only):
            assert len(store.table(panel, [])) == len(panel.curves) * len(panel.snrs)


def test_published_codes_and_counts_come_out_again(tmp_path):
    panel = Panel(
        "again", 64, 32, 4, (-2.0,), (figures.TAL_VARDY, figures.FIGURES["fig6"][0].curves[0])
    )
    published = Store(reproduce.PUBLISHED, EFFORTS["published"], simulate=False).table(panel, [])
    fresh = Store(tmp_path, EFFORTS["published"]).table(panel, [])
    assert [row.code_id for row in fresh] == [row.code_id for row in published]
    assert [row.fer for row in fresh] == pytest.approx([row.fer for row in published], rel=0.01)
