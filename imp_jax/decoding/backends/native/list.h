// The lists of a batch of frames: what a walk over the code tree does at its leaves, and at its end.
#pragma once

template <int P>
class List {
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  using Source = Row<P, VI>;
  static constexpr int G = Shape<P>::G, R = Shape<P>::R;

 public:
  // What all lanes hold.
  INLINE const Bits& word(int w) const { return bits_[w]; }
  INLINE const Llr& metric() const { return paths_.metric; }

 protected:
  // `past` has words(n) + 1 rows, and `bits` words(n).
  INLINE List(const Plan& plan, Ptr<Bits> past, Ptr<Bits> bits)
      : paths_(plan.code.list_size), dynamic_(plan, past), plan_(plan), has_dynamic_(plan.last_word >= 0),
        exact_(plan.code.exact), n_(plan.code.n), words_(words(n_)), bits_(bits) {}

  static INLINE VF signed_by(VF a, VU bit) { return VF(VU(a) ^ bit << 31); }

  // A node of S bits that needs no splitting. Returns whether paths moved; only then is `source` set.
  template <int S, class Llrs>
  INLINE bool leaf(int first, Kind kind, Llrs llr, Bits& x, Source& source) {
    const uint32_t all = ~0u >> (32 - S), dynamic = has_dynamic_ ? dynamic_.from(first) : 0;
    Bits shift{};
    if (dynamic & all) shift = dynamic_.template shift<S>(first, llr);
    if (exact_) paths_.soften(llr, S), paths_.ahead = plan_.ahead[first + S - 1];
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
    if (dynamic & ~all && information) dynamic_.template add<S>(first, information, x, moved, source);
    return moved;
  }

  // Turns the codewords into u, and orders paths by CRC, then metric. The best has the most merit.
  INLINE Source rank() {
    for (int r = 0; r < R; ++r) transform_words(Ptr<VU>(&bits_[0][r]), words_, R);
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
    return merit;
  }

  // The share of all mass that is not the decision's. Paths that fail the CRC have none.
  NOINLINE void weigh() {
    const VF none = VF{} + kNoMass, one = VF{} + 1.f;
    for (int first = 0; first < R; first += G) {
      VI negated[G];
      for (int g = 0; g < G; ++g) negated[g] = VI(rank_[first + g]) < 0 ? -VI(none) : -VI(rank_[first + g]);
      const VF best = VF(-Survivors<P>::worst(negated));
      VF rest[G], tied[G];
      for (int g = 0; g < G; ++g) {
        const VF behind = VF(-negated[g]) - best, lead = paths_.lost[first + g] - best;
        const VF lost = decay(magnitude(lead));
        rest[g] = (behind == 0 ? VF{} : decay(behind)) + (lead < 0 ? one / lost : lost);
        tied[g] = behind == 0 ? one : VF{};
      }
      // Summed apart, as the decision's own mass of 1 would round the others away.
      const VF others = Survivors<P>::total(rest) + (Survivors<P>::total(tied) - one);
      for (int g = 0; g < G; ++g) doubt_[first + g] = best < none ? others / (others + one) : one;
    }
  }

  Paths<P> paths_;
  DynamicBits<P> dynamic_;
  Bits rank_;
  Llr doubt_{};
  const Plan& plan_;
  const bool has_dynamic_, exact_;
  const int n_, words_;
  const Ptr<Bits> bits_;  // the partial sums
};
