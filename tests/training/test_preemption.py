import shutil
import signal
import time

import pytest

from imp_jax import train, train_config
from tests.helpers import finish, start, start_pair
from tests.training.test_loop import assert_same_run

FIELDS = {
    "n": 8,
    "k": 5,
    "crc": "none",
    "list_size": 1,
    "episodes": 2,
    "iterations": 30,
    "validate_every": 10,
    "reward_errors": 5,
    "snr_max": -2.0,
    "validation_errors": 10,
    "network": "IMP(widths=(4,),mlp_widths=(4,))",
}
LINE = ["train", "--config=paper", "--workdir=w", *(f"--config.{k}={x}" for k, x in FIELDS.items())]


def test_two_hosts_stop_on_sigterm_and_resume_under_each_others_numbers(tmp_path):
    a, b, whole = (tmp_path / name for name in ("a", "b", "whole"))
    for disk in (a, b, whole):
        disk.mkdir()
    pair = start_pair(LINE, [a, b])
    while not (a / "w/checkpoints/10").exists():
        assert pair[0].poll() is None, pair[0].communicate()[0]
        time.sleep(0.02)
    pair[1].send_signal(signal.SIGTERM)
    assert "SIGTERM: saved step" in finish(*pair, status=143)
    assert 10 < max(int(path.name) for path in (a / "w/checkpoints").iterdir()) < 30

    # Had the host with the checkpoints been lost, the other would not start again.
    with pytest.raises(ValueError, match="no intact checkpoint on any host"):
        train(train_config("paper", **FIELDS), b / "w")

    finish(*start_pair(LINE, [b, a]))
    finish(start(LINE, devices=2, folder=whole))
    assert_same_run(a / "w", whole / "w")

    shutil.rmtree(a / "w/checkpoints")
    (a / "w/.begun").unlink()
    with pytest.raises(ValueError, match="no intact checkpoint on any host"):
        train(train_config("paper", **FIELDS), a / "w")
