// What the C interface (api.cc) shares with the three builds of the kernel.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <new>
#include <vector>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

// The next two mirror the ctypes structures in binding.py.
struct Code {
  int32_t n, list_size, crc_bits;
  uint32_t crc_poly;
  const uint8_t* info;      // [n]
  const uint32_t* dynamic;  // [n, words(n)] bit rows of earlier bits to sum, or null
};

struct Noise {
  uint32_t seed, stream;
  float mean, deviation;  // of the LLR of a sent 0
};

// How a subtree is decoded. Every shortcut is exact for min-sum.
enum class Kind : uint8_t { kSplit, kFrozen, kRepetition, kInformation, kDynamic };

constexpr int words(int n) { return (n + 31) / 32; }

// A code as the decoder walks it. Node 1 is the root; node i has children 2i and 2i + 1.
struct Plan {
  explicit Plan(const Code& code);
  ~Plan();
  Code code;
  std::vector<Kind> kind;         // [2n]
  std::vector<uint32_t> checks;   // [crc_bits, words] parity checks of the CRC on u
  std::vector<uint32_t> payload;  // [words] information bits less the CRC
};

struct Kernel {
  void (*decode)(const Plan&, const float* llr, int64_t frames, uint8_t* u, uint8_t* crc_ok);
  void (*errors)(const Plan&, const Noise&, const int64_t* ids, int64_t frames, uint8_t* wrong,
                 int16_t* place);  // place may be null
  void (*risk)(int n, const Noise&, bool sc_only, int64_t first, int64_t frames, uint32_t* out,
               int64_t stride);
};

extern const Kernel kPortable, kAvx2, kAvx512;
