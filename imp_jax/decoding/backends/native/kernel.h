// What the C interface (api.cc) shares with the three builds of the kernel.
#pragma once

#include <new>
#include <vector>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#include "plan.h"

// What else is told of each frame, where the pointer is not null.
struct Extras {
  int16_t* place;
  float* p_wrong;
};

struct Kernel {
  // `bits` gets the message if its length is given, and else u. A frame's flags are 1 if the CRC
  // passed, plus 2 if an LLR of it or of a neighbour was 0 or NaN.
  void (*decode)(const Plan&, const float* llr, int64_t frames, int message_bits, uint8_t* bits,
                 uint8_t* flags, Extras);
  // verdict is twice the wrong message bits, plus 1 if the CRC passed.
  void (*simulate)(const Plan&, const Noise&, bool random_messages, const int64_t* ids,
                   int64_t frames, uint16_t* verdict, Extras);
  void (*risk)(int n, const Noise&, bool sc_only, int64_t first, int64_t frames, uint32_t* out,
               int64_t stride);
  void (*margins)(const Plan&, const Noise&, int64_t first, int64_t frames, float* out);
  // Belief propagation and SC-flip, whose effort is the most iterations or flips.
  void (*listless[2])(const Plan&, int effort, const float* llr, int64_t frames, uint8_t* u,
                      uint8_t* crc_ok, int32_t* work);
};

extern const Kernel kPortable, kAvx2, kAvx512;

// bias[i] is the metric expected of the sent path after bit i. work counts the paths extended.
void decode_sequentially(const Plan&, const float* bias, const float* llr, int64_t frames,
                         uint8_t* u, uint8_t* crc_ok, int32_t* work);

struct Pattern {
  int n, length;
  const int32_t* sent;  // [length] the position of each bit that was sent
  const float* known;   // [n] the LLR of the shortened bits, and 0 elsewhere
  const float* signs;   // [n] that undo a CRC mask, or null
};

// Rows of `length` LLRs to rows of n. Returns whether any was NaN.
bool combine(const Pattern&, const float* llr, int64_t frames, float* out);
