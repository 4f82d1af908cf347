import dataclasses

import pytest

from experiments.common import ratios
from experiments.common.store import Store
from experiments.design import designs, detection, extremes, payloads, records
from imp_jax import construct
from imp_jax.results.points import Point
from imp_jax.simulation.counting import Rule
from tests.helpers import assert_published, needs_kernel, nr_code


@pytest.fixture
def pac_in_place_of_a_design(monkeypatch):
    def pac(message_bits, length, **_):
        return construct(method="pac", message_bits=message_bits, length=length, snr_db=0)

    monkeypatch.setattr(payloads, "design", pac)
    for study in (designs, records):
        monkeypatch.setattr(study, "_RULE", Rule.until(60, 10**6))


def test_the_records_are_the_published_ones(reference_data):
    lines = (reference_data / "records.csv").read_text().split()[1:]
    rows = [tuple(map(float, line.split(","))) for line in lines]
    ours = [(n, n // 2, 32, *point) for n, points in records.RECORDS.items() for point in points]
    assert ours == [row[:-1] for row in rows if row[-1] > 1e-5]


@needs_kernel
@pytest.mark.usefixtures("pac_in_place_of_a_design")
def test_a_design_is_measured_at_the_records_points(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(records.RECORDS, 64, ((1, 100, 100), (2, 100, 100)))
    records.main(["--sizes=64", f"--out={tmp_path}"])
    ours = [row for row in Store(tmp_path).rows if row.code == "design"]
    assert [row.ebn0_db for row in ours] == pytest.approx([1, 2], abs=1e-5)
    assert f"| | {(ours[0].fer * ours[1].fer) ** 0.5:.2f} [" in " ".join(
        capsys.readouterr().out.split()
    )
    assert (tmp_path / "e64.png").exists()


def test_the_manual_holds_the_stored_records():
    store = Store(records.FOLDER, simulate=False)
    table = records.table([x for n in records.RECORDS for x in records.pairs(store, n)])
    assert_published(table)


def test_the_manual_holds_the_stored_gains():
    store, cases = Store(designs.FOLDER, simulate=False), designs.payloads("held_out", 32)
    assert_published(designs.table(store, cases, 60, None))


def test_with_no_search_no_stored_design_loses_to_gaussian_approximation():
    store = Store(extremes.FOLDER, simulate=False)
    found = {case: extremes.measure(store, case, None) for case in extremes.cases(40)}
    rates = [case.message_bits / case.length for case in found]
    assert (sum(x < 0.05 for x in rates), sum(x > 0.95 for x in rates)) == (10, 10)
    assert max(extremes.ratio(*pair).value for pair in found.values()) <= 1.1
    assert_published(extremes.table(found))


@needs_kernel
@pytest.mark.usefixtures("pac_in_place_of_a_design")
def test_the_study_of_extremes_measures_where_the_classical_code_meets_the_target(tmp_path):
    case = extremes.Case("0.05 to 0.95", 22, 64, "none", 8, 0.02)
    ours, theirs = extremes.measure(Store(tmp_path), case, None)
    assert ours.snr_db == theirs.snr_db
    assert 0.01 < theirs.fer < 0.04
    assert extremes.ratio(ours, theirs).high < 1


def test_a_stored_design_serves_only_its_own_seconds_and_weights(tmp_path, monkeypatch):
    asked = []

    def design(seconds, model, **_):
        asked.append((seconds, model))
        record = {"budget_seconds": seconds, "model": "designer"}
        return dataclasses.replace(nr_code(16, 4 + len(asked), None), provenance=record)

    monkeypatch.setattr(payloads, "design", design)
    Store(tmp_path).code("a", build=design, seconds=60, model=None)
    requests = [(60, None), (5, None), (60, "universal"), (60, "p64_k32_l4")]
    codes = [payloads.designed(Store(tmp_path), "a", *x) for x in 2 * requests]
    assert asked == requests
    assert [code.k for code in codes] == 2 * [5, 6, 7, 8]


def test_points_of_one_code_count_as_one_case():
    row = Point(nr_code(16, 8), 0.0, 1, Rule.until(20, 10**4)).simulate()
    worse = dataclasses.replace(row, code_id="other", fer=2 * row.fer)
    groups = [[(worse, row)] * 9, [(row, worse)]]
    assert ratios.over_groups(groups) == pytest.approx((1, 2**-12.706, 2**12.706), rel=1e-3)


def test_a_mean_gain_takes_its_interval_from_the_cases():
    row = Point(nr_code(16, 8), 0.0, 1, Rule.until(1, 100)).simulate()

    def needs(x):
        snrs = {"snr_db": x, "ebn0_db": x, "snr_low": x - 0.03, "snr_high": x + 0.03}
        return dataclasses.replace(row, target_fer=0.1, **snrs)

    found = designs.gains([needs(x) for x in (-0.5, -0.2, 0.1)], [needs(0)] * 3)
    assert found == ["+0.20 [-0.55, +0.95]", "-0.10 [-0.14, -0.06]", "1 of 3"]


@needs_kernel
@pytest.mark.usefixtures("pac_in_place_of_a_design")
def test_the_study_of_payloads_redraws_from_its_store(tmp_path, monkeypatch):
    cases = [(20, 50), (21, 50)]
    monkeypatch.setattr(designs, "payloads", lambda *_: cases[:1])
    monkeypatch.setattr(designs, "BONUSES", ((-2.0, 0), (0.3, 0)))
    monkeypatch.setattr(designs, "_TARGET", 0.03)
    text = designs.table(Store(tmp_path), cases, 1, None)
    assert "| `--crc=none` | `--crc=none --seconds=0` | +0.00 [+0.00, +0.00] |" in text
    assert designs.table(Store(tmp_path, simulate=False), cases, 1, None) == text
    assert designs.best_bonus(Store(tmp_path)) == (0.3, 0)


def test_the_stored_default_designs_gain_and_detect_as_5g_does():
    store = Store(detection.FOLDER, simulate=False)
    cases = [detection.measure(store, x, 60, None) for x in detection.payloads("held_out", 24)]
    assert_published(detection.gain_table(cases))
    assert_published(detection.detection_table(cases))
    assert {(x.ours.code.crc.bits, x.ours.code.reject_above) for x in cases} == {(11, None)}
    assert all(x.ours.needed.snr_low < x.standard.needed.snr_high for x in cases)
