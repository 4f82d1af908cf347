import pytest

from experiments.estimators import calibration
from tests.helpers import assert_published, needs_kernel


def test_the_manual_holds_the_stored_sums():
    found = calibration.stored(calibration.FOLDER)
    assert_published(calibration.table(found))
    for own in found.values():
        assert calibration.summed(own, slice(None))[1].value == pytest.approx(1, abs=0.25)


@needs_kernel
def test_a_new_run_is_calibrated_too(tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "CODES", {"PAC": ("pac", 16, 32, "none", 4, "awgn")})
    calibration.main(["--frames=10000", f"--out={tmp_path}"])
    wrong, ratio = calibration.summed(calibration.stored(tmp_path)["PAC"], slice(None))
    assert (wrong, ratio.value) == pytest.approx((1000, 1), rel=0.25)
    assert (tmp_path / "calibration.png").exists()
