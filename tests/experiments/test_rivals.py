from experiments.common.store import Store
from experiments.paper import compare, rivals
from tests.helpers import assert_published


def test_the_manual_holds_the_stored_results():
    store = Store(rivals.FOLDER, simulate=False)
    assert_published("\n".join(part(store) for part in rivals.PARTS.values()))


def test_the_manual_holds_the_comparison_of_all_methods(capsys):
    compare.main(["--redraw"])
    text = capsys.readouterr().out
    assert all(f"| `{name}` |" in text for name in ("nr", "universal", "search", "pac"))
    assert_published(text)
