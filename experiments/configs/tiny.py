"""A run of a few seconds on a toy code, for tests and for trying a set-up."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fast",
        network="IMP(widths=(16,),mlp_widths=(16,))",
        n=16,
        k=8,
        crc="2:0x3",
        list_size=2,
        snr_min=-1.0,
        snr_max=1.0,
        snr_points=2,
        iterations=30,
        episodes=0,
        restarts=3,
        optimizer="adam",
        updates=2,
        margin_batch_size=3,
        replay_size=100,
        reward_errors=20,
        reward_frames=2000,
        confirm_errors=50,
        confirm_frames=5000,
        validate_every=5,
        validation_errors=100,
        validation_frames=5000,
    )
