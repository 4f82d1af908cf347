"""The benchmark of waits."""

import csv
import random

import pytest

from experiments.speed import PUBLISHED, features


def test_a_row_replaces_its_own_and_keeps_the_others(tmp_path):
    table = tmp_path / "features.csv"
    table.write_bytes((PUBLISHED / "features.csv").read_bytes())
    before = [*csv.DictReader(table.read_text().splitlines())]
    features.main(["--features=nr_uplink", "--sizes=128", f"--out={table}"])
    after = [*csv.DictReader(table.read_text().splitlines())]
    assert [(x["feature"], x["n"]) for x in after] == [(x["feature"], x["n"]) for x in before]
    assert {x["feature"] for x, y in zip(after, before, strict=True) if x != y} <= {"nr_uplink"}
    assert {x["feature"] for x in before} == {*features.FEATURES}


@pytest.mark.parametrize("n", [128, 1024])
def test_the_drawn_codes_differ_and_share_their_mother_length(n):
    rng = random.Random(0)
    codes = {features.Case.drawn(n, rng).code() for _ in range(5)}
    assert [x.n for x in codes] == [n] * 5
