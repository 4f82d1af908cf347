"""P(64,32,4) for L = 8, on [0, 2] dB, by deep Q-learning."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    config = imp_jax.train_config("dqn")
    config.n, config.k = 64, 32
    config.list_size = 8
    config.snr_min, config.snr_max = 0.0, 2.0
    config.snr_points = 9
    config.iterations = 400
    config.reward_errors = 400
    config.reward_frames = 3_000_000
    config.validation_frames = 16_000_000
    config.discount_start = config.discount = 0.25
    config.hindsight = 4.0
    return config
