// CA-SCL: a CPU's walk over the code tree. No path is copied: a subtree reports each survivor's
// ancestor, and its parent permutes once. Partial sums are packed 32 to a lane.
// Functions that decode a node return whether paths moved; only then is `source` set.
#pragma once

template <int P>
class ListDecoder : public List<P> {
  using Base = List<P>;
  using Base::paths_, Base::dynamic_, Base::rank_, Base::doubt_, Base::has_dynamic_, Base::exact_;
  using Base::n_, Base::words_, Base::bits_, Base::signed_by;
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  using Source = Row<P, VI>;
  static constexpr int G = Shape<P>::G, R = Shape<P>::R, kRun = Shape<P>::kRun;

 public:
  static constexpr int kFrames = Shape<P>::kFrames;

  // Of the memory that it works in. `near` has kNearRows more, for the nodes within a word.
  static constexpr int rows(int n) { return 2 * words(n) + 1 + 2 * n + 2 * Shared<P>::rows(n) + 1; }
  static constexpr int kNearRows = 31;

  INLINE ListDecoder(const Plan& plan, Ptr<Bits> memory, Ptr<Llr> near)
      : Base(plan, memory, memory + words(plan.code.n) + 1), kind_(plan.kind), zero_(plan.zero),
        llr_(Ptr<Llr>(bits_ + words_)), shared_(llr_ + 2 * n_), near_(near) {}

  // Where the channel's LLRs go before each run, in the layout of shared.h.
  INLINE Ptr<Llr> input() const { return shared_; }

  // Returns whether any LLR was 0 or NaN.
  NOINLINE bool run() {
    const bool erased = Shared<P>::clip(shared_, n_);
    paths_.reset(), dynamic_.reset();
    visit_root();
    find_best();
    if (exact_) this->weigh();
    return erased;
  }

  INLINE bool crc_ok(int frame) const { return !(rank_[best_[frame] / LANES][best_[frame] % LANES] & kSign); }

  // With exact arithmetic, the chance that the decision is wrong.
  INLINE float p_wrong(int frame) const { return doubt_[best_[frame] / LANES][best_[frame] % LANES]; }

  using Base::word;

  // Bits 32w to 32w + 31 of the decision.
  INLINE uint32_t word(int frame, int w) const {
    return bits_[w][best_[frame] / LANES][best_[frame] % LANES];
  }

  // The lane of a frame's decision.
  INLINE int best(int frame) const { return best_[frame]; }

 private:
  static constexpr int kMostLevels = 14;

  INLINE void find_best() {
    const Source merit = this->rank();
    for (int first = 0; first < R; first += G) {
      const VI top = Survivors<P>::worst(merit.v + first);
      for (int r = first + G - 1; r >= first; --r) {
        const uint32_t tops = ~above(top, merit[r]);
        for (int lane = 0; lane < LANES; lane += kRun)
          if (G == 1 || tops << (32 - LANES))
            best_[(r * LANES + lane) / P] = r * LANES + lane + lowest_one(tops >> lane);
      }
    }
  }

  static INLINE void clear(Ptr<Bits> x, int size) {
    for (int w = 0; w < words(size); ++w) x[w] = Bits{};
  }

  // A node's partial sums from its halves'. Those of a word or more are already side by side.
  static INLINE bool join(int half, Ptr<Bits> x, Ptr<const Bits> right, bool left_moved, Source& first,
                          bool right_moved, Source& source) {
    for (int w = 0; w < words(half); ++w) {
      if (right_moved) x[w].permute(source);
      EACH(r) x[w][r] ^= half < 32 ? right[w][r] | right[w][r] << half : right[w][r];
    }
    if (left_moved) {
      if (right_moved) first.permute(source);
      source = first;
    }
    return left_moved || right_moved;
  }

  // A node of S bits, within a word. From here on, LLRs are stored for every path.
  template <int S>
  NOINLINE bool visit(int node, Ptr<Llr> llr, Ptr<Bits> x, Source& source) {
    const Kind kind = kind_[node];
    if constexpr (S > 1)
      if (kind == Kind::kSplit) return split<S>(node, llr, x, source);
    return this->template leaf<S>(node * S - n_, kind, llr, x[0], source);
  }

  INLINE bool visit_word(int node, Ptr<Llr> llr, Ptr<Bits> x, Source& source) {
    const int w = node - n_ / 32;
    if (has_dynamic_) dynamic_.begin_word(w);
    const bool moved = visit<32>(node, llr, x, source);
    if (has_dynamic_) dynamic_.end_word(w, x[0], moved ? &source : nullptr);
    return moved;
  }

  // A node of a word or more.
  NOINLINE bool visit_words(int node, int size, Ptr<Llr> llr, Ptr<Bits> x, Source& source) {
    // What the left sibling of the current node did, at each depth.
    Source firsts[kMostLevels - 5];
    bool left_moved[kMostLevels - 5];
    for (int depth = 0;;) {
      for (; size > 32 && !decided_whole(node, size, llr, x); llr = llr + size, size /= 2) {
        left_moved[depth++] = false, node *= 2;
        if (!zero_[node] || exact_) {
          left_llr(size / 2, llr, llr + size);
        } else {
          past_frozen<false>(size / 2, llr, Bits{}, llr + size), clear(x, size / 2);
          x = x + size / 64, ++node;
        }
      }
      bool moved = size == 32 && visit_word(node, llr, x, source);
      for (; depth && node % 2; node /= 2, size *= 2, llr = llr - size) {
        x = x - size / 32, --depth;
        moved = join(size, x, x + size / 32, left_moved[depth], firsts[depth], moved, source);
      }
      if (!depth) return moved;
      if ((left_moved[depth - 1] = moved)) firsts[depth - 1] = source;
      for (int w = 0; w < size / 32; ++w)
        right_llr<32>(size, llr - 2 * size + 32 * w, x[w], moved, source, llr + 32 * w);
      x = x + size / 32, ++node;
    }
  }

  // Whether a node of several words needed no splitting. Then no path moved.
  INLINE bool decided_whole(int node, int size, Ptr<Llr> llr, Ptr<Bits> x) {
    if (kind_[node] == Kind::kFrozen && exact_) paths_.soften(llr, size);
    if (kind_[node] == Kind::kFrozen) return paths_.frozen(llr, size), clear(x, size), true;
    return kind_[node] == Kind::kInformation && paths_.settled(llr, size, x);
  }

  template <int S = 16>
  INLINE bool visit_any(int node, int size, Ptr<Llr> llr, Ptr<Bits> x, Source& source) {
    if constexpr (S == 16)
      if (size >= 32) return visit_words(node, size, llr, x, source);
    if constexpr (S > 1)
      if (size < S) return visit_any<S / 2>(node, size, llr, x, source);
    return visit<S>(node, llr, x, source);
  }

  static NOINLINE void exact_left_llr(int half, Ptr<const Llr> llr, Ptr<Llr> RESTRICT child) {
    for (int i = 0; i < half; ++i) EACH(r) child[i][r] = box_plus(llr[i][r], llr[half + i][r]);
  }

  INLINE void left_llr(int half, Ptr<const Llr> llr, Ptr<Llr> RESTRICT child) const {
    if (exact_) return exact_left_llr(half, llr, child);
    for (int i = 0; i < half; ++i) EACH(r) child[i][r] = check_node(llr[i][r], llr[half + i][r]);
  }

  // S of the right child's LLRs, from those partial sums of the left one.
  template <int S>
  static INLINE void right_llr(int half, Ptr<const Llr> a, Bits sums, bool moved, const Source& moves, Ptr<Llr> RESTRICT out) {
    const auto b = a + half;
    if (moved) {
      const Source from = moves;
      for (int i = 0; i < S; ++i)
        EACH(r) out[i][r] = b[i].follow(r, from[r]) + signed_by(a[i].follow(r, from[r]), sums[r]), sums[r] >>= 1;
    } else {
      for (int i = 0; i < S; ++i) EACH(r) out[i][r] = b[i][r] + signed_by(a[i][r], sums[r]), sums[r] >>= 1;
    }
  }

  // A frozen left child's penalty and the right child's LLRs, in one pass.
  template <bool kDynamic>
  INLINE void past_frozen(int half, Ptr<const Llr> llr, const Bits sums, Ptr<Llr> RESTRICT child) {
    Llr penalty{};
    for (int i = 0; i < half; ++i) {
      EACH(r) {
        const VF a = kDynamic ? signed_by(llr[i][r], sums[r] >> i) : llr[i][r], b = llr[half + i][r];
        penalty[r] -= lesser(check_node(a, b), VF{}), child[i][r] = a + b;
      }
    }
    EACH(r) paths_.metric[r] += penalty[r];
  }

  template <int S>
  INLINE bool split(int node, Ptr<Llr> llr, Ptr<Bits> x, Source& source) {
    constexpr int kHalf = S / 2;
    const auto child = S == 32 ? near_ : llr + S;
    Source first;
    bool moved = false;
    if (zero_[2 * node] && !exact_) {
      past_frozen<false>(kHalf, llr, Bits{}, child), x[0] = Bits{};
    } else if (kind_[2 * node] == Kind::kFrozen && !exact_) {
      x[0] = dynamic_.template sums<kHalf>(node * S - n_);
      past_frozen<true>(kHalf, llr, x[0], child);
    } else {
      left_llr(kHalf, llr, child);
      moved = visit<kHalf>(2 * node, child, x, first);
      right_llr<kHalf>(kHalf, llr, x[0], moved, first, child);
    }
    Bits right;
    const bool right_moved = visit<kHalf>(2 * node + 1, child, Ptr<Bits>(&right), source);
    return join(kHalf, x, Ptr<Bits>(&right), moved, first, right_moved, source);
  }

  // Down to the first fork, and up again. One path has no rival, so frozen bits cost it nothing.
  INLINE void visit_root() {
    int node = 1, size = n_;
    auto llr = shared_;
    auto x = bits_;
    for (; size > kRun && kind_[node] == Kind::kSplit; llr = llr + size / kRun, size /= 2) {
      const int rows = size / 2 / kRun;
      Ptr<Llr> RESTRICT child = llr + 2 * rows;
      if (zero_[node *= 2]) {
        for (int i = 0; i < rows; ++i) EACH(r) child[i][r] = llr[i][r] + llr[rows + i][r];
        clear(x, size / 2), x = x + size / 64, ++node;
        continue;
      }
      left_llr(rows, llr, child);
      for (int i = 0; i < rows; ++i) {
        EACH(r) {
          const VF a = llr[i][r], b = llr[rows + i][r];
          llr[i][r] = b - a, llr[rows + i][r] = b + a;
        }
      }
    }
    Source source, first;
    Shared<P>::spread(llr, size, llr_);
    for (bool moved = visit_any(node, size, llr_, x, source); node > 1; node /= 2, size *= 2) {
      llr = llr - 2 * size / kRun, x = x - node % 2 * (size / 32);
      Bits packed;
      const auto right = size < 32 ? Ptr<Bits>(&packed) : x + size / 32;
      const bool left_moved = moved && node % 2 == 0;
      if (left_moved) first = source;
      if (node % 2 == 0) moved = visit_chosen(node + 1, size, llr, x, right, source);
      else if (size < 32) packed = x[0], x[0] = Bits{};
      moved = join(size, x, right, left_moved, first, moved, source);
      if (size == 16 && has_dynamic_) dynamic_.end_word(node / 2 - n_ / 32, x[0], nullptr);
    }
  }

  // The right child of a shared node, with its sibling's partial sums. These are the largest nodes,
  // so their LLRs are looked up twice rather than stored.
  NOINLINE bool visit_chosen(int node, int n, Ptr<const Llr> choices, Ptr<const Bits> sums, Ptr<Bits> x, Source& source) {
    Ptr<Llr> RESTRICT out = llr_;
    if (n < 128 || exact_ || kind_[node] != Kind::kSplit) {
      for (int i = 0; i < n; i += kRun) {
        Bits own = sums[i / 32];
        EACH(r) own[r] >>= i % 32;
        for (int j = 0; j < kRun; ++j) EACH(r) out[i + j][r] = Shared<P>::chosen(choices, n, i, j, own, r);
      }
      return visit_any(node, n, out, x, source);
    }
    const int half = n / 2;
    Source first;
    from_choices<false>(choices, n, sums, nullptr, x);
    const bool moved = visit_words(2 * node, half, out, x, first);
    from_choices<true>(choices, n, sums, moved ? &first : nullptr, x);
    const bool right_moved = visit_words(2 * node + 1, half, out, x + words(half), source);
    return join(half, x, x + words(half), moved, first, right_moved, source);
  }

  template <bool kRight>
  INLINE void from_choices(Ptr<const Llr> choices, int n, Ptr<const Bits> sums, const Source* moves, Ptr<const Bits> x) {
    const int half = n / 2;
    Ptr<Llr> RESTRICT out = llr_;
    for (int w = 0; w < half / 32; ++w) {
      Bits low = sums[w], high = sums[half / 32 + w], own = kRight ? x[w] : Bits{};
      if (moves) low.permute(*moves), high.permute(*moves);
      for (int i = 32 * w; i < 32 * w + 32; i += kRun) {
        for (int j = 0; j < kRun; ++j) {
          EACH(r) {
            const VF a = Shared<P>::chosen(choices, n, i, j, low, r);
            const VF b = Shared<P>::chosen(choices, n, half + i, j, high, r);
            out[i + j][r] = kRight ? b + signed_by(a, own[r] >> j) : check_node(a, b);
          }
        }
        EACH(r) low[r] >>= kRun, high[r] >>= kRun, own[r] >>= kRun;
      }
    }
  }

  const Kind* const kind_;
  const uint8_t* const zero_;
  const Ptr<Llr> llr_, shared_, near_;  // stacks: each node's LLRs are followed by its child's
  int best_[kFrames];
};
