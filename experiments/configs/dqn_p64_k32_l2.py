"""P(64,32,4) for L = 2, on [-3, 0.5] dB, by deep Q-learning."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    config = imp_jax.train_config("dqn")
    config.n, config.k = 64, 32
    config.list_size = 2
    config.snr_min, config.snr_max = -3.0, 0.5
    config.iterations = 1000
    config.validate_every = 100
    config.discount_start = config.discount = 0.25
    config.hindsight = 4.0
    return config
