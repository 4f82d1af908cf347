// The noise of a link as the kernels take it, on a CPU and on a GPU.
#pragma once

#include <cstdint>

// It mirrors the ctypes structure in binding.py.
struct Noise {
  uint32_t seed, stream;
  float mean, deviation;  // of the LLR of a sent 0
  const float* matching;  // [2, n]: a factor and then a shift for each position's LLR, or null
};
