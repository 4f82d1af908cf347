"""P(128,64,4) for L = 4, on [-3, 0.5] dB, by deep Q-learning, for other N and K too."""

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

    # For transfer.
    config.held_bits = 4.0
    config.snr_stretch = 3.0
    config.random_theta = True
    config.true_theta = 0.55
    config.mask_drop = 0.6
    config.longer_share = 0.5
    config.v2c_scale = 8.0
    config.v2c_noise = 0.4
    config.mask_noise = 0.25
    return config
