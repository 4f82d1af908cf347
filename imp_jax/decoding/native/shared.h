// LLRs that all paths of a frame share: the channel's, and all that follows before the first fork.
// A row of them holds kRun positions of each frame, in the lanes that its paths would take.
#pragma once

template <int P>
struct Shared {
  using Llr = Row<P, VF>;
  using Bits = Row<P, VU>;
  static constexpr int kRun = Shape<P>::kRun;

  // From `frames` rows of n LLRs. Clipping keeps every sum finite. Returns whether any was NaN.
  static INLINE bool load(const float* llr, int n, int frames, Llr* out) {
    constexpr int kSlots = Shape<P>::R * LANES / kRun;
    float* staged = reinterpret_cast<float*>(out);
    for (int slot = 0; slot < kSlots; ++slot) {
      const float* row = llr + size_t(std::min(slot / Shape<P>::G, frames - 1)) * n;
      if (n < kRun)
        for (int i = 0; i < kRun; ++i) staged[slot * kRun + i] = row[i % n];
      for (int i = 0; i < n / kRun; ++i)
        std::memcpy(staged + (i * kSlots + slot) * kRun, row + i * kRun, 4 * kRun);
    }
    VI largest{};
    for (int i = 0; i < std::max(n / kRun, 1); ++i) {
      EACH(r) {
        const VI size = VI(magnitude(out[i][r]));
        const VU clipped = VU(lesser(size, VI(VF{} + 1e30f))) | (VU(out[i][r]) & kSign);
        // NaN is an erasure. The sign of an erasure must not hint at the bit.
        out[i][r] = VU(size) - 1 < VU(VF{} + INFINITY) ? VF(clipped) : VF{};
        largest = greater(largest, size);
      }
    }
    return above(largest, VI(VF{} + INFINITY));
  }

  // Position j of a row's run, on every path.
  static INLINE VF at(const Llr& row, int r, int j) {
    if constexpr (kRun == 1) return row[r];
    if constexpr (kRun == LANES) return row[r / Shape<P>::G * Shape<P>::G][j] - VF{};
    return shuffle(row[r], (kLane & -kRun) + j);
  }

  static INLINE void spread(const Llr* shared, int n, Llr* out) {
    for (int i = 0; i < n; ++i) EACH(r) out[i][r] = at(shared[i / kRun], r, i % kRun);
  }

  // A right child's LLR is one of two values, by the path's partial sum. `choices` holds the n for
  // a 1, and then the n for a 0. This is position i + j, for an i that starts a run.
  static INLINE VF chosen(const Llr* choices, int n, int i, int j, const Bits& sums, int r) {
    const VF if_one = at(choices[i / kRun], r, j), if_zero = at(choices[(n + i) / kRun], r, j);
    return where_set(sums[r], 1u << j, if_one, if_zero);
  }
};
