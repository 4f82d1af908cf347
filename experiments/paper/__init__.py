"""The paper's figures, its rivals, and how its network learns and transfers."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
