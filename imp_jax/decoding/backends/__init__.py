"""The list decoder in lax, in C++ for CPUs, and in CUDA."""
