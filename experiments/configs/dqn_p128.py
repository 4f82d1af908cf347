"""P(128,K,4) for K from 56 to 72 at L = 8, by deep Q-learning. Its SNR follows the link."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    config = imp_jax.train_config("dqn_general")
    config.lengths, config.crcs, config.batch_sizes = (128,), ("4:0x3",), (4,)
    config.rate_min, config.rate_max = 56 / 128, 72 / 128
    config.updates = 4
    return config
