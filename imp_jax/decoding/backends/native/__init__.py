"""The SIMD kernel for CPUs."""
