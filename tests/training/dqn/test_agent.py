import pytest

from imp_jax import construct, train, train_config

TOY = {"n": 8, "k": 4, "crc": "none", "list_size": 1, "snr_min": 0.0, "snr_max": 1.0}
NARROW = "IMP(widths=(16,),mlp_widths=(16,))"
CASE = {"n": 8, "k": 4, "list_size": 1, "snr_db": 0.5}


@pytest.mark.parametrize(
    ("preset", "fields"),
    [
        ("paper", {"edges": "sparse", "iterations": 150, "batch_size": 8, "learning_rate": 1e-3}),
        ("dqn", {"actions": 3, "iterations": 60, "optimizer": "adam", "network": NARROW}),
    ],
)
def test_td_targets_alone_teach_the_best_toy_code(tmp_path, preset, fields):
    model = train(train_config(preset, **TOY | fields, rescale=True), tmp_path)
    code = construct(**CASE, model=model)
    assert (code.info, code.provenance["learned_by"]) == ((3, 5, 6, 7), "deep Q-learning")
    assert model.training["validation_fer_ratio"] == 1
