"""Deep Q-learning over many N and K: the preset `dqn_general`."""
