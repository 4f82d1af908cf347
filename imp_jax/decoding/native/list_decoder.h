// Min-sum CA-SCL. Lanes are (frame, path) pairs, so following a survivor is one shuffle.
// No path is copied: a subtree reports each survivor's ancestor, and its parent permutes once.
// Partial sums are packed 32 to a lane. P is the list size rounded up to a power of two.
#pragma once

template <int P>
class ListDecoder {
  using Pick = Survivors<P>;
  static constexpr int G = Pick::G;
  // A fork is a long dependent chain, so short lists run several vectors side by side.
  static constexpr int R = std::max(G, 2);

  template <class V>
  struct Row {
    V v[R];
    INLINE V& operator[](int r) { return v[r]; }
    INLINE const V& operator[](int r) const { return v[r]; }
    INLINE V follow(int r, VI source) const { return P == 1 ? v[r] : pick<G>(v + r / G * G, source); }
    INLINE void permute(const Row<VI>& source) {
      const Row old = *this;
      for (int r = 0; r < R; ++r) v[r] = old.follow(r, source[r]);
    }
  };
  using Llr = Row<VF>;
  using Bits = Row<VU>;
  using Source = Row<VI>;

 public:
  static constexpr int kFrames = R * LANES / P;

  explicit ListDecoder(const Plan& plan)
      : plan_(plan), kind_(plan.kind.data()), n_(plan.code.n), words_(words(n_)), llr_(2 * n_),
        bits_(words_), history_(words_) {
    for (int r = 0; r < R; ++r) spare_[r] = path(r) >= plan.code.list_size;
  }

  // Decodes `frames` <= kFrames rows of n LLRs.
  void run(const float* llr, int frames) {
    load(llr, frames);
    live_ = 1;
    for (int r = 0; r < R; ++r) metric_[r] = path(r) == 0 ? VF{} : VF{} + INFINITY;
    if (plan_.code.dynamic) std::memset(history_.data, 0, words_ * sizeof(Bits));
    Source source;
    visit_root(source);
    for (int w = 0; w < words_; ++w)
      for (int r = 0; r < R; ++r) bits_[w][r] = transform(bits_[w][r]);
    for (int step = 1; step < words_; step *= 2)
      for (int w = 0; w < words_; ++w)
        if (!(w & step))
          for (int r = 0; r < R; ++r) bits_[w][r] ^= bits_[w + step][r];
    rank();
  }

  INLINE bool crc_ok(int frame) const { return !(rank_[best_[frame]] & kSign); }

  // Bits 32w to 32w + 31 of the decision.
  INLINE uint32_t word(int frame, int w) const {
    return bits_[w][best_[frame] / LANES][best_[frame] % LANES];
  }

  // How many paths end with a better metric than the all-zero one, or -1 if it left the list.
  int place(int frame) const {
    for (int i = frame * P; i < (frame + 1) * P; ++i) {
      const float metric = metric_[i / LANES][i % LANES];
      int w = 0, ahead = 0;
      while (w < words_ && !bits_[w][i / LANES][i % LANES]) ++w;
      if (w < words_ || metric == INFINITY) continue;
      for (int j = frame * P; j < (frame + 1) * P; ++j) ahead += metric_[j / LANES][j % LANES] < metric;
      return ahead;
    }
    return -1;
  }

 private:
  static INLINE VI home(int r) { return kLane + r % G * LANES; }
  static INLINE VI path(int r) { return home(r) & (P - 1); }

  // The polar transform within a word. It is its own inverse.
  static INLINE VU transform(VU x) {
    x ^= x >> 1 & 0x55555555;
    x ^= x >> 2 & 0x33333333;
    x ^= x >> 4 & 0x0f0f0f0f;
    x ^= x >> 8 & 0x00ff00ff;
    return x ^ x >> 16;
  }

  static INLINE VU parity(const Bits* bits, int r, const uint32_t* mask, int count) {
    VU x{};
    for (int w = 0; w < count; ++w) x ^= bits[w][r] & mask[w];
#pragma GCC unroll 5
    for (int shift = 16; shift; shift /= 2) x ^= x << shift;
    return x >> 31;
  }

  // Keeps every sum finite. NaN becomes an erasure.
  static INLINE VF clip(VF x) {
    return x == x ? lesser(greater(x, VF{} - 1e30f), VF{} + 1e30f) : VF{};
  }

  void load(const float* llr, int frames) {
    constexpr int kRun = Pick::kRun;
    // Stage runs of kRun positions for each frame, then spread each position over its list.
    float* staged = reinterpret_cast<float*>(llr_.data + n_);
    for (int slot = 0; slot < R * LANES / kRun; ++slot) {
      const float* row = llr + size_t(std::min(slot / G, frames - 1)) * n_;
      if (n_ < kRun)
        for (int i = 0; i < kRun; ++i) staged[slot * kRun + i] = row[i % n_];
      for (int i = 0; i < n_ / kRun; ++i)
        std::memcpy(staged + i * R * LANES + slot * kRun, row + i * kRun, 4 * kRun);
    }
    const int run = std::min(kRun, n_);
    for (int i = 0; i < n_; i += kRun) {
      for (int r = 0; r < R; ++r) {
        const VF x = clip(llr_[n_ + i / kRun][r]);
        for (int j = 0; j < run; ++j) llr_[i + j][r] = shuffle(x, (kLane & -kRun) + j);
      }
    }
  }

  // Orders paths by CRC, then metric, and finds each frame's best.
  void rank() {
    for (int r = 0; r < R; ++r) {
      VU failed{};
      for (int b = 0; b < plan_.code.crc_bits; ++b)
        failed |= parity(bits_.data, r, plan_.checks.data() + b * words_, words_);
      const VU key = VU(metric_[r]) | failed << 31 | VU(metric_[r] == INFINITY);
      std::memcpy(rank_ + r * LANES, &key, sizeof key);
    }
    for (int frame = 0; frame < kFrames; ++frame) {
      uint64_t best = UINT64_MAX;
      for (int i = frame * P; i < (frame + 1) * P; ++i) best = std::min(best, uint64_t(rank_[i]) << 32 | i);
      best_[frame] = uint32_t(best);
    }
  }

  // Dynamic frozen bits need each path's past. `x` holds the partial sums of a whole node.
  void remember(int node, int size, const Bits& x) {
    const int first = node * size - n_;
    for (int r = 0; r < R; ++r) history_[first / 32][r] |= transform(x[r]) << first % 32;
  }

  // Splits each path in two. The likelier child has metric `keep`, and the other `flip`.
  INLINE void fork(const Llr& keep, const Llr& flip, Source& source) {
    if (2 * live_ <= plan_.code.list_size) {
      for (int r = 0; r < R; ++r) {
        const VI born = (path(r) >= live_) & (path(r) < 2 * live_);
        source[r] = born ? (home(r) - live_) | Pick::kFlip : home(r);
      }
      live_ *= 2;
    } else {
      live_ = plan_.code.list_size;
      // Spare lanes rank first, so nothing ever moves into them.
      Source a, b;
      for (int r = 0; r < R; ++r) a[r] = VI(keep[r]) | spare_[r], b[r] = VI(flip[r]);
#pragma GCC unroll 4
      for (int r = 0; r < R; r += G) Pick::choose(a.v + r, b.v + r, source.v + r);
    }
    for (int r = 0; r < R; ++r) metric_[r] = source[r] < 0 ? flip.follow(r, source[r]) : keep[r];
  }

  // Whether no path can afford to flip any bit of an all-information node.
  template <int S>
  INLINE bool settled(const Llr* llr) const {
    if (P == 1) return true;
    uint32_t cheaper = 0;
    for (int first = 0; first < R; first += G) {
      VI held[G];
      for (int g = 0; g < G; ++g) held[g] = VI(metric_[first + g]) | spare_[first + g];
      const VI limit = Pick::worst(held);
      for (int r = first; r < first + G; ++r) {
        VF weakest = llr[0][r];
        for (int i = 1; i < S; ++i) weakest = check_node(weakest, llr[i][r]);
        cheaper |= above(limit, VI(metric_[r] + magnitude(weakest)));
      }
    }
    return !cheaper;
  }

  // A node whose last bit alone is free: its two codewords are all 0 and all 1.
  template <int S>
  INLINE void repetition(int node, const Llr* llr, Bits& x, Source& source) {
    Llr keep, flip;
    Bits likely;
    for (int r = 0; r < R; ++r) {
      VF zeros{}, ones{};
      for (int i = 0; i < S; ++i) zeros -= lesser(llr[i][r], VF{}), ones += greater(llr[i][r], VF{});
      keep[r] = S == 1 ? metric_[r] : metric_[r] + lesser(zeros, ones);
      flip[r] = metric_[r] + (S == 1 ? magnitude(llr[0][r]) : greater(zeros, ones));
      likely[r] = S == 1 ? VU(llr[0][r]) : VU(ones - zeros);
    }
    fork(keep, flip, source);
    for (int r = 0; r < R; ++r)
      x[r] = VU((VI(likely.follow(r, source[r])) ^ source[r]) >> 31) >> (32 - S);
    if (plan_.code.dynamic) {
      for (int w = 0; w <= (node * S - n_) / 32; ++w) history_[w].permute(source);
      remember(node, S, x);
    }
  }

  void dynamic_bit(int node, const Llr& llr, Bits& x) {
    const int i = node - n_;
    for (int r = 0; r < R; ++r) {
      x[r] = parity(history_.data, r, plan_.code.dynamic + size_t(i) * words_, i / 32 + 1);
      metric_[r] -= lesser(VF(VU(llr[r]) ^ x[r] << 31), VF{});
    }
    remember(node, 1, x);
  }

  // Decodes a subtree of S bits (or of `size` > 32 when S is 0) into its partial sums `x`.
  // Returns whether paths moved; only then is `source` set.
  template <int S>
  __attribute__((noinline)) bool visit(int node, int size, Llr* llr, Bits* x, Source& source) {
    const int n = S ? S : size;
    const Kind kind = kind_[node];
    if (kind == Kind::kFrozen) {
      Llr penalty{};
      for (int i = 0; i < n; ++i)
        for (int r = 0; r < R; ++r) penalty[r] -= lesser(llr[i][r], VF{});
      for (int r = 0; r < R; ++r) metric_[r] += penalty[r];
      for (int w = 0; w < words(n); ++w) x[w] = Bits{};
      return false;
    }
    if constexpr (S > 0) {
      if (kind == Kind::kInformation && settled<S>(llr)) {
        for (int r = 0; r < R; ++r) {
          VU hard{};
          for (int i = 0; i < S; ++i) hard |= VU(llr[i][r]) >> 31 << i;
          x[0][r] = hard;
        }
        if (plan_.code.dynamic) remember(node, S, x[0]);
        return false;
      }
      if (S == 1 && kind == Kind::kDynamic) return dynamic_bit(node, llr[0], x[0]), false;
      if (S == 1 || kind == Kind::kRepetition) return repetition<S>(node, llr, x[0], source), true;
    }
    if constexpr (S != 1) return split<S>(node, n, llr, x, source);
    return false;
  }

  template <int S>
  INLINE bool descend(int node, int size, Llr* llr, Bits* x, Source& source) {
    if constexpr (S > 0) return visit<S / 2>(node, size, llr, x, source);
    return size > 32 ? visit<0>(node, size, llr, x, source) : visit<32>(node, size, llr, x, source);
  }

  template <int S>
  INLINE bool split(int node, int n, Llr* llr, Bits* x, Source& source) {
    const int half = n / 2, run = std::min(half, 32);
    Llr* __restrict child = llr + n;
    for (int i = 0; i < half; ++i)
      for (int r = 0; r < R; ++r) child[i][r] = check_node(llr[i][r], llr[half + i][r]);
    Source first;
    const bool left_moved = descend<S>(2 * node, half, child, x, first);

    // The root's LLRs are the same on every path.
    const bool follow = left_moved && node > 1;
    for (int w = 0; w < words(half); ++w) {
      Bits sums = x[w];
      const Source from = follow ? first : Source{};
      for (int i = 32 * w; i < 32 * w + run; ++i) {
        for (int r = 0; r < R; ++r) {
          const VF a = follow ? llr[i].follow(r, from[r]) : llr[i][r];
          const VF b = follow ? llr[half + i].follow(r, from[r]) : llr[half + i][r];
          child[i][r] = b + VF(VU(a) ^ sums[r] << 31);
          sums[r] >>= 1;
        }
      }
    }
    Bits packed;
    Bits* right = S ? &packed : x + words(half);
    const bool right_moved = descend<S>(2 * node + 1, half, child, right, source);

    for (int w = 0; w < words(half); ++w) {
      if (right_moved) x[w].permute(source);
      for (int r = 0; r < R; ++r) x[w][r] ^= S ? right[w][r] | right[w][r] << S / 2 : right[w][r];
    }
    if (left_moved) {
      if (right_moved) first.permute(source);
      source = first;
    }
    return left_moved || right_moved;
  }

  template <int S = 32>
  void visit_root(Source& source) {
    if (n_ > 32) return void(visit<0>(1, n_, llr_.data, bits_.data, source));
    if (n_ == S) return void(visit<S>(1, n_, llr_.data, bits_.data, source));
    if constexpr (S > 2) visit_root<S / 2>(source);
  }

  const Plan& plan_;
  const Kind* const kind_;
  const int n_, words_;
  Buffer<Llr> llr_;  // a stack: each node's LLRs are followed by its child's
  Buffer<Bits> bits_, history_;
  Llr metric_;    // infinite in lanes with no path
  Source spare_;  // all ones in the lanes past the list size
  int live_ = 1;
  uint32_t rank_[R * LANES];
  int best_[kFrames];
};
