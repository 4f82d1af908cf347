import importlib

import pytest

from tests.helpers import ROOT


@pytest.mark.parametrize(
    ("study", "page"),
    [
        ("design.links", "design"),
        ("orders.extended", "methods"),
        ("orders.extended --cases=first", "methods"),
        ("paper.other_links", "training"),
        ("universal.other_links", "links"),
        ("estimators.yardsticks", "links"),
    ],
)
def test_the_manual_holds_what_is_stored(study, page, capsys, request):
    study, *flags = *study.split(), "--redraw"
    if study.endswith("yardsticks"):
        flags.append(f"--data={request.getfixturevalue('reference_data') / 'yardsticks'}")
    importlib.import_module(f"experiments.{study}").main(flags)
    table = capsys.readouterr().out
    assert table.count("\n") > 3
    assert table in (ROOT / f"docs/{page}.md").read_text()
