"""Whether the estimators' intervals hold."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
