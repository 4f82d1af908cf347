"""How good the codes of `design` are."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
