// LLRs that all paths of a frame share: the channel's, and all that follows before the first fork.
// A row of them holds kRun positions of each frame, in the lanes that its paths would take.
#pragma once

template <int P>
struct Shared {
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  static constexpr int kRun = Shape<P>::kRun;

  static constexpr int rows(int n) { return std::max(n / kRun, 1); }

  // Clipping keeps every sum finite. NaN is an erasure, whose sign must not hint at the bit.
  static INLINE VF clipped(VF llr) {
    const VI size = VI(magnitude(llr));
    const VU within = VU(lesser(size, VI(VF{} + 1e30f))) | (VU(llr) & kSign);
    return VU(size) - 1 < VU(VF{} + INFINITY) ? VF(within) : VF{};
  }

  // Returns whether any LLR was an erasure: 0 or NaN.
  static INLINE bool clip(Ptr<Llr> out, int n) {
    VI largest{};
    for (int i = 0; i < rows(n); ++i) {
      EACH(r) {
        const VI size = VI(magnitude(out[i][r]));
        out[i][r] = clipped(out[i][r]);
        largest = greater(largest, VI((VU(size) - 1) & ~kSign));  // 0 wraps round to the top.
      }
    }
    return above(largest, VI(VF{} + INFINITY) - 1);
  }

  // Position j of a row's run, on every path.
  static INLINE VF at(const Llr& row, int r, int j) {
    if constexpr (kRun == 1) return row[r];
    if constexpr (kRun == LANES) return row[r / Shape<P>::G * Shape<P>::G][j] - VF{};
    return shuffle(row[r], (kLane & -kRun) + j);
  }

  static INLINE void spread(Ptr<const Llr> shared, int n, Ptr<Llr> out) {
    for (int i = 0; i < n; ++i) EACH(r) out[i][r] = at(shared[i / kRun], r, i % kRun);
  }

  // A right child's LLR is one of two values, by the path's partial sum. `choices` holds the n for
  // a 1, and then the n for a 0. This is position i + j, for an i that starts a run.
  static INLINE VF chosen(Ptr<const Llr> choices, int n, int i, int j, const Bits& sums, int r) {
    const VF if_one = at(choices[i / kRun], r, j), if_zero = at(choices[(n + i) / kRun], r, j);
    return where_set(sums[r], 1u << j, if_one, if_zero);
  }
};
