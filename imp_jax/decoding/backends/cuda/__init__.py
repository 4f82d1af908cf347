"""The CUDA kernels, which compile the native decoder's source with a thread for each lane."""
