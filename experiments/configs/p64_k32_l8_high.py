"""P(64,32,4) for L = 8, on [0, 2] dB."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fast",
        n=64,
        k=32,
        list_size=8,
        snr_min=0.0,
        snr_max=2.0,
        snr_points=5,
        reward_frames=3000000,
        confirm_frames=16000000,
        validation_frames=16000000,
    )
