"""The preset `dqn_universal` at N = 64 alone, from random weights, for about two minutes."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    codes = {"lengths": (64,), "crcs": ("4:0x3",), "list_sizes": (4, 8), "batch_sizes": (16,)}
    return imp_jax.train_config("dqn_universal", **codes, iterations=100, validate_every=50)
