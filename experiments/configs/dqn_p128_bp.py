"""The codes of dqn_p128, under belief propagation."""

import ml_collections

from experiments.configs import dqn_p128


def get_config() -> ml_collections.ConfigDict:
    config = dqn_p128.get_config()
    config.decoder = "bp"
    return config
