// The all-zero codeword's LLRs as a function of (seed, stream, frame, position), and the screen on
// them. Both are the twins of imp_jax/simulation/noise.py and screening.py, which explain them.
#pragma once

constexpr uint32_t kMessageCounter = 1 << 15;

INLINE void threefry(uint32_t k0, uint32_t k1, VU& x0, VU& x1) {
  const uint32_t keys[3] = {k0, k1, k0 ^ k1 ^ 0x1BD11BDA};
  constexpr int kRotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
  x0 += k0;
  x1 += k1;
  UNROLL(5) for (uint32_t i = 0; i < 5; ++i) {
    UNROLL(4) for (int j = 0; j < 4; ++j) {
      const int r = kRotations[i % 2][j];
      x0 += x1;
      x1 = (x1 << r | x1 >> (32 - r)) ^ x0;
    }
    x0 += keys[(i + 1) % 3];
    x1 += keys[(i + 2) % 3] + i + 1;
  }
}

INLINE VF logarithm(VF x) {
  // x = 2^e m with m near 1, where the series of 2 atanh((m - 1) / (m + 1)) is short.
  const VI e = (VI(x) - 0x3f3504f3) >> 23;
  const VF m = VF(VU(x) - (VU(e) << 23)), s = (m - 1) / (m + 1), t = s * s;
  const VF series = 2 + t * (2.f / 3 + t * (2.f / 5 + t * (2.f / 7 + t * (2.f / 9))));
  return to_float(e) * 0.69314718f + s * series;
}

// Box-Muller: two random words to two LLRs.
INLINE void gaussian(const Noise& noise, VU x0, VU x1, VF& first, VF& second) {
  const VF uniform = (to_float(VI(x0 >> 1)) + 0.5f) * 0x1p-31f;
  const VF radius = square_root(magnitude(2 * logarithm(uniform))) * noise.deviation;
  const VF a = to_float(VI(x1)) * (3.14159265f * 0x1p-32f), t = a * a;
  VF sine = VF{} + 1, cosine = VF{} + 1;
  UNROLL(6) for (int k = 12; k > 0; k -= 2) {
    sine = 1 - t * (1.f / (k * (k + 1))) * sine;
    cosine = 1 - t * (1.f / (k * (k - 1))) * cosine;
  }
  first = noise.mean + VF(VU(radius * cosine) ^ x1 << 31);
  second = noise.mean + radius * a * sine;
}

// `count` counters at once, in two passes so that the long chains of different vectors overlap.
INLINE void draw(const Noise& noise, int count, Ptr<VF> first, Ptr<VF> second) {
  for (int i = 0; i < count; ++i) {
    VU x0 = VU(first[i]), x1 = VU(second[i]);
    threefry(noise.seed, noise.stream, x0, x1);
    first[i] = VF(x0), second[i] = VF(x1);
  }
  for (int i = 0; i < count; ++i) gaussian(noise, VU(first[i]), VU(second[i]), first[i], second[i]);
}

// For a frame in each lane, calls found(w, bits) for each word. Bit i % 32 of word i / 32 is set if
// bit i, left unfrozen, could make the frame fail. `llr` has room for n vectors.
template <class Found>
INLINE void screen(int n, const Noise& noise, bool sc_only, VU low, VU high, Ptr<VF> llr, Found found) {
  const float* matching = noise.matching;
  float copies = 1;
  for (int i = 0; matching && i < n; ++i) copies = greater(copies, matching[i] * matching[i]);
  for (int i = 0; i < n / 2; ++i) llr[i] = VF(low), llr[n / 2 + i] = VF(high << 16 | i);
  draw(noise, n / 2, llr, llr + n / 2);
  for (int i = 0; matching && i < n; ++i) llr[i] = llr[i] * matching[i] + matching[n + i];
  for (int half = n / 2; half; half /= 2) {
    for (int start = 0; start < n; start += 2 * half) {
      for (int i = start; i < start + half; ++i) {
        const VF a = llr[i], b = llr[i + half];
        llr[i] = check_node(a, b);
        llr[i + half] = a + b;
      }
    }
  }
  VF later = VF{} + 1e-6f * n * noise.deviation * copies;
  for (int w = words(n) - 1; w >= 0; --w) {
    VU bits{};
    for (int i = lesser(n, 32 * w + 32) - 1; i >= 32 * w; --i) {
      bits = (bits << 1) - VU(llr[i] <= later);
      if (!sc_only) later -= lesser(llr[i], VF{});
    }
    found(w, bits);
  }
}
