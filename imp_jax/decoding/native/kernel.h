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
  // [1 + crc_bits, words(n)]: where the message is, and the CRC's checks on u, each of which alone
  // holds its last bit. Null for a CRC on the last information bits.
  const uint32_t* outer;
  int32_t systematic;  // whether the message is read off the codeword, and not u
};

struct Noise {
  uint32_t seed, stream;
  float mean, deviation;  // of the LLR of a sent 0
  const float* matching;  // [2, n]: a factor and then a shift for each position's LLR, or null
};

// How a subtree is decoded. Every shortcut is exact for min-sum.
enum class Kind : uint8_t {
  kSplit,
  kFrozen,       // no information bit
  kRepetition,   // the last alone
  kParityCheck,  // all but the first
  kInformation,  // all
};

constexpr int words(int n) { return (n + 31) / 32; }

// The position of the last 1 in a row of `count` words, or 0 if it has none.
static inline int last_bit(const uint32_t* row, int count) {
  while (count > 1 && !row[count - 1]) --count;
  return 32 * count - 1 - __builtin_clz(row[count - 1] | 1);
}

// The lowest run of 1s in a mask.
constexpr uint32_t first_run(uint32_t mask) { return mask & ~(mask + (mask & -mask)); }

// A code as the decoder walks it. Node 1 is the root; node i has children 2i and 2i + 1.
struct Plan {
  explicit Plan(const Code& code);
  ~Plan();
  Code code;
  std::vector<Kind> kind;         // [2n]
  std::vector<uint8_t> zero;      // [2n] whether all of a node's bits are always 0
  std::vector<uint32_t> checks;   // [crc_bits, words] parity checks of the CRC on u
  std::vector<uint32_t> payload;  // [words] where the message is
  std::vector<uint32_t> free;     // [words] the information bits that no check decides

  // A dynamic frozen bit is a sum of earlier words' bits, and of information bits in its own word.
  std::vector<uint32_t> dynamic;  // [words] those bits; empty if the code has none
  std::vector<uint32_t> rows;     // [dynamic bits, words] their sources
  std::vector<uint32_t> columns;  // [n] the bits of its word that each information bit adds to
  int last_word = -1;             // that has a dynamic bit

  // The decoder keeps only those bits of a word that later words read, packed without gaps.
  struct Word {
    uint32_t kept;
    int kept_before;
    size_t first_row;  // in packed_rows
  };
  std::vector<Word> word;             // [words]
  std::vector<uint32_t> packed_rows;  // `rows` on that past, each as long as the past is then

 private:
  void reduce_constraints();
  void pack_constraints();
  void classify_nodes();
  void place_crc();
};

struct Kernel {
  // Returns whether any LLR was NaN.
  bool (*decode)(const Plan&, const float* llr, int64_t frames, uint8_t* u, uint8_t* crc_ok);
  // verdict is twice the wrong message bits, plus 1 if the CRC passed. place may be null.
  void (*simulate)(const Plan&, const Noise&, bool random_messages, const int64_t* ids,
                   int64_t frames, uint16_t* verdict, int16_t* place);
  void (*risk)(int n, const Noise&, bool sc_only, int64_t first, int64_t frames, uint32_t* out,
               int64_t stride);
};

extern const Kernel kPortable, kAvx2, kAvx512;

// bias[i] is the metric expected of the sent path after bit i. work counts the paths extended.
void decode_sequentially(const Plan&, const float* bias, const float* llr, int64_t frames,
                         uint8_t* u, uint8_t* crc_ok, int32_t* work);
