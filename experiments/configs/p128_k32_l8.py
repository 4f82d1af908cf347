"""P(128,32,4) for L = 8, on [-6, -2.5] dB."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fast",
        n=128,
        k=32,
        list_size=8,
        snr_min=-6.0,
        snr_max=-2.5,
        snr_points=8,
    )
