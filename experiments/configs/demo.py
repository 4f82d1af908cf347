"""A short fine-tuning of the shipped P(64,32,4) model at 0.5 dB (section IV-B)."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fine_tune",
        init_model="p64_k32_l4",
        n=64,
        k=32,
        list_size=4,
        snr_min=0.5,
        snr_max=0.5,
    )
