"""How good the codes of the model dqn_universal are."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
