"""Orders past 5G's N = 1024."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
