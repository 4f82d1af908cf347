"""The paper's fine-tuning (section IV-B): 100 more episodes of deep Q-learning, at 0.5 dB."""

import dataclasses

import ml_collections

import imp_jax
from imp_jax.training import presets
from imp_jax.training.config import Problem


def get_config() -> ml_collections.ConfigDict:
    model = imp_jax.load_model("dqn_p64_k32_l4")
    code = Problem.checked(64, 32, "4:0x3", 4, 0.5, 0.5)
    tuning = presets.fine_tuning(model.config, code, init_model=model.name)
    return imp_jax.train_config("dqn", **dataclasses.asdict(tuning))
