import imp_jax
from experiments import learning, transfer
from experiments.store import Store
from tests.helpers import ROOT, needs_kernel


def test_the_manual_holds_the_stored_results_of_the_shipped_models(capsys):
    learning.main(["--redraw"])
    assert capsys.readouterr().out in (ROOT / "docs/training.md").read_text()
    for name in learning.MODELS:
        code = Store(learning.FOLDER).codes[f"{name}/0.45dB"]
        case = {"crc": code.crc, "list_size": 4, "snr_db": 0.45}
        assert imp_jax.construct(code.n, code.k, **case, model=name) == code


@needs_kernel
def test_transfer_is_a_ratio_over_5g(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(transfer.CASES, "development", [(64, 32, "4:0x3", 4, 0.0, "imp")])
    transfer.main(["--model=dqn_p64_k32_l4", "--errors=1000", f"--out={tmp_path}"])
    ours, theirs = Store(tmp_path).rows
    assert ours.fer < theirs.fer
    assert f"| P(64,32,4) | 4 | 0 | {ours.fer / theirs.fer:.2f} [" in capsys.readouterr().out
