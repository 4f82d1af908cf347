"""Deep Q-learning on simulated FER: section IV of the paper."""
