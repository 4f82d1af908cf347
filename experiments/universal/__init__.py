"""How good the codes of the universal model are."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
