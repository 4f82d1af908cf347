"""The paper's own settings for P(64,32,4) at L = 4 (section V), with none of our additions.

For N = 128 it takes 500,000 episodes. The paper states no optimiser, so that part is ours.
"""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "paper",
        n=64,
        k=32,
        crc="4:0x3",
        list_size=4,
        snr_min=-3.0,
        snr_max=0.5,
        iterations=100000,
    )
