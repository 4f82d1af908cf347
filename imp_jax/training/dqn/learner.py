"""The DQN agent as the training loop drives it."""

import jax

from imp_jax.networks.algorithm import Params
from imp_jax.training import optimizer, validation
from imp_jax.training.dqn.agent import Agent, State
from imp_jax.training.dqn.config import DQNConfig
from imp_jax.training.dqn.environment import Environment
from imp_jax.training.dqn.extended import ExtendedAgent
from imp_jax.training.dqn.hindsight import HindsightAgent
from imp_jax.training.imp_learner import IMPLearner


class DQNLearner(IMPLearner):
    config: DQNConfig

    @staticmethod
    def agent(config: DQNConfig, platform: str, backend: str) -> Agent:
        env = Environment(
            config.n,
            crc=config.crc,
            list_size=config.list_size,
            reward_errors=config.reward_errors,
            reward_frames=config.reward_frames,
            estimator="shared" if config.shared_noise else "independent",
            sc_screen=config.sc_screen,
            backend=backend,
            platform=platform,
        )
        if config.hindsight:
            return HindsightAgent(config, env)
        return (ExtendedAgent if config.extended else Agent)(config, env)

    def fresh_params(self, key: jax.Array) -> Params:
        return optimizer.fresh_params(self.config.network(), key, self.config.rescale)

    def grids(self) -> validation.Grid:
        return validation.make_grid(self.config, self.config.problems[0])

    def episodes(self) -> int:
        return self.config.episodes

    def params(self, state: State) -> Params:
        return state.weights.average
