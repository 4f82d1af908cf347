"""P(64,32,4) for L = 2, on [-3, 0.5] dB."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fast",
        n=64,
        k=32,
        list_size=2,
        snr_min=-3.0,
        snr_max=0.5,
        snr_points=8,
    )
