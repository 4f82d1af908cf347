// Min-sum CA-SCL: the walk over the code tree. No path is copied: a subtree reports each survivor's
// ancestor, and its parent permutes once. Partial sums are packed 32 to a lane.
// Functions that decode a node return whether paths moved; only then is `source` set.
#pragma once

template <int P>
class ListDecoder {
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  using Source = Row<P, VI>;
  static constexpr int G = Shape<P>::G, R = Shape<P>::R, kRun = Shape<P>::kRun;

 public:
  static constexpr int kFrames = Shape<P>::kFrames;

  explicit ListDecoder(const Plan& plan)
      : paths_(plan.code.list_size), dynamic_(plan), plan_(plan), kind_(plan.kind.data()),
        zero_(plan.zero.data()), has_dynamic_(!plan.dynamic.empty()), n_(plan.code.n),
        words_(words(n_)), shared_(2 * n_ / kRun + 1), llr_(2 * n_), bits_(words_) {}

  // Decodes `frames` <= kFrames rows of n LLRs. Returns whether any was NaN.
  NOINLINE bool run(const float* llr, int frames) {
    const bool nan = Shared<P>::load(llr, n_, frames, shared_.data);
    paths_.reset(), dynamic_.reset();
    Source source;
    visit_shared(1, n_, shared_.data, bits_.data, source);
    for (int r = 0; r < R; ++r) transform_words(&bits_[0][r], words_, R);
    rank();
    return nan;
  }

  INLINE bool crc_ok(int frame) const { return !(rank_[best_[frame] / LANES][best_[frame] % LANES] & kSign); }

  // Bits 32w to 32w + 31 of the decision.
  INLINE uint32_t word(int frame, int w) const {
    return bits_[w][best_[frame] / LANES][best_[frame] % LANES];
  }

  // How many paths end with a better metric than the all-zero one, or -1 if it left the list.
  int place(int frame) const {
    auto metric = [&](int i) { return paths_.metric[i / LANES][i % LANES]; };
    for (int i = frame * P; i < (frame + 1) * P; ++i) {
      int w = 0, ahead = 0;
      while (w < words_ && !bits_[w][i / LANES][i % LANES]) ++w;
      if (w < words_ || metric(i) == INFINITY) continue;
      for (int j = frame * P; j < (frame + 1) * P; ++j) ahead += metric(j) < metric(i);
      return ahead;
    }
    return -1;
  }

 private:
  // Orders paths by CRC, then metric, and finds each frame's best.
  INLINE void rank() {
    Bits failed{};
    for (int b = 0; b < plan_.code.crc_bits; ++b) {
      Bits sum{};
      for (int w = 0; w < words_; ++w) EACH(r) sum[r] ^= bits_[w][r] & plan_.checks[b * words_ + w];
      EACH(r) failed[r] |= parity(sum[r]);
    }
    Source merit;
    EACH(r) {
      rank_[r] = VU(paths_.metric[r]) | failed[r] | VU(paths_.metric[r] == INFINITY);
      merit[r] = VI(~rank_[r] ^ kSign);
    }
    for (int first = 0; first < R; first += G) {
      const VI top = Survivors<P>::worst(merit.v + first);
      for (int r = first + G - 1; r >= first; --r) {
        const uint32_t tops = ~above(top, merit[r]);
        for (int lane = 0; lane < LANES; lane += kRun)
          if (G == 1 || tops << (32 - LANES))
            best_[(r * LANES + lane) / P] = r * LANES + lane + __builtin_ctz(tops >> lane);
      }
    }
  }

  static INLINE VF signed_by(VF a, VU bit) { return VF(VU(a) ^ bit << 31); }

  // A node's partial sums from its halves'. Those of a word or more are already side by side.
  static INLINE bool join(int half, Bits* x, const Bits* right, bool left_moved, Source& first,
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

  // A node of S bits that needs no splitting.
  template <int S>
  INLINE bool leaf(int node, Kind kind, Llr* llr, Bits& x, Source& source) {
    const int first = node * S - n_;
    const uint32_t all = ~0u >> (32 - S), dynamic = has_dynamic_ ? dynamic_.from(first) : 0;
    Bits shift;
    if (dynamic & all) shift = dynamic_.template shift<S>(first, llr);
    bool moved = true;
    int information = 0;
    if (kind == Kind::kFrozen) {
      paths_.frozen(llr, S), x = Bits{}, moved = false;
    } else if (S == 1 || kind == Kind::kRepetition) {
      paths_.template repetition<S>(llr, x, source), information = 1;
    } else if (S > 2 && kind == Kind::kParityCheck) {
      moved = paths_.template free<S, true>(llr, x, source), information = S - 1;
    } else {
      moved = paths_.template free<S, false>(llr, x, source), information = S;
    }
    if (dynamic & all) EACH(r) x[r] ^= moved ? shift.follow(r, source[r]) : shift[r];
    if (dynamic & ~all && information)
      dynamic_.template add<S>(first, information, x, moved ? &source : nullptr);
    return moved;
  }

  // A node of S bits, or of `size` > 32 when S is 0, whose LLRs are stored for every path.
  template <int S>
  NOINLINE bool visit(int node, int size, Llr* llr, Bits* x, Source& source) {
    const Kind kind = kind_[node];
    if constexpr (S > 0) {
      if (S == 1 || kind != Kind::kSplit) return leaf<S>(node, kind, llr, x[0], source);
    } else if (kind == Kind::kFrozen) {
      paths_.frozen(llr, size), std::memset(x, 0, words(size) * sizeof(Bits));
      return false;
    } else if (kind == Kind::kInformation && paths_.settled(llr, size, x)) {
      return false;
    }
    if constexpr (S != 1) return split<S>(node, S ? S : size, llr, x, source);
    return false;
  }

  INLINE bool visit_word(int node, Llr* llr, Bits* x, Source& source) {
    const int w = node - n_ / 32;
    if (has_dynamic_) dynamic_.begin_word(w);
    const bool moved = visit<32>(node, 32, llr, x, source);
    if (has_dynamic_) dynamic_.end_word(w, x[0], moved ? &source : nullptr);
    return moved;
  }

  template <int S = 16>
  NOINLINE bool visit_any(int node, int size, Llr* llr, Bits* x, Source& source) {
    if constexpr (S == 16) {
      if (size > 32) return visit<0>(node, size, llr, x, source);
      if (size == 32) return visit_word(node, llr, x, source);
    }
    if constexpr (S > 1)
      if (size < S) return visit_any<S / 2>(node, size, llr, x, source);
    return visit<S>(node, size, llr, x, source);
  }

  template <int S>
  INLINE bool descend(int node, int size, Llr* llr, Bits* x, Source& source) {
    if constexpr (S > 0) return visit<S / 2>(node, size, llr, x, source);
    return visit_any(node, size, llr, x, source);
  }

  // A frozen left child's penalty and the right child's LLRs, in one pass.
  template <bool kDynamic>
  INLINE void past_frozen(int half, const Llr* llr, const Bits sums, Llr* __restrict child) {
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
  INLINE bool split(int node, int n, Llr* llr, Bits* x, Source& source) {
    const int half = n / 2, run = S ? half : 32;
    Llr* __restrict child = llr + n;
    Source first;
    bool moved = false;
    if (zero_[2 * node]) {
      past_frozen<false>(half, llr, Bits{}, child);
      for (int w = 0; w < words(half); ++w) x[w] = Bits{};
    } else if (S && kind_[2 * node] == Kind::kFrozen) {
      x[0] = dynamic_.template sums<std::max(S / 2, 1)>(node * S - n_);
      past_frozen<true>(half, llr, x[0], child);
    } else {
      for (int i = 0; i < half; ++i) EACH(r) child[i][r] = check_node(llr[i][r], llr[half + i][r]);
      moved = descend<S>(2 * node, half, child, x, first);
      for (int w = 0; w < words(half); ++w) {
        const Llr *a = llr + 32 * w, *b = a + half;
        Llr* __restrict out = child + 32 * w;
        Bits sums = x[w];
        if (moved) {
          const Source from = first;
          for (int i = 0; i < run; ++i)
            EACH(r) out[i][r] = b[i].follow(r, from[r]) + signed_by(a[i].follow(r, from[r]), sums[r]), sums[r] >>= 1;
        } else {
          for (int i = 0; i < run; ++i) EACH(r) out[i][r] = b[i][r] + signed_by(a[i][r], sums[r]), sums[r] >>= 1;
        }
      }
    }
    Bits packed;
    Bits* right = S ? &packed : x + words(half);
    const bool right_moved = descend<S>(2 * node + 1, half, child, right, source);
    return join(half, x, right, moved, first, right_moved, source);
  }

  // A node before the first fork. One path has no rival, so frozen bits cost it nothing.
  NOINLINE bool visit_shared(int node, int n, Llr* llr, Bits* x, Source& source) {
    const int half = n / 2, rows = half / kRun;
    if (!rows || kind_[node] != Kind::kSplit) {
      Shared<P>::spread(llr, n, llr_.data);
      return visit_any(node, n, llr_.data, x, source);
    }
    Llr* __restrict child = llr + 2 * rows;
    Bits packed;
    Bits* right = half < 32 ? &packed : x + words(half);
    Source first;
    bool moved = false, right_moved;
    if (zero_[2 * node]) {
      for (int i = 0; i < rows; ++i) EACH(r) child[i][r] = llr[i][r] + llr[rows + i][r];
      for (int w = 0; w < words(half); ++w) x[w] = Bits{};
      right_moved = visit_shared(2 * node + 1, half, child, right, source);
    } else {
      for (int i = 0; i < rows; ++i) {
        EACH(r) {
          const VF a = llr[i][r], b = llr[rows + i][r];
          child[i][r] = check_node(a, b), llr[i][r] = b - a, llr[rows + i][r] = b + a;
        }
      }
      moved = visit_shared(2 * node, half, child, x, first);
      right_moved = visit_chosen(2 * node + 1, half, llr, x, right, source);
    }
    moved = join(half, x, right, moved, first, right_moved, source);
    if (n == 32 && has_dynamic_) dynamic_.end_word(node - n_ / 32, x[0], nullptr);
    return moved;
  }

  // The right child of a shared node, with its sibling's partial sums. These are the largest nodes,
  // so their LLRs are looked up twice rather than stored.
  NOINLINE bool visit_chosen(int node, int n, const Llr* choices, const Bits* sums, Bits* x, Source& source) {
    Llr* __restrict out = llr_.data;
    if (n < 128 || kind_[node] != Kind::kSplit) {
      for (int i = 0; i < n; i += kRun) {
        Bits own = sums[i / 32];
        EACH(r) own[r] >>= i % 32;
        for (int j = 0; j < kRun; ++j) EACH(r) out[i + j][r] = Shared<P>::chosen(choices, n, i, j, own, r);
      }
      return visit_any(node, n, out, x, source);
    }
    const int half = n / 2;
    Source first;
    from_choices<false>(choices, n, sums, nullptr, nullptr);
    const bool moved = visit_any(2 * node, half, out, x, first);
    from_choices<true>(choices, n, sums, moved ? &first : nullptr, x);
    const bool right_moved = visit_any(2 * node + 1, half, out, x + words(half), source);
    return join(half, x, x + words(half), moved, first, right_moved, source);
  }

  template <bool kRight>
  INLINE void from_choices(const Llr* choices, int n, const Bits* sums, const Source* moves, const Bits* x) {
    const int half = n / 2;
    Llr* __restrict out = llr_.data;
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

  Paths<P> paths_;
  DynamicBits<P> dynamic_;
  Bits rank_;
  const Plan& plan_;
  const Kind* const kind_;
  const uint8_t* const zero_;
  const bool has_dynamic_;
  const int n_, words_;
  Buffer<Llr> shared_, llr_;  // stacks: each node's LLRs are followed by its child's
  Buffer<Bits> bits_;
  int best_[kFrames];
};
