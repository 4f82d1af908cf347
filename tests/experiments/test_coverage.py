from experiments import coverage
from tests.helpers import ROOT


def test_the_manual_holds_the_stored_results(capsys):
    coverage.main(["--redraw"])
    assert capsys.readouterr().out in (ROOT / "docs/simulation.md").read_text()
