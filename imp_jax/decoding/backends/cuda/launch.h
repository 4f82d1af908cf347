// What the binding (binding.cc) hands to the kernels (kernels.cu). All pointers are to the device.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>

enum class Task : int32_t { kDecode, kSimulate, kSimulateMessages, kScreen, kScreenSc };

// One launch works on C cases of F frames. Each case has its own code and noise, and F may be 1.
struct Launch {
  Task task;
  int32_t cases, frames, n, list_size, crc_bits;
  uint32_t crc_poly;
  int32_t systematic, exact;
  int32_t warps;  // at most, which bounds the memory

  // With a first axis of cases, as in Code and Noise. All but the first two may be null.
  const uint8_t* info;
  const int32_t* count;  // only so many of the frames are worked on
  const uint32_t *dynamic, *outer;
  const uint8_t* shortened;
  const float* matching;
  const uint32_t* key;   // [C, 3]: seed, stream, and the high half of the frames' numbers
  const float* moments;  // [C, 2]
  const uint32_t* low;   // [C, F]: their low halves
  const float* llr;      // [C, F, n], to decode

  // Simulation gives [C, F, 3]: the verdict, the all-zero path's place, and the bits of p_wrong.
  // Decoding gives the CRC's verdict, those two, and the words of u. Screening gives [C, F, 1].
  uint32_t* out;
  uint32_t* scratch;
};

// In words. It reads only the numbers, and whether `dynamic` is null.
int64_t scratch_size(const Launch& launch);

cudaError_t start(const Launch& launch, cudaStream_t stream);
