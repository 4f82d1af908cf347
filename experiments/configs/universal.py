"""The universal model: thousands of random cases, from N = 32 to 1024."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config("universal")
