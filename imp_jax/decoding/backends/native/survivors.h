// Choosing the survivors of a fork.
// Metrics are non-negative floats, so they are compared as integers.
#pragma once

template <int P>
struct Survivors {
  static constexpr int G = Shape<P>::G, kRun = Shape<P>::kRun, kWidth = G * LANES;
  // Set in a source index where the survivor takes its parent's less likely bit.
  static constexpr int32_t kFlip = INT32_MIN;

  // The largest metric of each list, in all of its lanes.
  static INLINE VI worst(const VI* v) {
    VI m = v[0];
    for (int g = 1; g < G; ++g) m = greater(m, v[g]);
    UNROLL(4) for (int j = 1; j < kRun; j *= 2) m = greater(m, shuffle(m, kLane ^ j));
    return m;
  }

  // The sum over each list, in all of its lanes.
  static INLINE VF total(const VF* v) {
    VF sum = v[0];
    for (int g = 1; g < G; ++g) sum += v[g];
    for (int j = 1; j < kRun; j *= 2) sum += shuffle(sum, kLane ^ j);
    return sum;
  }

  // One stage of a bitonic sort (runs of K, distance J), then the stages after it.
  template <bool kUp, int K = 2, int J = 1>
  static INLINE void sort(VI* v) {
    if constexpr (K <= P) {
      constexpr int kTurn = K < P ? K : 0;
      UNROLL(4) for (int g = 0; g < G; ++g) {
        if constexpr (J < LANES) {
          const VI lane = kLane + g * LANES, other = shuffle(v[g], kLane ^ J);
          const VI low = ((lane & J) == 0) == ((lane & kTurn) == 0);
          v[g] = (kUp ? low : ~low) ? lesser(v[g], other) : greater(v[g], other);
        } else if (const int h = g ^ (J / LANES); g < h) {
          const VI low = lesser(v[g], v[h]), high = greater(v[g], v[h]);
          const bool up = ((g * LANES & kTurn) == 0) == kUp;
          v[g] = up ? low : high;
          v[h] = up ? high : low;
        }
      }
      sort<kUp, J == 1 ? 2 * K : K, J == 1 ? K : J / 2>(v);
    }
  }

  // The P-th best of a list's 2P metrics, in all of its lanes.
  static INLINE VI cutoff(const VI* keep, const VI* flip) {
    VI a[G], b[G];
    for (int g = 0; g < G; ++g) a[g] = keep[g], b[g] = flip[g];
    sort<true>(a);
    sort<false>(b);
    for (int g = 0; g < G; ++g) a[g] = lesser(a[g], b[g]);
    return worst(a);
  }

#if LANES < 32
  // Keeps the best P of the 2P metrics. A kept path stays in its lane, and a flipped one moves into
  // a dropped path's lane. source[lane] is the parent's lane, with kFlip set for a flipped path.
  // `take` gets a bit for each lane whose flipped child survives.
  static INLINE void choose(const VI* keep, const VI* flip, VI* source, uint32_t* take) {
    const VI limit = cutoff(keep, flip);
    uint32_t drop[G];
    int surplus = 0;
    for (int g = 0; g < G; ++g) {
      drop[g] = above(keep[g], limit);
      take[g] = above(flip[g], limit) ^ (~0u >> (32 - LANES));
      surplus += count_ones(take[g]) - count_ones(drop[g]);
    }
    if (__builtin_expect(surplus != 0, 0)) break_ties(keep, flip, drop, take);

#if LANES == 16
    if constexpr (G == 1) {
      const __m512i taken = _mm512_maskz_compress_epi32(take[0], __m512i(kLane | kFlip));
      source[0] = VI(_mm512_mask_expand_epi32(__m512i(kLane), drop[0], taken));
    } else if constexpr (G == 2) {
      const VI first = VI(_mm512_maskz_compress_epi32(take[0], __m512i(kLane | kFlip)));
      const VI second = VI(_mm512_maskz_compress_epi32(take[1], __m512i((kLane + 16) | kFlip)));
      // At most 16 paths are dropped or taken from each half, but up to 32 from both.
      const VI halves[2] = {first, second};
      const int count = count_ones(take[0]);
      for (int g = 0, done = 0; g < 2; done += count_ones(drop[g++])) {
        const VI rank = kLane + done, taken = pick<2>(halves, rank < count ? rank : rank - count + 16);
        source[g] = VI(_mm512_mask_expand_epi32(__m512i(kLane + 16 * g), drop[g], __m512i(taken)));
      }
    } else
#endif
    {
      int32_t lanes[kWidth], taken[kWidth], *next = taken;
      for (int g = 0; g < G; ++g)
        for (uint32_t m = take[g]; m; m &= m - 1) *next++ = (g * LANES + lowest_one(m)) | kFlip;
      for (int i = 0; i < kWidth; ++i) lanes[i] = i;
      next = taken;
      for (int g = 0; g < G; ++g)
        for (uint32_t m = drop[g]; m; m &= m - 1) lanes[g * LANES + lowest_one(m)] = *next++;
      std::memcpy(source, lanes, sizeof lanes);
    }
  }

  // When metrics tie at the limit: trade the worst kept for the best flipped while it pays.
  // Lists without a tie get the masks they had, so no frame's result depends on its neighbours.
  static NOINLINE void break_ties(const VI* keep, const VI* flip, uint32_t* drop, uint32_t* take) {
    int32_t a[kWidth], b[kWidth];
    for (int i = 0; i < kWidth; ++i) a[i] = keep[i / LANES][i % LANES], b[i] = flip[i / LANES][i % LANES];
    for (int g = 0; g < G; ++g) drop[g] = take[g] = 0;
    for (int first = 0; first < kWidth; first += P) {
      while (true) {
        int out = first, in = first;
        for (int i = first; i < first + P; ++i) {
          if (a[i] >= a[out]) out = i;
          if (b[i] < b[in]) in = i;
        }
        if (b[in] >= a[out]) break;
        drop[out / LANES] |= 1u << out % LANES;
        take[in / LANES] |= 1u << in % LANES;
        a[out] = -1;
        b[in] = INT32_MAX;
      }
    }
  }
#else
  // The same for a warp, in registers.
  static INLINE void choose(const VI* keep, const VI* flip, VI* source, uint32_t* take) {
    // With one path, a flip never costs less.
    const uint2 found = P == 1 ? uint2{uint32_t(kLane.value), 0} : chosen(keep[0], flip[0]);
    source[0] = int32_t(found.x), take[0] = found.y;
  }

  static CALLED uint2 chosen(VI keep, VI flip) {
    const VI limit = cutoff(&keep, &flip);
    uint32_t drop = above(keep, limit), take = ~above(flip, limit);
    if (count_ones(drop) != count_ones(take)) {
      const uint32_t list = ~0u >> (LANES - P) << (kLane.value & -P);
      drop = take = 0;
      for (VI gain = -flip;;) {
        const VI top = worst(&keep), best = worst(&gain);
        const uint32_t paying = above(top, -best);
        if (!paying) break;
        const uint32_t out = ~above(top, keep) & paying & list, in = ~above(best, gain) & paying & list;
        const bool dropped = out >> kLane.value == 1, taken = (in & -in) >> kLane.value & 1;
        drop |= above(dropped, 0), take |= above(taken, 0);
        keep = dropped ? VI(-1) : keep, gain = taken ? VI(-INT32_MAX) : gain;
      }
    }
    const VI moved = matching_lane(drop, take) | kFlip;
    return {uint32_t(where_set(VU(drop), 1u << kLane.value, moved, kLane).value), take};
  }
#endif
};
