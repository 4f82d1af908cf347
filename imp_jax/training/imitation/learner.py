"""The imitating agent as the training loop drives it."""

import functools
from typing import Any

import jax
import numpy as np

from imp_jax.analysis import gaussian, nr, orders
from imp_jax.codes.channel import AWGN
from imp_jax.models.configs.imitation import ImitationConfig
from imp_jax.networks.q_network import Params
from imp_jax.training import optimizer, validation
from imp_jax.training.dqn import environment
from imp_jax.training.imitation.actor import Actor, ImitationGrid
from imp_jax.training.imitation.agent import Grids, ImitationAgent, State
from imp_jax.training.imp_learner import IMPLearner
from imp_jax.training.learner import Row


class ImitationLearner(IMPLearner):
    config: ImitationConfig
    chooses_by_validation = True

    @staticmethod
    def agent(config: ImitationConfig, platform: str) -> ImitationAgent:
        if config.environment != "Environment":
            raise ValueError(
                "imitation pays no rewards, and takes no environment: use the preset dqn"
            )
        make = functools.partial(
            environment.of_config, config, platform, sc_screen=config.sc_screen
        )
        actors = (
            Actor(config, p, make(n=p.n, crc=p.crc, list_size=p.list_size).counter)
            for p in config.problems
        )
        return ImitationAgent(config, tuple(actors))

    def fresh_params(self, key: jax.Array) -> Params:
        return optimizer.fresh_params(self.config, key, self.config.rescale)

    def grids(self) -> Grids:
        grids = []
        for problem in self.config.problems:
            n, snrs = problem.n, validation.snrs(self.config, problem)
            log_mean = np.array([gaussian.log_means(n, AWGN(snr)) for snr in snrs])
            standard = [nr.order(n)] if n <= nr.MAX_N else []
            classical = [
                [orders.best_bits(order, problem.k) for order in (np.argsort(row), *standard)]
                for row in log_mean
            ]
            arrays = np.float32(snrs), np.float32(log_mean), np.array(classical)
            grids.append(ImitationGrid(np.uint32(self.config.seed), *arrays))  # type: ignore[arg-type]
        return tuple(grids)

    def episodes(self) -> int:
        return sum(sum(self.config.episodes_at(p.n)) for p in self.config.problems)

    def init(self) -> State:
        # The starting network competes too, so fine-tuning cannot validate worse than it.
        return self.report(super().init(), 0, {})[0]

    def params(self, state: State) -> Params:
        return state.best_params

    def record(self, state: State, row: Row) -> dict[str, Any]:
        best = super().record(state, row | {"fer_ratio": row["best_fer_ratio"]})
        return best | {"best_iteration": int(state.best_iteration)}
