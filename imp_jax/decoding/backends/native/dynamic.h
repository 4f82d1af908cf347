// The values of dynamic frozen bits on each path. Only those of the current word follow every fork.
// Earlier words follow once a word, and are summed as the next one begins.
#pragma once

template <int P>
class DynamicBits {
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  using Source = Row<P, VI>;

 public:
  // `past` has words(n) + 1 rows.
  INLINE DynamicBits(const Plan& plan, Ptr<Bits> past) : plan_(plan), past_(past) {}

  INLINE void reset() { pending_ = past_[0] = Bits{}; }

  NOINLINE void begin_word(int w) {
    Bits sums{};
    const uint32_t* row = plan_.packed_rows + plan_.word[w].first_row;
    const int count = words(plan_.word[w].kept_before);
    // Four bits at a time, which share their loads and most of their parity.
    for (uint32_t left = count ? plan_.dynamic[w] : 0; left; row += 4 * count) {
      Bits sum[4] = {};
      ROLLED for (int v = 0; v < count; ++v)
        for (int b = 0; b < 4; ++b) EACH(r) sum[b][r] ^= past_[v][r] & row[b * count + v];
      Bits four;
      EACH(r) four[r] = parities(sum[0][r], sum[1][r], sum[2][r], sum[3][r]);
      for (int b = 0; b < 4; ++b, left &= left - 1)
        EACH(r) sums[r] = where_set(four[r], 1u << 8 * b, sums[r] | (left & -left), sums[r]);
    }
    pending_ = sums;
  }

  INLINE void end_word(int w, const Bits& x, const Source* moves) {
    if (w >= plan_.last_word) return;
    const Plan::Word& word = plan_.word[w];
    const int moving = moves ? words(word.kept_before) : 0;
    ROLLED for (int v = 0; v < moving; ++v) past_[v].permute(*moves);
    Bits u, kept{};
    EACH(r) u[r] = transform(x[r]);
    int at = 0;
    for (uint32_t left = word.kept; left; left ^= first_run(left)) {
      const uint32_t run = first_run(left);
      EACH(r) kept[r] |= (u[r] & run) >> (lowest_one(run) - at);
      at += count_ones(run);
    }
    Ptr<Bits> end = past_ + word.kept_before / 32;
    const int used = word.kept_before % 32;
    EACH(r) end[0][r] |= kept[r] << used, end[1][r] = kept[r] >> 1 >> (31 - used);
  }

  // The dynamic bits of the word, from this position on.
  INLINE uint32_t from(int i) const { return plan_.dynamic[i / 32] >> i % 32; }

  // The partial sums of a node whose frozen bits precede its information bits, if those are 0.
  template <int S>
  INLINE Bits sums(int first) const {
    Bits word;
    EACH(r) word[r] = transform<S>(pending_[r] >> first % 32 & ~0u >> (32 - S));
    return word;
  }

  // Such a node is a coset of the node with frozen 0s. This turns the LLRs into that node's.
  template <int S, class Llrs>
  INLINE Bits shift(int first, Llrs llr) const {
    const Bits word = sums<S>(first);
    // The first bit's row is the first position alone.
    EACH(r) llr[0][r] = VF(VU(llr[0][r]) ^ word[r] << 31);
    if (from(first) << (32 - S) >> (32 - S) == 1) return word;
    for (int i = 1; i < S; ++i) EACH(r) llr[i][r] = VF(VU(llr[i][r]) ^ word[r] >> i << 31);
    return word;
  }

  // Adds a decided node's information bits, its last `count`, to the later bits of its word.
  template <int S>
  INLINE void add(int first, int count, const Bits& x, bool moved, const Source& source) {
    Bits sums = pending_, u;
    if (moved) sums.permute(source);
    EACH(r) u[r] = count == 1 ? x[r] : transform<S>(x[r]);
    const uint32_t* columns = plan_.columns + first;
    for (int i = 0; i < S; ++i)
      if (i >= S - count) EACH(r) sums[r] = where_set(u[r], 1u << i, sums[r] ^ columns[i], sums[r]);
    pending_ = sums;
  }

 private:
  Bits pending_;  // the current word's dynamic bits, as far as their sources are decided
  const Plan& plan_;
  const Ptr<Bits> past_;
};
