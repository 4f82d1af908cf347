"""P(128,64,4) for L = 2, on [-2.5, 0.5] dB."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fast",
        n=128,
        k=64,
        list_size=2,
        snr_min=-2.5,
        snr_max=0.5,
        snr_points=7,
    )
