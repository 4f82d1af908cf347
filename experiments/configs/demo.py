"""The paper's fine-tuning (section IV-B): 100 more episodes of deep Q-learning, at 0.5 dB."""

import dataclasses

import ml_collections

import imp_jax
from imp_jax.training import presets


def get_config() -> ml_collections.ConfigDict:
    model = imp_jax.load_model("dqn_p64_k32_l4")
    fields = {"n": 64, "k": 32, "snr_min": 0.5, "snr_max": 0.5, "init_model": model.name}
    tuning = presets.fine_tuning(model.config, **fields)
    return imp_jax.train_config("dqn", **dataclasses.asdict(tuning))
