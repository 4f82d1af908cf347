"""The agent of many codes as the training loop drives it."""

import functools
from typing import Any

import jax
import numpy as np

from imp_jax.analysis import gaussian, orders
from imp_jax.codes import channel
from imp_jax.codes.crc import CRC
from imp_jax.codes.polar import PolarCode
from imp_jax.links import catalog as links
from imp_jax.models.configs.general import GeneralConfig
from imp_jax.networks.q_network import Params
from imp_jax.simulation.api import required_snr
from imp_jax.training import optimizer
from imp_jax.training.dqn import environment
from imp_jax.training.dqn.general import coordinates
from imp_jax.training.dqn.general.actor import Actor
from imp_jax.training.dqn.general.agent import Agent, Grids, State
from imp_jax.training.dqn.general.problems import Codes
from imp_jax.training.imp_learner import IMPLearner

# Places between the least and the greatest K. The SNR bends most near the ends.
_MEASURED = (0, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.94, 1)
_VALIDATED = (0.17, 0.39, 0.61, 0.83)


class GeneralLearner(IMPLearner):
    config: GeneralConfig

    @staticmethod
    def agent(config: GeneralConfig, platform: str) -> Agent:
        def actor(n: int, crc: CRC | None) -> Actor:
            env = functools.partial(
                _environment, config, platform, n, None if config.crc_bits else crc
            )
            sizes = config.list_sizes_at(n)
            rows = (
                tuple(env(channel=x, list_size=size) for size in sizes) for x in config.channels
            )
            return Actor(config, tuple(rows))

        judges = tuple(_environment(config, platform, *code) for code in config.codes)
        if type(judges[0]).observe is not environment.Environment.observe:
            raise ValueError(
                f"environment = {config.environment!r} changes `observe`, which a model cannot"
                " take along to `construct`: give the field graph instead"
            )
        return Agent(config, tuple(actor(*code) for code in config.codes), judges)

    def fresh_params(self, key: jax.Array) -> Params:
        if self.config.computed_inputs:
            return jax.jit(self.config.initial_params)(key)
        params = optimizer.fresh_params(self.config, key, True)
        return coordinates.steepened(params) if coordinates.apply_to(self.config) else params

    def _codes(self, n: int, crc: CRC | None, places: tuple[float, ...]) -> Codes:
        low, high = self.config.k_range(n, crc)
        ks = sorted({round(low + place * (high - low)) for place in places})
        snr_db = [self._snr_db(n, k, crc) for k in ks]
        return Codes(np.int32(ks), np.float32(snr_db))  # type: ignore[arg-type]

    def _of_episodes(self, n: int, crc: CRC | None) -> Codes:
        config = self.config
        if not config.fer_spread and not config.crc_bits:
            return self._codes(n, crc, _MEASURED)
        ends = config.k_range(n, None if config.crc_bits else crc)
        return Codes(np.int32(ends), np.full(2, config.snr_db, np.float32))  # type: ignore[arg-type]

    def _snr_db(self, n: int, k: int, crc: CRC | None) -> float:
        """Where a classical code has the target FER. Nothing else of that code enters training."""
        config = self.config
        if not config.target_fer:
            return config.snr_db
        env = _environment(config, "", n, crc)
        return _snr_for(n, k, crc, config.target_fer, env.channel, env.decoder)

    def grids(self) -> Grids:
        codes = tuple(self._of_episodes(n, crc) for n, crc in self.config.codes)
        validated = tuple(self._codes(n, crc, _VALIDATED) for n, crc in self.config.codes)
        link = links.link_of(self.config.channel)
        reference = tuple(
            np.array([_classical(n, k, link.at(float(x))) for k, x in zip(*cases, strict=True)])
            for n, cases in zip(self.config.lengths, validated, strict=True)
        )
        run = np.uint32(self.config.seed), np.int32(self.config.iterations)
        return Grids(*run, codes, validated, reference)  # type: ignore[arg-type]

    def episodes(self) -> int:
        return self.config.episodes * len(self.config.lengths)

    def params(self, state: State) -> Params:
        return state.weights.average


def _environment(
    config: GeneralConfig, platform: str, n: int, crc: CRC | None, **own: Any
) -> environment.Environment:
    fields = {"n": n, "crc": crc, "list_size": config.list_size_at(n), "inputs": config.inputs}
    fields |= {
        x: config.effort_at(n, getattr(config, x)) for x in ("reward_errors", "reward_frames")
    }
    fields |= {"edges": config.q_network().graph, "estimator": "at_risk"}
    return environment.of_config(config, platform, **fields | own)


def _classical(n: int, k: int, link: Any) -> np.ndarray:
    return orders.best_bits(orders.reference(n, channel.stand_in(link))[1], k)


@functools.lru_cache(maxsize=256)
def _snr_for(n: int, k: int, crc: CRC | None, fer: float, link: Any, decoder: Any) -> float:
    mask = _classical(n, k, channel.AWGN(gaussian.snr_for_sc_bound(n, k, 0.1)))
    how = {"channel": link, "decoder": decoder, "min_errors": 200}
    return required_snr(PolarCode.from_mask(mask, crc), fer, **how).snr_db
