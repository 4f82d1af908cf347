"""One model for every N and K, by deep Q-learning on N from 32 to 512."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config("dqn_general")
