"""P(64,32,4) for L = 4, on [-3, 0.5] dB, by deep Q-learning in a quarter of an hour."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config("dqn")
