"""Benchmarks."""

import pathlib

PUBLISHED = pathlib.Path(__file__).parent / "results"
