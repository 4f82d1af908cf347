// Bit vectors packed 32 to a lane. `V` is a word or a vector of words.
#pragma once

// The polar transform within the lowest S bits of a word. It is its own inverse.
template <int S = 32, class V>
INLINE V transform(V x) {
  if (S > 1) x ^= x >> 1 & 0x55555555;
  if (S > 2) x ^= x >> 2 & 0x33333333;
  if (S > 4) x ^= x >> 4 & 0x0f0f0f0f;
  if (S > 8) x ^= x >> 8 & 0x00ff00ff;
  return S > 16 ? x ^ x >> 16 : x;
}

// The whole transform, of `count` words that lie `stride` apart.
template <class Words>
INLINE void transform_words(Words x, int count, int stride = 1) {
  ROLLED for (int w = 0; w < count; ++w) x[w * stride] = transform(x[w * stride]);
  for (int step = 1; step < count; step *= 2)
    for (int start = 0; start < count; start += 2 * step)
      ROLLED for (int w = start; w < start + step; ++w) x[w * stride] ^= x[(w + step) * stride];
}

// Each lane's parity, in its top bit.
INLINE VU parity(VU x) {
  UNROLL(5) for (int shift = 16; shift; shift /= 2) x ^= x << shift;
  return x & kSign;
}

// The parities of four words, in the lowest bit of each byte.
INLINE VU parities(VU a, VU b, VU c, VU d) {
  const VU even = ((a ^ a >> 16) & 0xffff) | ((c ^ c << 16) & 0xffff0000);
  const VU odd = ((b ^ b >> 16) & 0xffff) | ((d ^ d << 16) & 0xffff0000);
  VU x = ((even ^ even >> 8) & 0x00ff00ff) | ((odd ^ odd << 8) & 0xff00ff00);
  x ^= x >> 4;
  x ^= x >> 2;
  return x ^ x >> 1;
}
