"""One model for every request, by deep Q-learning with computed inputs."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config("dqn_universal")
