from experiments import coverage
from tests.helpers import ROOT


def test_the_manual_holds_the_stored_results(capsys):
    coverage.main(["--redraw"])
    text = capsys.readouterr().out
    assert text.count("\n|") >= 3
    assert text in (ROOT / "docs/simulation.md").read_text()
