import dataclasses
import itertools
import re
import signal

import pytest

from experiments import reproduce
from experiments.common import paired, ratios
from experiments.common.store import Store
from experiments.paper import PUBLISHED, charts, figures
from experiments.paper.figures import Panel
from experiments.paper.panels import EFFORTS, panel_code, panel_rows, spent
from imp_jax import write_code
from imp_jax.cli import progress
from imp_jax.results.points import Point
from imp_jax.results.tables import code_id, read_results, write_results
from imp_jax.simulation.counting import Rule
from imp_jax.simulation.estimate import binomial
from tests.helpers import ROOT, needs_kernel, nr_code

FIGURES, EFFORT = PUBLISHED / "figures", EFFORTS["short"]


def test_a_figure_resumes_redraws_and_takes_a_users_code(tmp_path, monkeypatch):
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR, figures.Curve("RM", "rm", k=12)))
    monkeypatch.setitem(figures.FIGURES, "toy", (panel,))
    line = ["--figure=toy", "--budget=quick", f"--out={tmp_path}"]
    with pytest.raises(ValueError, match="not stored"):
        reproduce.main([*line, "--redraw"])
    write_code(nr_code(32, 20), tmp_path / "mine.json")
    reproduce.main([*line, f"--supply=toy={tmp_path}/mine.json"])
    rows = read_results(tmp_path / "fer.csv")
    assert [(row.code, row.errors) for row in rows] == [("5G", 50), ("RM", 50), ("nr", 50)]

    monkeypatch.delattr(paired, "simulate")
    (tmp_path / "toy.png").unlink()
    reproduce.main(line)
    assert read_results(tmp_path / "fer.csv") == rows
    assert (tmp_path / "toy.png").exists()


def test_codes_and_models_join_under_their_own_labels_and_a_panel_has_all_its_rows(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(figures.FIGURES, "toy", (Panel("toy", 64, 32, 4, (-2.0,), (figures.NR,)),))
    write_code(nr_code(64, 32), path := tmp_path / "same.json")
    line = ["--figure=toy", "--budget=quick", f"--out={tmp_path}", f"--supply=toy={path}"]
    with pytest.raises(ValueError, match="two curves 'nr'"):
        reproduce.main([*line, f"--supply=toy={path}"])
    reproduce.main([*line, f"--supply=toy={path}=a=b", "--models=mine=p64_k32_l4"])
    rows = read_results(tmp_path / "panels/toy.csv")
    assert [row.code for row in rows] == ["5G", "mine", "nr", "a=b"]
    assert len({row.code_id for row in rows}) == 2
    assert (tmp_path / "panels/toy.pdf").read_bytes().startswith(b"%PDF")


def test_a_redraw_leaves_out_and_names_what_is_not_stored(tmp_path, monkeypatch, capsys):
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR, figures.Curve("RM", "rm", k=12)))
    monkeypatch.setitem(figures.FIGURES, "toy", (panel,))
    line = ["--budget=quick", f"--out={tmp_path}"]
    reproduce.main([*line, "--figure=toy"])
    more = dataclasses.replace(panel, curves=(*panel.curves, figures.TAL_VARDY))
    monkeypatch.setitem(figures.FIGURES, "toy", (more,))
    capsys.readouterr()
    reproduce.main([*line, "--figure=6,toy", "--redraw"])
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "fig6 is not stored, and is left out"
    assert lines[1] == "toy: Tal-Vardy is not stored, and is left out"
    assert lines[-2].startswith("  RM:")
    assert lines[-1] == f"wrote {tmp_path}/toy.png"


def test_a_folder_at_the_earlier_published_budget_is_still_redrawn(tmp_path, monkeypatch, capsys):
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR,))
    monkeypatch.setitem(figures.FIGURES, "toy", (panel,))
    line = ["--figure=toy", f"--out={tmp_path}"]
    reproduce.main([*line, "--budget=short"])
    first = capsys.readouterr().out
    reproduce.main([*line, "--redraw"])
    assert capsys.readouterr().out == first
    assert "at least 1,000 errors" in first


@needs_kernel
def test_any_two_curves_are_paired_with_no_further_simulation(tmp_path, monkeypatch, capsys):
    rivals = figures.Curve("RM", "rm", k=12), figures.Curve("long", "nr", k=18)
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR, *rivals, figures.Curve("twin", "nr")))
    monkeypatch.setitem(figures.FIGURES, "toy", (panel,))
    counted, count = [], paired._count
    monkeypatch.setattr(paired, "_count", lambda *x: counted.append(x[0]) or count(*x))
    line = ["--figure=toy", "--budget=quick", f"--out={tmp_path}"]
    reproduce.main(line)
    assert len(counted) == 3
    assert "twin:  same code" in capsys.readouterr().out

    reproduce.main([*line, "--redraw", "--over=RM"])
    _, rm, long = Store(tmp_path).rows
    sharp = paired.ratio(long, rm, paired.common_errors(counted[2], long, counted[1], rm))
    assert str(sharp) != str(ratios.independent(long, rm))
    assert f"long:  {sharp}" in capsys.readouterr().out
    with pytest.raises(ValueError, match="over = 'PAC': must be one of 5G, RM, long, twin"):
        reproduce.main([*line, "--over=PAC"])


def test_a_panel_says_the_least_that_its_points_and_rivals_had(tmp_path):
    rival = figures.Curve("GenAlg", "genalg", {"generations": 2})
    panel = Panel("toy", 32, 16, 4, (-2.0, 2.0), (figures.NR, rival))
    store, effort = Store(tmp_path), dataclasses.replace(EFFORT, work=256e3, seconds=600)
    rows = panel_rows(store, effort, panel, [])
    errors = min(row.errors for row in rows)
    assert errors < min(rows[0].errors, rows[2].errors)
    wanted = f"at least {errors} errors, 1,000 frames, 2 generations of GenAlg"
    assert spent(store, effort, panel, rows) == wanted


@pytest.mark.parametrize("earlier_release", [False, True])
def test_a_rival_is_reused_only_at_the_budget_that_it_had(tmp_path, earlier_release):
    rival = figures.Curve("GenAlg", "genalg", {"generations": 1})
    store, panel = Store(tmp_path), Panel("toy", 32, 16, 4, (-2.0,), (rival,))
    short, long = (dataclasses.replace(EFFORT, seconds=x) for x in (100, 200))
    first = panel_code(store, short, panel, rival, -2.0)
    if earlier_release:
        store.codes = {"p32_k16_m4/genalg_generations1_l4_-2dB": first}
    assert panel_code(store, short, panel, rival, -2.0) is first
    assert panel_code(store, long, panel, rival, -2.0).provenance["budget_seconds"] == 200


def test_a_search_that_ctrl_c_cut_short_is_not_stored(tmp_path):
    store, handler = Store(tmp_path), signal.getsignal(signal.SIGINT)
    how = {"method": "genalg", "list_size": 2, "snr_db": 0.0}
    with pytest.raises(KeyboardInterrupt):
        store.code("cut", 32, 16, **how, progress=lambda *_: signal.raise_signal(signal.SIGINT))
    assert not store.codes
    assert not Store(tmp_path).codes
    assert signal.getsignal(signal.SIGINT) is handler


def test_the_status_line_names_each_new_code_and_point(tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "status", (said := []).append)
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR,))
    for _ in range(2):
        panel_rows(Store(tmp_path), EFFORTS["quick"], panel, [])
    assert said == ["p32_k16_m4/nr", "5G at -2 dB"]


def test_a_curve_may_have_a_decoder_of_its_own(tmp_path):
    curves = figures.NR, dataclasses.replace(figures.NR, label="stack", decoder="sequential")
    store, code = Store(tmp_path), nr_code(32, 16)
    rows = panel_rows(store, EFFORTS["quick"], Panel("toy", 32, 16, 4, (-2.0,), curves), [])
    assert [(row.decoder, bool(row.visits)) for row in rows] == [("list", 0), ("sequential", 1)]
    # One code, but two decoders: that is no ratio of exactly 1.
    assert store.ratio(code, rows[1], code, rows[0]) == ratios.independent(rows[1], rows[0])


def test_the_strip_holds_the_ratios_that_have_enough_errors(tmp_path):
    panel = Panel("toy", 32, 16, 4, (0.0, 1.0, 2.0), (figures.NR, figures.Curve("$a", "rm")))
    row = Point(nr_code(32, 16), 0.0, 4, EFFORTS["quick"].rule(panel)).simulate()
    errors = {"5G": (50, 50, 9), "$a": (50, 9, 50)}
    rows = [
        dataclasses.replace(row, code=label, snr_db=snr_db, errors=count)
        for label, counts in errors.items()
        for snr_db, count in zip(panel.snrs, counts, strict=True)
    ]
    found = [ratios.Ratio(1, 1, 1)] * 3 + [ratios.Ratio(0.5, 0.4, 0.7)] * 3
    with charts.grid([panel], tmp_path / "toy.svg") as [(curves, strip)]:
        charts.draw((curves, strip), panel.title, rows, found, charts.styles([panel]), 10)
    points = [bars[0].get_xydata().tolist() for bars in strip.containers]
    assert points == [[[0, 1], [1, 1]], [[0, 0.5]]]
    assert strip.containers[1][2][0].get_segments()[0][:, 1] == pytest.approx([0.4, 0.7])
    assert [x.get_text() for x in strip.get_legend().get_texts()][:2] == ["5G", "$a"]


def test_imp_lies_on_top_of_a_rival_that_finds_its_code():
    looks = charts.styles(figures.FIGURES["fig4"])
    order = {label: look["zorder"] for label, look in looks.items() if "ls" not in look}
    assert order.pop("IMP fine-tuned") > max(order.values())


def test_every_published_point_is_stored_for_its_stored_code():
    store = Store(FIGURES, simulate=False)
    for name, panels in figures.FIGURES.items():
        assert (FIGURES / f"{name}.png").exists()
        for panel in (p for p in panels if not p.sets_only):
            rows = panel_rows(store, EFFORTS["published"], panel, [])
            assert len(rows) == len(panel.curves) * len(panel.snrs)
            assert all(row.errors >= 500 and row.frames >= 10**6 for row in rows)


def test_every_ratio_in_the_manual_comes_from_the_published_counts():
    store, stored = Store(FIGURES, simulate=False), set()
    codes = {code_id(code): code for code in store.codes.values()}
    for a, b in itertools.permutations(store.rows, 2):
        if (a.n, a.list_size, a.snr_db) == (b.n, b.list_size, b.snr_db):
            stored.add(str(store.ratio(codes[a.code_id], a, codes[b.code_id], b)))
    quoted = re.findall(r"[\d.]+ \[[\d.]+, [\d.]+]", (ROOT / "docs/reproduction.md").read_text())
    assert quoted
    assert set(quoted) - stored == set()


def test_published_codes_and_counts_come_out_again(tmp_path):
    panel = Panel(
        "again", 64, 32, 4, (-2.0,), (figures.TAL_VARDY, figures.FIGURES["fig6"][0].curves[0])
    )
    published = panel_rows(Store(FIGURES, simulate=False), EFFORTS["published"], panel, [])
    fresh = panel_rows(Store(tmp_path), EFFORTS["published"], panel, [])
    assert [row.code_id for row in fresh] == [row.code_id for row in published]
    assert [row.fer for row in fresh] == pytest.approx([row.fer for row in published], rel=0.01)


def test_a_folder_with_a_file_for_each_code_and_panel_is_read(tmp_path):
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR,))
    write_code(nr_code(32, 16), tmp_path / "codes/p32_k16_m4/nr.json")
    row = Point(nr_code(32, 16), -2.0, 4, EFFORT.rule(panel)).simulate()
    write_results(tmp_path / "toy.csv", [row])
    (found,) = panel_rows(Store(tmp_path, simulate=False), EFFORT, panel, [])
    assert (found.frames, found.errors) == (row.frames, 1000)


@pytest.mark.parametrize("first_release", [False, True])
def test_rows_that_were_set_aside_never_come_back(tmp_path, first_release):
    panel = Panel("toy", 32, 16, 4, (-2.0,), (figures.NR,))
    point = Point(nr_code(32, 16), -2.0, 4, EFFORTS["quick"].rule(panel))
    if first_release:
        write_code(point.code, tmp_path / "codes/p32_k16_m4/nr.json")
    wrong = point.result(binomial(50, 60))
    for name in "fer.old.csv", "fer.old-2.csv":
        write_results(tmp_path / name, [wrong])
    assert Store(tmp_path).row("nr", point) == point.simulate()


def test_a_run_never_restores_a_row_that_another_has_dropped(tmp_path):
    first, second = (Point(nr_code(32, 16), x, 4, Rule.until(20, 10**4)) for x in (-2.0, -1.0))
    (store := Store(tmp_path)).row("nr", first)
    (tmp_path / "fer.csv").unlink()
    store.row("nr", second)
    assert [row.snr_db for row in read_results(tmp_path / "fer.csv")] == [-1]


def test_a_redraw_or_a_users_code_leaves_the_published_folder_as_it_is(tmp_path, monkeypatch):
    monkeypatch.setitem(figures.FIGURES, "toy", (Panel("toy", 32, 16, 4, (-2.0,), (figures.NR,)),))
    monkeypatch.setitem(EFFORTS, "published", EFFORTS["quick"])
    monkeypatch.setattr(reproduce, "PUBLISHED", tmp_path / "published")
    monkeypatch.setattr(reproduce.charts, "draw", lambda *_: None)
    monkeypatch.chdir(tmp_path)
    reproduce.main(["--figure=toy"])
    (tmp_path / "published/figures/toy.png").write_bytes(b"as published")
    before = {x: x.read_bytes() for x in tmp_path.rglob("*.*")}
    write_code(nr_code(32, 20), "mine.json")
    for flags in ["--redraw"], ["--redraw", "--out=new"], ["--supply=toy=mine.json"]:
        reproduce.main(["--figure=toy", *flags])
    assert {x: x.read_bytes() for x in tmp_path.glob("published/**/*.*")} == before
    assert [row.code for row in read_results("new/panels/toy.csv")] == ["5G"]
    assert [row.code for row in read_results("runs/figures/fer.csv")] == ["5G", "nr"]
