import re

import pytest

from experiments.common.store import Store
from experiments.paper import compare, rivals
from tests.helpers import ROOT


@pytest.mark.parametrize("part", rivals.PARTS)
def test_the_manual_holds_the_stored_results(part):
    page = "simulation" if part == "sequential" else "methods"
    text = rivals.PARTS[part](Store(rivals.FOLDER, simulate=False))
    assert re.search(r"\d\.\d\d", text)
    assert text in (ROOT / f"docs/{page}.md").read_text()


def test_the_manual_holds_the_comparison_of_all_methods(capsys):
    compare.main(["--redraw"])
    text = capsys.readouterr().out
    assert all(f"| `{name}` |" in text for name in ("nr", "universal", "search", "pac"))
    assert text in (ROOT / "docs/methods.md").read_text()
