"""The designer: whole precoded and rate-matched codes, for random payloads."""

import ml_collections

import imp_jax


def get_config() -> ml_collections.ConfigDict:
    return imp_jax.train_config("designer")
