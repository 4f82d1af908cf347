// From a code to what the decoder reads as it walks the tree.
#include "kernel.h"

Plan::Plan(const Code& c)
    : code(c), kind(2 * c.n), zero(2 * c.n), checks(c.crc_bits * words(c.n)), payload(words(c.n)),
      free(words(c.n)) {
  for (int i = 0; i < c.n; ++i) free[i / 32] |= uint32_t(c.info[i] != 0) << i % 32;
  if (c.dynamic) reduce_constraints();
  classify_nodes();
  place_crc();
}

Plan::~Plan() = default;

void Plan::reduce_constraints() {
  const int count = words(code.n);
  dynamic.resize(count), columns.resize(code.n);
  std::vector<uint32_t> row(count);
  int row_of[32];
  for (int i = 0; i < code.n; ++i) {
    const int w = i / 32;
    if (code.info[i]) continue;
    const uint32_t* given = code.dynamic + size_t(i) * count;
    for (int v = 0; v <= w; ++v) row[v] = given[v] & (free[v] | dynamic[v]);
    // Dynamic sources in the bit's own word give way to their own sources.
    const uint32_t near = row[w] & dynamic[w];
    for (uint32_t m = near; m; m &= m - 1)
      for (int v = 0; v <= w; ++v) row[v] ^= rows[size_t(row_of[__builtin_ctz(m)]) * count + v];
    row[w] &= free[w] & ((1u << i % 32) - 1);
    if (std::none_of(row.begin(), row.end(), [](uint32_t x) { return x != 0; })) continue;
    row_of[i % 32] = rows.size() / count;
    rows.insert(rows.end(), row.begin(), row.end());
    dynamic[last_word = w] |= 1u << i % 32;
    for (uint32_t m = row[w]; m; m &= m - 1) columns[32 * w + __builtin_ctz(m)] |= 1u << i % 32;
  }
  if (last_word < 0) return dynamic.clear();
  pack_constraints();
}

void Plan::pack_constraints() {
  const int count = words(code.n);
  word.resize(count);
  auto for_each_row = [&](auto visit) {
    const uint32_t* row = rows.data();
    for (int w = 0; w <= last_word; ++w)
      for (int j = 0; j < __builtin_popcount(dynamic[w]); ++j, row += count) visit(w, j, row);
  };
  for_each_row([&](int w, int, const uint32_t* row) {
    for (int v = 0; v < w; ++v) word[v].kept |= row[v];
  });
  for (int w = 1; w < count; ++w)
    word[w].kept_before = word[w - 1].kept_before + __builtin_popcount(word[w - 1].kept);
  for_each_row([&](int w, int j, const uint32_t* row) {
    const size_t start = packed_rows.size();
    if (!j) word[w].first_row = start;
    packed_rows.resize(start + words(word[w].kept_before) + 1);
    for (int v = 0; v < w; ++v) {
      if (!row[v]) continue;
      uint64_t bits = 0;
      int at = word[v].kept_before % 32;
      for (uint32_t left = word[v].kept; left; left ^= first_run(left)) {
        const uint32_t run = first_run(left);
        bits |= uint64_t((row[v] & run) >> __builtin_ctz(run)) << at, at += __builtin_popcount(run);
      }
      uint32_t* out = &packed_rows[start + word[v].kept_before / 32];
      out[0] |= uint32_t(bits), out[1] |= bits >> 32;
    }
    packed_rows.pop_back();
  });
  packed_rows.resize(packed_rows.size() + 3 * count);  // They are read four at a time.
}

void Plan::classify_nodes() {
  const int n = code.n;
  for (int i = 0; i < n; ++i) {
    kind[n + i] = code.info[i] ? Kind::kInformation : Kind::kFrozen;
    zero[n + i] = !code.info[i] && (dynamic.empty() || !(dynamic[i / 32] >> i % 32 & 1));
  }
  for (int size = 2; size <= n; size *= 2) {
    for (int node = n / size; node < 2 * n / size; ++node) {
      const Kind left = kind[2 * node], right = kind[2 * node + 1];
      const bool right_free = right == Kind::kInformation, in_a_word = size <= 32;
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

void Plan::place_crc() {
  const int count = words(code.n), bits = code.crc_bits;
  if (code.outer) {
    payload.assign(code.outer, code.outer + count);
    checks.assign(code.outer + count, code.outer + (1 + bits) * count);
  } else {
    // The j-th information bit from the end adds x^j mod g(x) to the syndrome.
    uint64_t power = 1;
    for (int i = code.n - 1, j = 0; i >= 0; --i) {
      if (!code.info[i]) continue;
      if (j++ >= bits) payload[i / 32] |= 1u << i % 32;
      for (int b = 0; b < bits; ++b) checks[b * count + i / 32] |= uint32_t(power >> b & 1) << i % 32;
      power <<= 1;
      if (power >> bits & 1) power ^= uint64_t(1) << bits | code.crc_poly;
    }
  }
  for (int b = 0; b < bits; ++b) {
    const int i = last_bit(&checks[b * count], count);
    free[i / 32] &= ~(1u << i % 32);
  }
}
