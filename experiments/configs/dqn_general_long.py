"""The preset `dqn_general` for about ten hours of one core.

Most of the time goes to more episodes and larger batches, and not to more steps. Either way, longer
training has given worse codes at the lengths that it never sees.
"""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config(
        "dqn_general",
        half_list_from=512,
        fixed_positions=True,
        iterations=2000,
        episodes=14,
        updates=20,
        batch_sizes=(16, 32, 32, 48, 48),
        replay_size=3000,
        validate_every=100,
    )
