"""Training configs, benchmarks and the reproduction of the paper. Not part of the wheel."""
