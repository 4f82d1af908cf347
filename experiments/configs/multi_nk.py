"""The paper's network trained on several N and K at once, which the paper does not do."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "fast",
        n=128,
        k=64,
        list_size=4,
        snr_min=-2.5,
        snr_max=0.5,
        snr_points=4,
        extra_codes=(
            (128, 36, "4:0x3", 8, -5.0, -2.0),
            (128, 68, "4:0x3", 32, -2.0, 0.25),
            (128, 94, "4:0x3", 8, 0.0, 3.0),
            (128, 106, "4:0x3", 8, 1.5, 4.5),
            (256, 139, "nr11", 8, -1.5, 0.0),
            (1024, 512, "nr11", 16, -1.8, -1.2),
        ),
        iterations=600,
        episodes=0,
        restarts=8,
        target_episodes=32,
        batch_size=1,
        margin_batch_size=4,
        reward_frames=300000,
        confirm_errors=500,
        confirm_frames=2000000,
        validate_every=100,
        validation_errors=500,
        validation_frames=1000000,
    )
