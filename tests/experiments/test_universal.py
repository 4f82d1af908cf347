import dataclasses
from fnmatch import fnmatch

import numpy as np
import pytest

from experiments.common import ratios
from experiments.common.store import Store
from experiments.universal import held_out, long_codes
from experiments.universal import study as universal
from imp_jax import CRC, construct, estimate_fer
from imp_jax.codes.request import Request
from imp_jax.networks.savings import rollout
from imp_jax.networks.savings import universal as policy
from imp_jax.results.points import Point
from tests.helpers import assert_published, needs_kernel, nr_code


def test_the_manual_holds_the_stored_results(capsys):
    universal.main(["--redraw"])
    tables = capsys.readouterr().out.strip().split("\n\n")
    assert len(tables) >= 4
    for table in tables:
        assert_published(table)


@pytest.mark.xdist_group("universal")
def test_the_stored_codes_are_the_shipped_models():
    stored = [
        x for name, x in Store(held_out.FOLDER).codes.items() if fnmatch(name, "p64_*/universal")
    ]
    assert len(stored) == 12
    for code in stored:
        case = {name: code.provenance[name] for name in ("list_size", "snr_db")}
        assert construct(code.n, code.k, crc=code.crc, **case) == code


@needs_kernel
@pytest.mark.parametrize(("n", "list_size", "fer"), [(32, 1, 0.1), (64, 8, 2e-3), (256, 4, 0.02)])
def test_a_case_has_about_its_fer(n, list_size, fer):
    request = held_out.at_fer(Request(n, n // 2, CRC(11, 0x621), list_size, 0.0), fer)
    code = nr_code(n, n // 2, request.crc)
    assert 0.5 < estimate_fer(code, request.snr_db, list_size=list_size).fer / fer < 2.5


@needs_kernel
def test_a_case_resumes_and_its_ratios_hold(tmp_path, monkeypatch):
    request, names = Request(32, 16, None, 4, -1.0), ["nr", "ga", "search"]
    monkeypatch.setitem(universal.METHODS, "search", {"method": "rm"})
    with pytest.raises(ValueError, match="run without --redraw"):
        universal.measure(Store(tmp_path, simulate=False), request, names)
    universal.measure(Store(tmp_path), request, names)
    monkeypatch.delattr(Point, "simulate")
    outcome = universal.measure(Store(tmp_path), request, names)
    assert outcome.ratio("nr", "nr") == (1, 1, 1)

    row = outcome.rows["nr"]
    halved = {name: getattr(row, name) / 2 for name in ("fer", "fer_low", "fer_high")}
    better = dataclasses.replace(row, code_id="other", **halved)
    reach = np.exp(1.96 * np.sqrt(2 * (1 - row.fer) / row.errors / 4))
    assert ratios.over_points([(row, better)] * 4) == pytest.approx((2, 2 / reach, 2 * reach), 2e-3)
    # Half of the cases gain and half lose, so the mean is uncertain however exact each is.
    reach = 2 ** (1.96 / 10)
    mixed = [(row, better), (better, row)] * 50
    assert ratios.over_cases(mixed) == pytest.approx((1, 1 / reach, reach), rel=0.01)


def test_the_manual_holds_the_results_of_long_codes(capsys):
    long_codes.main(["--redraw"])
    text = capsys.readouterr().out
    assert text.count("\n| P(") == 4
    assert_published(text)


def test_the_study_of_long_codes_compares_with_one_step_a_pass(tmp_path, monkeypatch, capsys):
    together = []

    def watched(predict, order, k, steps, progress):
        together.append(steps.together)
        return rollout.Design(np.argsort(order) < k, order)

    monkeypatch.setattr(rollout, "design", watched)
    monkeypatch.setattr(policy, "_LONG", 64)
    monkeypatch.setattr(long_codes, "_CASES", [(64, 32, "none", 4, -1.0)])
    long_codes.main([f"--out={tmp_path}"])
    assert together == [4, 1]
    assert "| P(64,32,0), L = 4, -1 dB |" in capsys.readouterr().out
