// SC with min-sum and no dynamic bit. It decides as a list of one does, but keeps no metric.
// Above a word, each frame's LLRs stay in a row, as they came. Within a word, each frame has a lane.
#pragma once

class Sc {
 public:
  static constexpr int kFrames = LANES;

  static bool serves(const Plan& plan) {
    return plan.code.list_size == 1 && !plan.code.exact && plan.last_word < 0 && plan.code.n >= 64;
  }

  explicit Sc(const Plan& plan) : plan_(plan), n_(plan.code.n), llr_(2 * kFrames * n_), bits_(words(n_)) {}

  // Decodes `frames` <= kFrames rows of n LLRs. Returns whether any was 0 or NaN.
  NOINLINE bool run(const float* llr, int frames) {
    ahead_ = llr + kFrames * n_, end_ = ahead_ + kFrames * n_;
    float* const child = &llr_[kFrames * n_];
    bool erased = false;
    if (frames < kFrames || !begin(llr, child)) {
      for (int i = 0; i < frames * n_; i += LANES) store(&llr_[i], load(llr + i));
      for (int i = frames * n_; i < kFrames * n_; i += LANES) store(&llr_[i], VF{} + 1);
      erased = Shared<1>::clip(reinterpret_cast<Row<1, VF>*>(llr_.data), n_ / Shape<1>::R);
      begin(llr = llr_.data, child);
    }
    visit(1, n_, llr, child, bits_.data);
    transform_words(bits_.data, words(n_));
    failed_ = failed_checks(plan_, bits_.data);
    return erased;
  }

  INLINE bool crc_ok(int frame) const { return !failed_[frame]; }
  INLINE uint32_t word(int frame, int w) const { return bits_[w][frame]; }

  INLINE void tell(int frame, Extras extras, int64_t at) const {
    if (!extras.place) return;
    uint32_t any = 0;
    for (int w = 0; w < words(n_); ++w) any |= word(frame, w);
    extras.place[at] = any ? -1 : 0;
  }

 private:
  // Writes the LLRs of the root's left child. Returns whether clipping would have changed nothing,
  // and no LLR is 0, which wraps round to the top.
  NOINLINE bool begin(const float* llr, float* RESTRICT child) {
    const int half = n_ / 2;
    VU top{};
    for (int f = 0; f < kFrames; ++f, llr += half) {
      for (int w = 0; w < half / 32; ++w, llr += 32, child += 32) {
        fetch();
        UNROLL(8) for (int i = 0; i < 32; i += LANES) {
          const VF a = load(llr + i), b = load(llr + half + i);
          top = greater(top, greater(VU(magnitude(a)) - 1, VU(magnitude(b)) - 1));
          store(child + i, check_node(a, b));
        }
      }
    }
    return !above(VI(top & ~kSign), VI(VF{} + 1e30f) - 1);
  }

  // The next frames arrive from memory, a line at a time, while these decode.
  INLINE void fetch() {
    if (ahead_ < end_) __builtin_prefetch(ahead_, 0, 2), ahead_ += 16;
  }

  // A node of a word or more, with a row of `size` LLRs for each frame. Its partial sums go to x.
  void visit(int node, int size, const float* llr, float* RESTRICT child, VU* x) {
    const int half = size / 2, count = half / 32;
    if (plan_.kind[node] == Kind::kInformation) {
      for (int f = 0; f < kFrames; ++f) {
        for (int w = 0; w < size / 32; ++w, llr += 32) {
          uint32_t signs = 0;
          UNROLL(8) for (int i = 0; i < 32; i += LANES) signs |= above(VI{}, VI(load(llr + i))) << i;
          std::memcpy(reinterpret_cast<uint32_t*>(x + w) + f, &signs, 4);
        }
      }
      return;
    }
    if (size == 32) {
      VF lanes[32];
      to_lanes(llr, 32, lanes);
      x[0] = within<32>(node, lanes);
      return;
    }
    if (plan_.zero[2 * node]) {
      for (int w = 0; w < count; ++w) x[w] = VU{};
    } else {
      if (node > 1) children<false>(half, llr, child, x);
      visit(2 * node, half, child, child + kFrames * half, x);
    }
    children<true>(half, llr, child, x);
    visit(2 * node + 1, half, child, child + kFrames * half, x + count);
    for (int w = 0; w < count; ++w) x[w] ^= x[count + w];
  }

  // The LLRs of the left child, or with its partial sums x those of the right one.
  template <bool kRight>
  INLINE void children(int half, const float* llr, float* RESTRICT child, const VU* x) {
    for (int f = 0; f < kFrames; ++f, llr += half) {
      for (int w = 0; w < half / 32; ++w, llr += 32, child += 32) {
        fetch();
        const VU sums = VU{} + (kRight ? reinterpret_cast<const uint32_t*>(x + w)[f] : 0);
        UNROLL(8) for (int i = 0; i < 32; i += LANES) {
          const VF a = load(llr + i), b = load(llr + half + i);
          store(child + i, kRight ? b + VF(VU(a) ^ (sums << VU(31 - i - kLane) & kSign)) : check_node(a, b));
        }
      }
    }
  }

  // The partial sums of a node of S bits.
  template <int S>
  INLINE VU within(int node, const VF* llr) const {
    const Kind kind = plan_.kind[node];
    if constexpr (S > 1)
      if (kind == Kind::kSplit) return split<S>(node, llr);
    if (kind == Kind::kFrozen) return VU{};
    if (S == 1 || kind == Kind::kRepetition) {
      VF zeros{}, ones{};
      for (int i = 0; i < S; ++i) zeros -= lesser(llr[i], VF{}), ones += greater(llr[i], VF{});
      return VU(VI(ones - zeros) >> 31) >> (32 - S);
    }
    VU x{}, odd{}, weakest{};
    UNROLL(8) for (int i = 0; i < S; ++i) x |= VU(llr[i]) >> 31 << i;
    if (S == 2 || kind == Kind::kInformation) return x;
    VF least = llr[0];
    for (int i = 0; i < S; ++i) least = least_size(least, llr[i]), odd ^= VU(llr[i]);
    UNROLL(8) for (int i = 0; i < S; ++i) weakest |= VU(magnitude(llr[i]) == least) & 1u << i;
    return x ^ (weakest & -weakest & VU(VI(odd) >> 31));
  }

  template <int S>
  NOINLINE VU split(int node, const VF* llr) const {
    constexpr int kHalf = S / 2;
    VF child[kHalf];
    VU left{};
    if (!plan_.zero[2 * node]) {
      UNROLL(16) for (int i = 0; i < kHalf; ++i) child[i] = check_node(llr[i], llr[kHalf + i]);
      left = within<kHalf>(2 * node, child);
    }
    UNROLL(16) for (int i = 0; i < kHalf; ++i) child[i] = llr[kHalf + i] + VF(VU(llr[i]) ^ left >> i << 31);
    const VU right = within<kHalf>(2 * node + 1, child);
    return (left ^ right) | right << kHalf;
  }

  const Plan& plan_;
  const int n_;
  const Buffer<float> llr_;  // a clipped copy of the input, and then each node's LLRs
  const Buffer<VU> bits_;
  VU failed_;
  const float *ahead_, *end_;
};
