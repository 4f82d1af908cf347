"""The DQN agent as the training loop drives it."""

from typing import Any

from imp_jax.networks.algorithm import Params
from imp_jax.simulation.counting import Budget
from imp_jax.training import validation
from imp_jax.training.dqn.agent import Agent, State
from imp_jax.training.dqn.config import DQNConfig
from imp_jax.training.dqn.environment import Environment
from imp_jax.training.dqn.extended import ExtendedAgent
from imp_jax.training.dqn.hindsight import HindsightAgent
from imp_jax.training.imp_learner import IMPLearner


class DQNLearner(IMPLearner):
    config: DQNConfig

    @staticmethod
    def agent(config: DQNConfig, simulators: tuple[Any, ...]) -> Agent:
        budget = Budget(config.reward_errors, config.reward_frames)
        env = Environment(config.n, simulators[0], budget, config.shared_noise)
        if config.hindsight:
            return HindsightAgent(config, env)
        return (ExtendedAgent if config.extended else Agent)(config, env)

    def grids(self) -> validation.Grid:
        return validation.make_grid(self.config, self.config.problems[0])

    def episodes(self) -> int:
        return self.config.episodes

    def params(self, state: State) -> Params:
        return state.weights.average
