"""P(128,64,4) for L = 4, on [-3, 0.5] dB, by deep Q-learning with hindsight.

The shipped weights are from release 0.1.0, which also disguised states as those of other codes.
"""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    config = imp_jax.train_config("dqn")
    config.n, config.k = 128, 64
    config.snr_points = 8
    config.iterations = 7500
    config.validate_every = 250
    config.learning_rate = 1e-3
    config.reward_errors = 400
    config.discount_start = config.discount = 0.25
    config.hindsight = 4.0
    config.held_bits = 4.0
    return config
