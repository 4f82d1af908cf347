// CA-SCL: a warp's walk over the code tree. It decides as ../native/list_decoder.h does.
// Nodes within a word are in registers, so each function here is called from one place only.
// Above a word nothing is copied: a path reads what its ancestor wrote, in the ancestor's column.
#pragma once

template <int P>
class Walk : public List<P> {
  using Base = List<P>;
  using Base::paths_, Base::dynamic_, Base::plan_, Base::has_dynamic_, Base::exact_;
  using Base::n_, Base::bits_, Base::signed_by;
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  using Source = Row<P, VI>;

 public:
  INLINE Walk(const Plan& plan, const Layout& layout, float4* far, Ptr<Bits> past, Ptr<Bits> bits)
      : Base(plan, past, bits), layout_(layout), far_(far) {}

  // Sets one of the channel's LLRs. Any lane may set any.
  INLINE void receive(int frame, int i, VF llr) const {
    const Level root = layout_.level(layout_.span);
    i += layout_.span - n_;
    const int at = 4 * (root.start + i / 4 * root.columns + frame) + i % 4;
    const float value = Shared<P>::clipped(llr).value;
    if (root.near) reinterpret_cast<float*>(shared_memory)[at] = value;
    else __stcg(reinterpret_cast<float*>(far_) + at, value);
  }

  // Returns whether this lane holds its frame's decision.
  INLINE bool run() {
    ROLLED for (int i = n_ - 32; i < 0; ++i)
      if (kLane.value < layout_.frames) receive(kLane.value, i, 0.f);
    paths_.reset();
    if (has_dynamic_) dynamic_.reset();
    for (int first = 0, size = layout_.span; first < layout_.span; first += size, size = first & -first) {
      const uint64_t starting = (uint64_t(1) << field(2 * size)) - 1;
      began_ = (began_ & ~starting) | (kEachField * kLane.value & starting);
      while (!decided(first, size)) size /= 2;
      for (int half = size; first & half; half *= 2) {
        const auto x = bits_ + (first & -2 * half) / 32;
        ROLLED for (int w = 0; w < half / 32; ++w) x[w][0] = x[w].follow(0, began(half)) ^ x[half / 32 + w][0];
      }
    }
    const VI merit = this->rank()[0];
    if (exact_) this->weigh();
    const uint32_t tops = ~above(Survivors<P>::worst(&merit), merit) >> (kLane.value & -P);
    return lowest_one(tops) == kLane.value % P && kLane.value < layout_.columns;
  }

  // Of this lane's path.
  INLINE bool crc_ok() const { return !(this->rank_[0].value & kSign); }
  INLINE float p_wrong() const { return this->doubt_[0].value; }

 private:
  struct Quad {
    VF v[4];
  };
  static constexpr uint64_t kEachField = 0x041041041041041;
  static constexpr int kPadding = 255;  // in place of a Kind

  static INLINE int field(int size) { return 6 * (highest_one(size) - 5); }

  // The lane of this path's ancestor when the current node of that size began. Its LLRs are there,
  // and its left sibling's partial sums.
  INLINE VI began(int size) const { return int(began_ >> field(size)) & (LANES - 1); }

  // The scratch goes past the first cache, which is left to the plan and the partial sums.
  template <int H>
  INLINE void load(const Level& from, int at, int stride, Quad* llr) const {
    auto fill = [&](auto read) {
      UNROLL(8) for (int k = 0; k < H; ++k) {
        const float4 x = read(from.start + at + k * stride);
        llr[k] = {{x.x, x.y, x.z, x.w}};
      }
    };
    if (from.near) fill([](int i) { return shared_memory[i]; });
    else fill([&](int i) { return __ldcg(far_ + i); });
  }

  INLINE void store(const Level& to, int at, const Quad& llr) const {
    const float4 x{llr.v[0].value, llr.v[1].value, llr.v[2].value, llr.v[3].value};
    if (to.near) shared_memory[to.start + at] = x;
    else __stcg(far_ + to.start + at, x);
  }

  INLINE int column(VI lane = kLane) const { return lane.value & (layout_.columns - 1); }

  // Decodes a word or a frozen node. For any other it returns false, and prepares its children.
  INLINE bool decided(int first, int size) {
    const bool zero = n_ >= 32 && plan_.zero[(n_ + first) >> highest_one(size)], whole = zero || size == 32;
    if (!whole && !layout_.keeps(size)) return false;
    // One path has no rival, so frozen bits cost it nothing.
    const bool needed = !zero || (forked_ && (P > 1 || exact_));
    VF penalty{}, softening{};
    ROLLED for (int w = 0; w < size / 32; ++w) {
      if (zero) bits_[first / 32 + w] = Bits{};
      if (needed) descend(first, size, w, whole ? layout_.word() : layout_.level(size), whole ? 0 : w);
      ROLLED for (int q = 0; zero && needed && q < 8; ++q) {
        Quad llr;
        load<1>(layout_.word(), q * layout_.columns + column(), 0, &llr);
        UNROLL(4) for (int i = 0; i < 4; ++i) {
          penalty -= lesser(llr.v[i], VF{});
          if (exact_) softening += correction(magnitude(llr.v[i]));
        }
      }
    }
    if (zero) paths_.metric[0] = paths_.metric[0] + softening + penalty;
    else if (whole) visit_word(first / 32);
    return whole;
  }

  // Word w of a node's LLRs, from the nearest kept node above it, to word `place` of a level.
  INLINE void descend(int first, int size, int w, const Level to, int place) const {
    const int top = layout_.above(size), count = top >> highest_one(size);
    const Level from = layout_.level(top);
    const int own = top == layout_.span ? column() / P : column(began(top));
    // The step to a node of h times the size takes the sums h to 2h - 1, if it goes right.
    VU sums[8] = {};
    UNROLL(3) for (int h = 4; h; h /= 2) {
      if (h >= count || !(first & h * size)) continue;
      const auto x = bits_ + (first & -2 * h * size) / 32 + w;
      UNROLL(4) for (int k = 0; k < h; ++k) sums[h + k] = x[k * size / 32].follow(0, began(h * size));
    }
    __syncwarp();
    ROLLED for (int done = 0; done < 8; done += layout_.twins) {
      const int q = done + (kLane.value >> highest_one(layout_.columns));
      Quad llr[1];
      steps<1>(from, (8 * w + q) * from.columns + own, first, size, count, sums, 4 * q, llr);
      store(to, (8 * place + q) * to.columns + column(), llr[0]);
    }
    __syncwarp();
  }

  // H quads, `size` positions apart, of the node of H times that size. The kept one has `count`.
  template <int H>
  INLINE void steps(const Level& from, int at, int first, int size, int count, const VU* sums, int shift, Quad* llr) const {
    if constexpr (H < 1 << Layout::kSteps) {
      if (H < count) {
        Quad parent[2 * H];
        steps<2 * H>(from, at, first, size, count, sums, shift, parent);
        auto fill = [&](auto step) {
          UNROLL(4) for (int k = 0; k < H; ++k)
            UNROLL(4) for (int i = 0; i < 4; ++i) llr[k].v[i] = step(parent[k].v[i], parent[H + k].v[i], sums[H + k] >> shift >> i);
        };
        if (first & H * size) fill([](VF a, VF b, VU sum) { return b + signed_by(a, sum); });
        else if (exact_) fill([](VF a, VF b, VU) { return box_plus(a, b); });
        else fill([](VF a, VF b, VU) { return check_node(a, b); });
        return;
      }
    }
    load<H>(from, at, size / 4 * from.columns, llr);
  }

  // The nodes of a word are numbered from 1, as those of the code are.
  INLINE int kind_of(int first, int node) const {
    const int depth = highest_one(node), size = 32 >> depth;
    first += node * size - 32;
    if (first < 0) return first + size > 0 ? int(Kind::kSplit) : kPadding;
    return int(plan_.kind[(n_ + first) >> (5 - depth)]);
  }

  // The word's own LLRs are read anew for each use, as registers are scarce.
  INLINE void read_word(VI lane, Llr* llr) const {
    Quad quads[8];
    load<8>(layout_.word(), column(lane), layout_.columns, quads);
    UNROLL(32) for (int i = 0; i < 32; ++i) llr[i][0] = quads[i / 4].v[i % 4];
  }

  INLINE void visit_word(int w) {
    const int first = 32 * w + n_ - layout_.span;
    kinds_ = kind_of(first, kLane.value | !kLane.value) | kind_of(first, 32 + kLane.value) << 8;
    if (has_dynamic_) dynamic_.begin_word(w);
    Llr llr[32];
    Bits x{};
    Source source{};
    if (!visit<32>(first, 1, llr, x, source)) source[0] = kLane;
    bits_[w][0] = n_ < 32 ? x[0] >> (32 - n_) : x[0];
    if (has_dynamic_) dynamic_.end_word(w, x, P > 1 ? &source : nullptr);
    if (P > 1) began_ = uint64_t(shuffle(VU(began_ >> 32), source[0]).value) << 32 | shuffle(VU(began_), source[0]).value;
  }

  // A node of S bits of the word that starts at `first`. Returns whether paths moved.
  template <int S>
  INLINE bool visit(int first, int node, Llr* llr, Bits& x, Source& source) {
    const int kind = kinds_[node % LANES] >> (S == 1 ? 8 : 0) & 255;
    if constexpr (S > 1)
      if (Kind(kind) == Kind::kSplit) return split<S>(first, node, llr, x, source);
    // A CPU's widest build spares the first path the same nodes, and so rounds alike.
    const bool spared = Kind(kind) == Kind::kFrozen && !forked_ && (S >= P || S >= 16);
    if (spared || kind == kPadding) return x = Bits{}, false;
    forked_ |= Kind(kind) != Kind::kFrozen;
    if constexpr (S == 32) read_word(kLane, llr);
    return this->template leaf<S>(first + node * S - 32, Kind(kind), llr, x, source) && P > 1;
  }

  template <int S>
  INLINE bool split(int first, int node, Llr* llr, Bits& x, Source& source) {
    constexpr int kHalf = S / 2;
    Bits left{};
    Source earlier{};
    bool moved = false, left_moved = false;
    ROLLED for (int side = 0; side < 2; ++side) {
      Llr child[kHalf];
      auto fill = [&](auto from) { UNROLL(16) for (int i = 0; i < kHalf; ++i) child[i][0] = from(llr[i], llr[kHalf + i], i); };
      left = x, earlier = source, left_moved = moved;
      if constexpr (S == 32) read_word(moved ? source[0] : kLane, llr);
      if (!side && exact_) fill([](Llr a, Llr b, int) { return box_plus(a[0], b[0]); });
      else if (!side) fill([](Llr a, Llr b, int) { return check_node(a[0], b[0]); });
      else if (!moved || S == 32) fill([&](Llr a, Llr b, int i) { return b[0] + signed_by(a[0], x[0] >> i); });
      else fill([&](Llr a, Llr b, int i) { return b.follow(0, source[0]) + signed_by(a.follow(0, source[0]), x[0] >> i); });
      moved = visit<kHalf>(first, 2 * node + side, child, x, source);
    }
    if (moved) left.permute(source);
    if (moved && left_moved) earlier.permute(source);
    if (left_moved) source = earlier;
    x[0] = left[0] ^ (x[0] | x[0] << kHalf);
    return moved || left_moved;
  }

  const Layout layout_;
  float4* const far_;
  uint64_t began_ = 0;  // six bits for each size from 32 up
  VI kinds_{};          // lane i has those of the word's nodes i and 32 + i, a byte each
  bool forked_ = false;
};
