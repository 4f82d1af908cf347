"""The DQN agent as the training loop drives it."""

import jax

from imp_jax.models.configs.dqn import DQNConfig
from imp_jax.networks.q_network import Params
from imp_jax.training import optimizer, validation
from imp_jax.training.dqn import environment
from imp_jax.training.dqn.agent import PaperAgent, State
from imp_jax.training.dqn.extended import ExtendedAgent
from imp_jax.training.imp_learner import IMPLearner


class DQNLearner(IMPLearner):
    config: DQNConfig

    @staticmethod
    def agent(config: DQNConfig, platform: str) -> PaperAgent:
        estimator = "shared" if config.shared_noise else "independent"
        own = {"n": config.n, "crc": config.crc, "sc_screen": config.sc_screen}
        env = environment.of_config(config, platform, estimator=estimator, **own)
        return (ExtendedAgent if config.extended else PaperAgent)(config, env)

    def fresh_params(self, key: jax.Array) -> Params:
        return optimizer.fresh_params(self.config, key, self.config.rescale)

    def grids(self) -> validation.Grid:
        return validation.make_grid(self.config, self.config.problems[0])

    def episodes(self) -> int:
        return self.config.episodes

    def params(self, state: State) -> Params:
        return state.weights.average
