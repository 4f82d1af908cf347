// What the binding (binding.cc) hands to the kernels (kernels.cu). All pointers are to the device.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

enum class Task : int32_t { kDecode, kSimulate, kSimulateMessages, kScreen, kScreenSc, kPlan };

// One launch works on C cases of F frames. Each case has its own code and noise, and F may be 1.
struct Launch {
  Task task;
  int32_t cases, frames, n, list_size, crc_bits;
  uint32_t crc_poly;
  int32_t systematic, has_dynamic, exact;
  int32_t warps;  // at most, or 0 for as many as keep their scratch in the cache

  // With a first axis of cases, as in Code and Noise. Those that the task does not read are null.
  const uint8_t* info;  // to plan or screen
  const uint32_t *dynamic, *outer;
  const uint8_t* shortened;
  const uint32_t* plans;  // to decode or simulate
  const int32_t* count;   // only so many of the frames are worked on
  const float* matching;
  const uint32_t* key;   // [C, 3]: seed, stream, and the high half of the frames' numbers
  const float* moments;  // [C, 2]
  const uint32_t* low;   // [C, F]: their low halves
  const float* llr;      // [C, F, n], to decode

  // [C, F, width]. Simulation gives the verdict, the all-zero path's place and the bits of p_wrong.
  // Decoding gives the CRC's verdict, those two, and the words of u. Screening gives the bits of the
  // frame's margin, and planning, with F = 1, the plan.
  uint32_t* out;
  uint32_t* scratch;
};

// In words.
struct Sizes {
  int64_t width, scratch;
};

// It reads only the numbers.
Sizes sizes(const Launch& launch);

cudaError_t start(const Launch& launch, cudaStream_t stream);
