import importlib

import pytest

from tests.helpers import assert_published


@pytest.mark.parametrize(
    "study",
    [
        "design.links",
        "orders.extended",
        "orders.extended --cases=first",
        "paper.other_links",
        "universal.other_links",
        "estimators.yardsticks",
    ],
)
def test_the_manual_holds_what_is_stored(study, capsys, request):
    study, *flags = *study.split(), "--redraw"
    if study.endswith("yardsticks"):
        flags.append(f"--data={request.getfixturevalue('reference_data') / 'yardsticks'}")
    importlib.import_module(f"experiments.{study}").main(flags)
    table = capsys.readouterr().out
    assert table.count("\n") > 3
    assert_published(table)
