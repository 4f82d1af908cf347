// From a code to what the decoder reads as it walks the tree.
#include "plan.h"

// The work is shared by a team: the threads of a warp, or on a CPU one thread.
#if defined(CUDART_VERSION)
constexpr int kTeam = 32;
static DEVICE inline int member() { return threadIdx.x; }
static DEVICE inline void meet() { __syncwarp(); }
static DEVICE inline bool any_member(bool vote) { return __ballot_sync(~0u, vote); }
#else
constexpr int kTeam = 1;
static int member() { return 0; }
static void meet() {}
static bool any_member(bool vote) { return vote; }
#endif
#define SHARE(i, first, stop) for (int i = (first) + member(); i < (stop); i += kTeam)

// Goes through the words from the last: visit(w) for this member's, and pass(w) for those between.
template <class Pass, class Visit>
static DEVICE void from_the_end(int count, Pass pass, Visit visit) {
  for (int w = count - 1 - member(), next = count - 1; w >= 0; w -= kTeam) {
    while (next > w) pass(next--);
    visit(next--);
  }
}

DEVICE Plan::Plan(const Code& c, uint32_t* memory, int last_word, int row_words) : code(c), last_word(last_word) {
  const int count = words(c.n);
  auto take = [&](int size) { return (memory += size) - size; };
  kind = reinterpret_cast<Kind*>(take(c.n / 2)), zero = reinterpret_cast<uint8_t*>(take(c.n / 2));
  ahead = reinterpret_cast<uint16_t*>(take(c.n / 2));
  checks = take(c.crc_bits * count), payload = take(count), free = take(count);
  dynamic = take(count), columns = take(c.n), word = reinterpret_cast<Word*>(take(3 * count));
  checked = take(count), rows = take(row_words), packed_rows = memory;
}

DEVICE Plan::Plan(const Code& c, uint32_t* memory) : Plan(c, memory, -1, 0) {
  SHARE(i, 0, int(fixed_size(c.n, c.crc_bits))) memory[i] = 0;
  meet();
  SHARE(w, 0, words(c.n)) {
    uint32_t bits = 0;
    for (int i = 0; i < 32 && i < c.n; ++i) bits |= uint32_t(c.info[32 * w + i] != 0) << i;
    free[w] = bits;
  }
  meet();
  if (c.dynamic) reduce_constraints();
  if (last_word >= 0) pack_constraints();
  classify_nodes();
  if (c.exact) count_checks_ahead();
  place_crc();
}

// Each member writes the same words of every row, and reads no other member's.
DEVICE void Plan::reduce_constraints() {
  const int count = words(code.n);
  uint32_t* row = rows;
  for (int w = 0; w < count; ++w) {
    const uint32_t* word_rows = row;
    uint32_t found = 0;
    for (uint32_t left = ~free[w] & (code.n < 32 ? (1u << code.n) - 1 : ~0u); left; left &= left - 1) {
      const uint32_t bit = left & -left, *given = code.dynamic + size_t(32 * w + lowest_one(left)) * count;
      SHARE(v, 0, w + 1) row[v] = given[v] & (free[v] | dynamic[v]);
      // Dynamic sources in the bit's own word give way to their own sources.
      for (uint32_t m = given[w] & found; m; m &= m - 1) {
        const uint32_t* source = word_rows + count_ones(found & ((m & -m) - 1)) * count;
        SHARE(v, 0, w + 1) row[v] ^= source[v];
      }
      const bool own = w % kTeam == member();
      if (own) row[w] &= free[w] & (bit - 1);
      uint32_t any = 0;
      SHARE(v, 0, w + 1) any |= row[v];
      if (!any_member(any)) continue;
      found |= bit, last_word = w;
      if (own) dynamic[w] = found;
      for (uint32_t m = own ? row[w] : 0; m; m &= m - 1) columns[32 * w + lowest_one(m)] |= bit;
      row += count;
    }
  }
  packed_rows = row;
  meet();
}

DEVICE void Plan::pack_constraints() {
  const int count = words(code.n);
  const uint32_t* row = rows;
  for (int w = 0; w <= last_word; ++w)
    for (int j = count_ones(dynamic[w]); j; --j, row += count) SHARE(v, 0, w) word[v].kept |= row[v];
  meet();
  for (int w = 0, kept = 0; w < count; kept += count_ones(word[w++].kept))
    if (!member()) word[w].kept_before = kept;
  meet();
  uint32_t* end = packed_rows;
  row = rows;
  for (int w = 0; w <= last_word; ++w) {
    const int height = count_ones(dynamic[w]), length = words(word[w].kept_before);
    if (height && !member()) word[w].first_row = end - packed_rows;
    SHARE(j, 0, height) {
      const uint32_t* wide = row + j * count;
      uint32_t* packed = end + j * length;
      for (int v = 0; v < length; ++v) packed[v] = 0;
      for (int v = 0; v < w; ++v) {
        if (!wide[v]) continue;
        uint64_t bits = 0;
        int at = word[v].kept_before % 32;
        for (uint32_t left = word[v].kept; left; left ^= first_run(left)) {
          const uint32_t run = first_run(left);
          bits |= uint64_t((wide[v] & run) >> lowest_one(run)) << at, at += count_ones(run);
        }
        uint32_t* out = packed + word[v].kept_before / 32;
        out[0] |= uint32_t(bits);
        if (at > 32) out[1] |= bits >> 32;
      }
    }
    row += height * count, end += height * length;
  }
  SHARE(v, 0, 3 * count) end[v] = 0;  // They are read four at a time.
}

DEVICE void Plan::classify_nodes() {
  const int n = code.n;
  SHARE(i, 0, n) {
    kind[n + i] = code.info[i] ? Kind::kInformation : Kind::kFrozen;
    zero[n + i] = !code.info[i] && !(dynamic[i / 32] >> i % 32 & 1);
  }
  for (int size = 2; size <= n; size *= 2) {
    meet();
    SHARE(node, n / size, 2 * n / size) {
      const Kind left = kind[2 * node], right = kind[2 * node + 1];
      const bool right_free = right == Kind::kInformation && !code.exact, in_a_word = size <= 32;
      zero[node] = zero[2 * node] && zero[2 * node + 1];
      kind[node] = Kind::kSplit;
      if (left == Kind::kFrozen && right == Kind::kFrozen) {
        if (in_a_word || zero[node]) kind[node] = Kind::kFrozen;
      } else if (left == Kind::kInformation && right_free) {
        // Words that a dynamic bit still has to read are decoded one at a time.
        if (in_a_word || (node * size - n) / 32 > last_word) kind[node] = Kind::kInformation;
      } else if (in_a_word && left == Kind::kFrozen) {
        if (size == 2 || right == Kind::kRepetition) kind[node] = Kind::kRepetition;
      } else if (in_a_word && right_free) {
        if (left == (size == 4 ? Kind::kRepetition : Kind::kParityCheck)) kind[node] = Kind::kParityCheck;
      }
    }
  }
}

DEVICE void Plan::count_checks_ahead() {
  const int count = words(code.n), size = code.n < 32 ? code.n : 32;
  SHARE(w, 0, count) {
    uint32_t bits = ~free[w];
    for (int i = 0; code.shortened && i < size; ++i) bits &= ~(uint32_t(code.shortened[32 * w + i] != 0) << i);
    checked[w] = bits;
  }
  meet();
  int left = code.crc_bits;
  from_the_end(count, [&](int w) { left += count_ones(checked[w]); }, [&](int w) {
    for (int i = size - 1; i >= 0; --i) ahead[32 * w + i] = left, left += checked[w] >> i & 1;
  });
}

DEVICE void Plan::place_crc() {
  const int count = words(code.n), bits = code.crc_bits;
  if (code.outer) {
    SHARE(w, 0, count) payload[w] = code.outer[w];
    SHARE(w, 0, bits * count) checks[w] = code.outer[count + w];
  } else {
    // The j-th information bit from the end adds x^j mod g(x) to the syndrome.
    uint64_t power = 1;
    int j = 0;
    auto advance = [&] {
      power <<= 1, ++j;
      if (power >> bits & 1) power ^= uint64_t(1) << bits | code.crc_poly;
    };
    auto pass = [&](int w) {
      for (int left = count_ones(free[w]); left; --left) advance();
    };
    from_the_end(count, pass, [&](int w) {
      for (uint32_t left = free[w], bit; left; left ^= bit, advance()) {
        bit = 1u << highest_one(left);
        if (j >= bits) payload[w] |= bit;
        for (uint32_t m = bits ? power : 0; m; m &= m - 1) checks[lowest_one(m) * count + w] |= bit;
      }
    });
  }
  meet();
  for (int b = 0; b < bits; ++b) {
    const int i = last_bit(&checks[b * count], count);
    if (i / 32 % kTeam == member()) free[i / 32] &= ~(1u << i % 32);
  }
}
