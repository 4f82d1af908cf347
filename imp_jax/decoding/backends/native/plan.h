// A code as the decoders take it, on a CPU and on a GPU.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "link.h"

#if defined(__CUDACC__)
#define DEVICE __device__
static DEVICE inline int count_ones(uint32_t x) { return __popc(x); }
static DEVICE inline int lowest_one(uint32_t x) { return __ffs(x) - 1; }
static DEVICE inline int highest_one(uint32_t x) { return 31 - __clz(x); }
#else
#define DEVICE
#define count_ones __builtin_popcount
#define lowest_one __builtin_ctz
#define highest_one(x) (31 - __builtin_clz(x))
#endif

// It mirrors the ctypes structure in binding.py.
struct Code {
  int32_t n, list_size, crc_bits;
  uint32_t crc_poly;
  const uint8_t* info;      // [n]
  const uint32_t* dynamic;  // [n, words(n)] bit rows of earlier bits to sum, or null
  // [1 + crc_bits, words(n)]: where the message is, and the CRC's checks on u, each of which alone
  // holds its last bit. Null for a CRC on the last information bits.
  const uint32_t* outer;
  int32_t systematic;  // whether the message is read off the codeword, and not u
  int32_t exact;       // whether the arithmetic is, and not min-sum
  const uint8_t* shortened;  // [n] frozen bits that every path gets right, or null
};

// How a subtree is decoded. No shortcut changes the list. The last two are for min-sum only.
enum class Kind : uint8_t {
  kSplit,
  kFrozen,       // no information bit
  kRepetition,   // the last alone
  kParityCheck,  // all but the first
  kInformation,  // all
};

constexpr int words(int n) { return (n + 31) / 32; }

// The position of the last 1 in a row of `count` words, or 0 if it has none.
static DEVICE inline int last_bit(const uint32_t* row, int count) {
  while (count > 1 && !row[count - 1]) --count;
  return 32 * (count - 1) + highest_one(row[count - 1] | 1);
}

// The lowest run of 1s in a mask.
constexpr uint32_t first_run(uint32_t mask) { return mask & ~(mask + (mask & -mask)); }

// A code as the decoder walks it. Node 1 is the root; node i has children 2i and 2i + 1.
struct Plan {
  // Its arrays lie in `memory`, which has `size` words. The last are written only as far as needed.
  // On a GPU, all threads of a warp make it together.
  DEVICE Plan(const Code& code, uint32_t* memory);
  // The plan that was made in `memory`, and found these two numbers. A GPU's compiler cannot tell
  // where a stored pointer leads, so each warp works them out again.
  DEVICE Plan(const Code& code, uint32_t* memory, int last_word, int row_words);
  static constexpr size_t fixed_size(int n, int crc_bits) { return 3 * n + (crc_bits + 7) * words(n); }
  static constexpr size_t size(int n, int crc_bits, bool dynamic) {
    return fixed_size(n, crc_bits) + dynamic * size_t(2 * n + 4) * words(n);
  }

  Code code;
  Kind* kind;         // [2n]
  uint8_t* zero;      // [2n] whether all of a node's bits are always 0
  uint16_t* ahead;    // [n] with exact arithmetic: the checks after each bit, the CRC's included
  uint32_t* checks;   // [crc_bits, words] parity checks of the CRC on u
  uint32_t* payload;  // [words] where the message is
  uint32_t* free;     // [words] the information bits that no check decides

  // A dynamic frozen bit is a sum of earlier words' bits, and of information bits in its own word.
  uint32_t* dynamic;   // [words] those bits
  uint32_t* rows;      // [dynamic bits, words] their sources
  uint32_t* columns;   // [n] the bits of its word that each information bit adds to
  int last_word = -1;  // that has a dynamic bit

  // The decoder keeps only those bits of a word that later words read, packed without gaps.
  struct Word {
    uint32_t kept;
    int kept_before;
    uint32_t first_row;  // in packed_rows
  };
  Word* word;             // [words]
  uint32_t* packed_rows;  // `rows` on that past, each as long as the past is then

 private:
  DEVICE void reduce_constraints();
  DEVICE void pack_constraints();
  DEVICE void classify_nodes();
  DEVICE void place_crc();
  DEVICE void count_checks_ahead();

  uint32_t* checked;  // [words] the bits that `ahead` counts
};
