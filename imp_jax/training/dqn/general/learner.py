"""The agent of many codes as the training loop drives it."""

import functools

import jax
import numpy as np

from imp_jax.analysis import gaussian, orders
from imp_jax.codes.channel import AWGN
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.networks.algorithm import Params
from imp_jax.simulation.api import required_snr
from imp_jax.training import optimizer
from imp_jax.training.dqn.environment import Environment
from imp_jax.training.dqn.general import coordinates
from imp_jax.training.dqn.general.actor import Actor, Codes
from imp_jax.training.dqn.general.agent import Agent, Grids, State
from imp_jax.training.dqn.general.config import GeneralConfig
from imp_jax.training.imp_learner import IMPLearner

# Places between the least and the greatest K. The SNR bends most near the ends.
_MEASURED = (0, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 1)
_VALIDATED = (0.17, 0.39, 0.61, 0.83)


class GeneralLearner(IMPLearner):
    config: GeneralConfig

    @staticmethod
    def agent(config: GeneralConfig, platform: str, backend: str) -> Agent:
        environment = functools.partial(
            Environment,
            list_size=config.list_size,
            reward_errors=config.reward_errors,
            reward_frames=config.reward_frames,
            estimator="at_risk",
            backend=backend,
            platform=platform,
        )
        return Agent(config, tuple(Actor(config, environment(n, crc=x)) for n, x in config.codes))

    def fresh_params(self, key: jax.Array) -> Params:
        if self.config.steep_positions:
            return coordinates.fresh_params(self.config.network(), key)
        return optimizer.fresh_params(self.config.network(), key, True)

    def _codes(self, n: int, crc: CRC | None, places: tuple[float, ...]) -> Codes:
        low, high = self.config.k_range(n, crc)
        ks = sorted({round(low + place * (high - low)) for place in places})
        snr_db = [self._snr_db(n, k, crc) for k in ks]
        return Codes(np.int32(ks), np.float32(snr_db))  # type: ignore[arg-type]

    def _snr_db(self, n: int, k: int, crc: CRC | None) -> float:
        """Where a classical code has the target FER. Nothing else of that code enters training."""
        config = self.config
        if not config.target_fer:
            return config.snr_db
        code = PolarCode.from_mask(_classical(n, k, gaussian.snr_for_sc_bound(n, k, 0.1)), crc)
        return required_snr(
            code,
            config.target_fer,
            list_size=config.list_size,
            min_errors=200,
            backend=config.backend,
        ).snr_db

    def grids(self) -> Grids:
        codes, validated = (
            tuple(self._codes(n, crc, places) for n, crc in self.config.codes)
            for places in (_MEASURED, _VALIDATED)
        )
        reference = tuple(
            np.array([_classical(n, k, snr_db) for k, snr_db in zip(*cases, strict=True)])
            for n, cases in zip(self.config.lengths, validated, strict=True)
        )
        return Grids(np.uint32(self.config.seed), codes, validated, reference)  # type: ignore[arg-type]

    def episodes(self) -> int:
        return self.config.episodes * len(self.config.lengths)

    def params(self, state: State) -> Params:
        return state.weights.average


def _classical(n: int, k: int, snr_db: float) -> np.ndarray:
    return orders.best_bits(orders.reference(n, AWGN(float(snr_db)))[1], k)
