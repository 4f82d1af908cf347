// The noise of a link as the kernels take it, on a CPU and on a GPU.
#pragma once

#include <cstdint>

// Both mirror the ctypes structures in binding.py.

// QAM or fading, which only a CPU draws.
struct Air {
  int32_t length;         // the bits that are drawn, with those that fill a last symbol
  int32_t levels, axes;   // of a symbol. With no level it is BPSK on Rayleigh fading, unscrambled.
  int32_t symbols, fades;
  int32_t exact;          // whether the demapper is, and not max-log
  float snr;              // as the demapper takes it; with no level, the mean LLR
  const int32_t* target;  // [length] the position that each bit's LLR adds to, or n for none
  const int32_t* fade;    // [axes, symbols] which one each has
  const float* known;     // [n] the LLR of the shortened bits, and 0 elsewhere
};

struct Noise {
  uint32_t seed, stream;
  float mean, deviation;  // of the LLR of a sent 0
  const float* matching;  // [2, n]: a factor and then a shift for each position's LLR, or null
  const Air* air = nullptr;  // in place of the last three
};
