// From a code to what the decoder reads as it walks the tree.
#include "plan.h"

DEVICE Plan::Plan(const Code& c, uint32_t* memory) : code(c) {
  const int count = words(c.n);
  for (size_t i = 0; i < fixed_size(c.n, c.crc_bits); ++i) memory[i] = 0;
  auto take = [&](int size) { return (memory += size) - size; };
  kind = reinterpret_cast<Kind*>(take(c.n / 2)), zero = reinterpret_cast<uint8_t*>(take(c.n / 2));
  ahead = reinterpret_cast<uint16_t*>(take(c.n / 2));
  checks = take(c.crc_bits * count), payload = take(count), free = take(count);
  dynamic = take(count), columns = take(c.n), word = reinterpret_cast<Word*>(take(3 * count));
  rows = packed_rows = take(count);
  for (int i = 0; i < c.n; ++i) free[i / 32] |= uint32_t(c.info[i] != 0) << i % 32;
  if (c.dynamic) reduce_constraints();
  if (last_word >= 0) pack_constraints();
  classify_nodes();
  place_crc();
  for (int i = c.n - 1, left = c.crc_bits; c.exact && i >= 0; --i)
    ahead[i] = left, left += !c.info[i] && !(c.shortened && c.shortened[i]);
}

DEVICE void Plan::reduce_constraints() {
  const int count = words(code.n);
  uint32_t *row = rows, *row_of[32];
  for (int i = 0; i < code.n; ++i) {
    const int w = i / 32;
    if (code.info[i]) continue;
    const uint32_t* given = code.dynamic + size_t(i) * count;
    for (int v = 0; v <= w; ++v) row[v] = given[v] & (free[v] | dynamic[v]);
    // Dynamic sources in the bit's own word give way to their own sources.
    const uint32_t near = row[w] & dynamic[w];
    for (uint32_t m = near; m; m &= m - 1)
      for (int v = 0; v <= w; ++v) row[v] ^= row_of[lowest_one(m)][v];
    row[w] &= free[w] & ((1u << i % 32) - 1);
    uint32_t any = 0;
    for (int v = 0; v <= w; ++v) any |= row[v];
    if (!any) continue;
    dynamic[last_word = w] |= 1u << i % 32;
    for (uint32_t m = row[w]; m; m &= m - 1) columns[32 * w + lowest_one(m)] |= 1u << i % 32;
    row_of[i % 32] = row, row += count;
  }
  packed_rows = row;
}

DEVICE void Plan::pack_constraints() {
  const int count = words(code.n);
  auto for_each_row = [&](auto visit) {
    const uint32_t* row = rows;
    for (int w = 0; w <= last_word; ++w)
      for (int j = 0; j < count_ones(dynamic[w]); ++j, row += count) visit(w, j, row);
  };
  for_each_row([&](int w, int, const uint32_t* row) {
    for (int v = 0; v < w; ++v) word[v].kept |= row[v];
  });
  for (int w = 1; w < count; ++w) word[w].kept_before = word[w - 1].kept_before + count_ones(word[w - 1].kept);
  uint32_t* end = packed_rows;
  for_each_row([&](int w, int j, const uint32_t* row) {
    if (!j) word[w].first_row = end - packed_rows;
    for (int v = 0; v <= words(word[w].kept_before); ++v) end[v] = 0;
    for (int v = 0; v < w; ++v) {
      if (!row[v]) continue;
      uint64_t bits = 0;
      int at = word[v].kept_before % 32;
      for (uint32_t left = word[v].kept; left; left ^= first_run(left)) {
        const uint32_t run = first_run(left);
        bits |= uint64_t((row[v] & run) >> lowest_one(run)) << at, at += count_ones(run);
      }
      uint32_t* out = end + word[v].kept_before / 32;
      out[0] |= uint32_t(bits), out[1] |= bits >> 32;
    }
    end += words(word[w].kept_before);
  });
  for (int v = 0; v < 3 * count; ++v) end[v] = 0;  // They are read four at a time.
}

DEVICE void Plan::classify_nodes() {
  const int n = code.n;
  for (int i = 0; i < n; ++i) {
    kind[n + i] = code.info[i] ? Kind::kInformation : Kind::kFrozen;
    zero[n + i] = !code.info[i] && !(dynamic[i / 32] >> i % 32 & 1);
  }
  for (int size = 2; size <= n; size *= 2) {
    for (int node = n / size; node < 2 * n / size; ++node) {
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

DEVICE void Plan::place_crc() {
  const int count = words(code.n), bits = code.crc_bits;
  if (code.outer) {
    for (int w = 0; w < count; ++w) payload[w] = code.outer[w];
    for (int w = 0; w < bits * count; ++w) checks[w] = code.outer[count + w];
  } else {
    // The j-th information bit from the end adds x^j mod g(x) to the syndrome.
    uint64_t power = 1;
    for (int i = code.n - 1, j = 0; i >= 0; --i) {
      if (!code.info[i]) continue;
      if (j++ >= bits) payload[i / 32] |= 1u << i % 32;
      for (uint32_t m = bits ? power : 0; m; m &= m - 1) checks[lowest_one(m) * count + i / 32] |= 1u << i % 32;
      power <<= 1;
      if (power >> bits & 1) power ^= uint64_t(1) << bits | code.crc_poly;
    }
  }
  for (int b = 0; b < bits; ++b) {
    const int i = last_bit(&checks[b * count], count);
    free[i / 32] &= ~(1u << i % 32);
  }
}
