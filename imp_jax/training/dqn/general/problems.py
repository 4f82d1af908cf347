"""The distribution of episodes at one N: their K, CRC and SNR."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from imp_jax.analysis.list_gain import log_sc_bound_at
from imp_jax.models.configs.general import GeneralConfig
from imp_jax.training.dqn.environment import Environment, State


class Codes(NamedTuple):
    """Of one N. They are traced, so that runs can share programs."""

    k: jax.Array  # [P], ascending from the least K to the greatest
    snr_db: jax.Array  # [P], the middle of the episodes' SNRs at each


def snr_db_near(env: Environment, state: State, log_fer: jax.Array) -> jax.Array:
    """Where a good code of the state's size has about this FER."""
    log_bound = log_sc_bound_at(log_fer, env.n, state.crc_bits, jnp.log2(state.list_size))
    snr_db, risks = env.table.snr_db, np.sort(env.table.contexts.sc_risk)
    of_best_bits = jnp.asarray(np.logaddexp.accumulate(risks, axis=1))[:, state.k - 1]
    return jnp.interp(-log_bound, -of_best_bits, snr_db)


def start(
    config: GeneralConfig, env: Environment, key: jax.Array, codes: Codes, list_size: jax.Array
) -> State:
    """A random K and CRC, and an SNR near their own."""
    k_key, snr_key = jax.random.split(key)
    low, high, crc_bits = codes.k[0], codes.k[-1], None
    if config.crc_bits:
        # A message bit and a frozen bit must fit beside the CRC.
        crc_bits = jax.random.choice(jax.random.fold_in(key, 2), jnp.array(config.crc_bits))
        crc_bits = jnp.minimum(crc_bits, high - 1)
        low = jnp.minimum(low + crc_bits, high)
    k = jax.random.randint(k_key, (), low, high + 1)
    state = env.init(k, 0.0, crc_bits)._replace(list_size=list_size)
    offset = jax.random.uniform(snr_key, (), jnp.float32, -1, 1)
    if config.fer_spread:
        log_fer = np.log(config.target_fer) + offset * config.fer_spread * np.log(10)
        return state._replace(snr_db=snr_db_near(env, state, log_fer))
    # The SNR strays less where the FER falls faster.
    offset *= config.snr_spread * (128 / env.n) ** 0.4
    return state._replace(snr_db=jnp.interp(k, codes.k, codes.snr_db) + offset)
