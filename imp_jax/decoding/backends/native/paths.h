// The metrics of the lists, and the nodes that are decoded at once: S bits, within a word.
// A node writes its partial sums to `x`, and each survivor's ancestor to `source`.
// `Llrs` points to its rows of LLRs, which a GPU holds in registers.
#pragma once

template <int P>
class Paths {
  using Pick = Survivors<P>;
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  using Source = Row<P, VI>;
  static constexpr int G = Shape<P>::G, R = Shape<P>::R;

 public:
  Llr metric;  // infinite in lanes with no path
  // With exact arithmetic: the metric of all paths that each lane has dropped, as if each had to pass
  // the checks that were still ahead of it at random (Yuan, Duffy and Médard, soft-output SCL).
  Llr lost;
  int ahead = -1;  // of the bit that forks next, or -1 for min-sum

  INLINE explicit Paths(int list_size) : list_size_(list_size) {
    EACH(r) spare_[r] = Shape<P>::path(r) >= list_size;
  }

  INLINE void reset() {
    live_ = 1;
    EACH(r) metric[r] = Shape<P>::path(r) == 0 ? VF{} : VF{} + INFINITY, lost[r] = VF{} + kNoMass;
  }

  // What exact arithmetic adds to the min-sum metric of any word of a node.
  template <class Llrs>
  NOINLINE void soften(Llrs llr, int n) {
    Llr sum{};
    for (int i = 0; i < n; ++i) EACH(r) sum[r] += correction(magnitude(llr[i][r]));
    EACH(r) metric[r] += sum[r];
  }

  // A node with one codeword, all 0.
  template <class Llrs>
  INLINE void frozen(Llrs llr, int n) {
    Llr penalty{};
    for (int i = 0; i < n; ++i) EACH(r) penalty[r] -= lesser(llr[i][r], VF{});
    EACH(r) metric[r] += penalty[r];
  }

  // A node with two codewords, all 0 and all 1.
  template <int S, class Llrs>
  INLINE void repetition(Llrs llr, Bits& x, Source& source) {
    Llr zeros{}, ones{}, flip;
    Bits likely;
    for (int i = 0; i < S; ++i)
      EACH(r) zeros[r] -= lesser(llr[i][r], VF{}), ones[r] += greater(llr[i][r], VF{});
    EACH(r) {
      flip[r] = metric[r] + greater(zeros[r], ones[r]);
      metric[r] += lesser(zeros[r], ones[r]);
      likely[r] = VU(ones[r] - zeros[r]);
    }
    fork(flip, source);
    EACH(r) x[r] = VU((VI(likely.follow(r, source[r])) ^ source[r]) >> 31) >> (32 - S);
  }

  // A node with every word, or with kEven every word of even weight. Bit by bit, the list would end
  // as the best of all paths' words. So it may as well fork on each path's weakest LLRs in turn, and
  // stop when no path can afford the next (Hashemi, Condo and Gross, 2017). Returns whether it forked.
  template <int S, bool kEven, class Llrs>
  INLINE bool free(Llrs llr, Bits& x, Source& source) {
    Weakest<S, Llrs> weak(llr);
    Bits first{}, word = hard_decisions<S>(llr);
    Llr toggle{};  // the cost of changing the weakest bit, which keeps the weight even
    if (kEven) {
      first = weak.take();
      EACH(r) {
        VU sum = word[r] << (32 - S);
        for (int shift = S / 2; shift; shift /= 2) sum ^= sum << shift;
        const VU odd = VU(VI(sum) >> 31);
        metric[r] += VF(weak.size[r] & odd);
        word[r] ^= first[r] & odd;
        toggle[r] = VF(weak.size[r] | (odd & kSign));
      }
    }
    Source from;
    EACH(r) from[r] = Shape<P>::home(r);
    int forks = 0;
    ROLLED for (; P > 1 && forks < S - kEven; ++forks) {
      if (kEven || forks) weak.advance();
      Llr flip;
      EACH(r) {
        const VF size = VF(weak.size.follow(r, from[r]));
        flip[r] = metric[r] + (kEven ? size + toggle[r] : size);
      }
      if (!affordable(flip)) break;
      Source step;
      fork(flip, step);
      Bits change = weak.take();
      from.permute(step), word.permute(step);
      if (kEven) toggle.permute(step);
      EACH(r) change[r] |= first[r];
      EACH(r) {
        word[r] ^= change.follow(r, from[r]) & VU(step[r] >> 31);
        toggle[r] = VF(VU(toggle[r]) ^ (VU(step[r]) & kSign));
      }
    }
    x = word, source = from;
    return forks;
  }

  // `free` for several words, if no path can afford to flip any bit. Returns whether that is so.
  INLINE bool settled(Ptr<const Llr> llr, int n, Ptr<Bits> x) const {
    Llr flip = llr[0];
    for (int i = 1; P > 1 && i < n; ++i) EACH(r) flip[r] = least_size(flip[r], llr[i][r]);
    EACH(r) flip[r] += metric[r];
    if (P > 1 && affordable(flip)) return false;
    for (int w = 0; w < n / 32; ++w) x[w] = hard_decisions<32>(llr + 32 * w);
    return true;
  }

 private:
  // Goes through each lane's LLRs from the weakest up. Sizes are compared as integers.
  template <int S, class Llrs>
  struct Weakest {
    Llrs llr;
    Bits size, tied{};  // `tied` marks the LLRs of that size that are still to come

    INLINE explicit Weakest(Llrs llr) : llr(llr) {
      Llr least = llr[0];
      for (int i = 1; i < S; ++i) EACH(r) least[r] = least_size(least[r], llr[i][r]);
      EACH(r) size[r] = VU(magnitude(least[r]));
    }

    // The current one's bit.
    INLINE Bits take() {
      Bits equal{}, bit;
      for (int i = 0; i < S; ++i)
        EACH(r) equal[r] = VU(magnitude(llr[i][r])) == size[r] ? equal[r] | 1u << i : equal[r];
      EACH(r) {
        const VU left = tied[r] == 0 ? equal[r] : tied[r];
        tied[r] = left & (left - 1), bit[r] = left ^ tied[r];
      }
      return bit;
    }

    // Sizes that are not larger wrap around to the top.
    INLINE void advance() {
      Bits gap;
      EACH(r) gap[r] = ~VU{};
      for (int i = 0; i < S; ++i) EACH(r) gap[r] = lesser(gap[r], VU(magnitude(llr[i][r])) + ~size[r]);
      EACH(r) size[r] = tied[r] == 0 ? size[r] + gap[r] + 1 : size[r];
    }
  };

  template <int S, class Llrs>
  static INLINE Bits hard_decisions(Llrs llr) {
    Bits x{};
    for (int i = 0; i < S; ++i) EACH(r) x[r] = x[r] >> 1 | (VU(llr[i][r]) & kSign);
    EACH(r) x[r] >>= 32 - S;
    return x;
  }

  // Whether any of these metrics would enter its list.
  INLINE bool affordable(const Llr& flip) const {
    uint32_t cheaper = 0;
    UNROLL(4) for (int first = 0; first < R; first += G) {
      VI held[G];
      for (int g = 0; g < G; ++g) held[g] = VI(metric[first + g]) | spare_[first + g];
      const VI limit = Pick::worst(held);
      for (int r = first; r < first + G; ++r) cheaper |= above(limit, VI(flip[r]));
    }
    return cheaper;
  }

  // Splits each path in two. The likelier child keeps the metric, and the other has `flip`.
  NOINLINE void fork(const Llr& flip, Source& source) {
    Source chosen;
    if (2 * live_ <= list_size_) {
      EACH(r) {
        const VI path = Shape<P>::path(r), home = Shape<P>::home(r);
        chosen[r] = (path >= live_) & (path < 2 * live_) ? (home - live_) | Pick::kFlip : home;
      }
      live_ *= 2;
    } else {
      live_ = list_size_;
      // Spare lanes rank first, so nothing ever moves into them.
      Source a, b;
      uint32_t taken[R];
      EACH(r) a[r] = VI(metric[r]) | spare_[r], b[r] = VI(flip[r]);
      UNROLL(4) for (int r = 0; r < R; r += G) Pick::choose(a.v + r, b.v + r, chosen.v + r, taken + r);
      if (ahead >= 0) {
        Llr dropped;
        EACH(r) dropped[r] = ((VU{} + taken[r]) >> VU(kLane) & 1) == 0 ? flip[r] : VF{} + kNoMass;
        lose(dropped, chosen);
      }
    }
    EACH(r) {
      const VF flipped = flip.follow(r, chosen[r]);  // Every lane takes part in a shuffle.
      metric[r] = chosen[r] < 0 ? flipped : metric[r];
    }
    source = chosen;
  }

  NOINLINE void lose(const Llr& flipped, const Source chosen) {
    const VF none = VF{} + kNoMass;
    EACH(r) lost[r] = joined(lost[r], lesser(flipped[r], none), chosen[r] < 0 ? lesser(metric[r], none) : none, ahead);
  }

  static CALLED VF joined(VF lost, VF flipped, VF kept, int ahead) {
    return joint_metric(lost, joint_metric(flipped, kept) + 0.69314718f * ahead);
  }

  Source spare_;  // all ones in the lanes past the list size
  const int list_size_;
  int live_ = 1;
};
