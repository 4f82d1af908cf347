"""P(128,64,4) for L = 2, on [-2.5, 0.5] dB, by deep Q-learning from the model for L = 4."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    config = imp_jax.train_config("dqn")
    config.n, config.k = 128, 64
    config.list_size = 2
    config.snr_min, config.snr_max = -2.5, 0.5
    config.snr_points = 13
    config.init_model = "dqn_p128_k64_l4"
    config.iterations = 300
    config.validate_every = 50
    config.learning_rate = 5e-4
    config.reward_errors = 400
    config.discount_start = config.discount = 0.25
    config.hindsight = 4.0
    return config
