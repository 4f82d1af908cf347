// Random numbers as a function of (seed, stream, frame, position): the twin of
// imp_jax/simulation/noise.py, which explains them.
#pragma once

constexpr uint32_t kMessageCounter = 1 << 15, kCountersOfADraw = 1 << 13;

INLINE VU rotated(VU x, int by) {
#if LANES == 8  // AVX2 has no rotation, but can shuffle bytes.
  const VU bytes = VU(kLane * 0x04040404) + (0x03020100u << by | 0x03020100u >> (32 - by));
  if (by % 8 == 0) return VU(_mm256_shuffle_epi8(__m256i(x), __m256i(bytes)));
#endif
  return x << by | x >> (32 - by);
}

// On C counters side by side.
template <int C>
INLINE void threefry(uint32_t k0, uint32_t k1, VU* x0, VU* x1) {
  const uint32_t keys[3] = {k0, k1, k0 ^ k1 ^ 0x1BD11BDA};
  constexpr int kRotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
  UNROLL(4) for (int c = 0; c < C; ++c) x0[c] += k0, x1[c] += k1;
  UNROLL(5) for (uint32_t i = 0; i < 5; ++i) {
    UNROLL(4) for (int j = 0; j < 4; ++j)
      UNROLL(4) for (int c = 0; c < C; ++c) x0[c] += x1[c], x1[c] = rotated(x1[c], kRotations[i % 2][j]) ^ x0[c];
    UNROLL(4) for (int c = 0; c < C; ++c) x0[c] += keys[(i + 1) % 3], x1[c] += keys[(i + 2) % 3] + i + 1;
  }
}

INLINE void threefry(uint32_t k0, uint32_t k1, VU& x0, VU& x1) { threefry<1>(k0, k1, &x0, &x1); }

INLINE VF uniform(VU word) { return (to_float(VI(word >> 1)) + 0.5f) * 0x1p-31f; }

INLINE VF logarithm(VF x) {
  // x = 2^e m with m near 1, where the series of 2 atanh((m - 1) / (m + 1)) is short.
  const VI e = (VI(x) - 0x3f3504f3) >> 23;
  const VF m = VF(VU(x) - (VU(e) << 23)), s = (m - 1) / (m + 1), t = s * s;
  const VF series = 2 + t * (2.f / 3 + t * (2.f / 5 + t * (2.f / 7 + t * (2.f / 9))));
  return to_float(e) * 0.69314718f + s * series;
}

// Box-Muller: one random word gives a radius, and another turns it into two LLRs.
INLINE VF radius(const Noise& noise, VU word) {
  return square_root(magnitude(2 * logarithm(uniform(word)))) * noise.deviation;
}

INLINE void turn(const Noise& noise, VF radius, VU word, VF& first, VF& second) {
  const VF a = to_float(VI(word)) * (3.14159265f * 0x1p-32f), t = a * a;
  VF sine = VF{} + 1, cosine = VF{} + 1;
  UNROLL(6) for (int k = 12; k > 0; k -= 2) {
    sine = 1 - t * (1.f / (k * (k + 1))) * sine;
    cosine = 1 - t * (1.f / (k * (k - 1))) * cosine;
  }
  first = noise.mean + VF(VU(radius * cosine) ^ word << 31);
  second = noise.mean + radius * a * sine;
}

INLINE void gaussian(const Noise& noise, VU x0, VU x1, VF& first, VF& second) {
  turn(noise, radius(noise, x0), x1, first, second);
}
