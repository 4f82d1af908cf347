// Random codewords, a frame in each lane: the twin of `plain` in imp_jax/simulation/frames.py.
#pragma once

// The parity of the bits of u that `mask` selects becomes bit i, which was 0.
INLINE void fill(Ptr<VU> u, const uint32_t* mask, int i) {
  VU sum{};
  ROLLED for (int w = 0; w <= i / 32; ++w) sum ^= u[w] & mask[w];
  u[i / 32] |= parity(sum) >> (31 - i % 32);
}

// u and x hold words(n) vectors each. A frame's number is high * 2^32 + low.
NOINLINE void draw_codewords(const Plan& plan, const Noise& noise, VU low, VU high, Ptr<VU> u, Ptr<VU> x) {
  const int count = words(plan.code.n);
  ROLLED for (int w = 0; w < count; ++w) {
    VU x0 = low, x1 = high << 16 | (kMessageCounter + w);
    threefry(noise.seed, noise.stream, x0, x1);
    u[w] = x0 & plan.free[w];
  }
  for (int b = 0; b < plan.code.crc_bits; ++b) {
    const uint32_t* check = plan.checks + b * count;
    fill(u, check, last_bit(check, count));
  }
  const uint32_t* row = plan.rows;
  for (int w = 0; w <= plan.last_word; ++w)
    for (uint32_t left = plan.dynamic[w]; left; left &= left - 1, row += count)
      fill(u, row, 32 * w + lowest_one(left));
  ROLLED for (int w = 0; w < count; ++w) x[w] = u[w];
  transform_words(x, count);
}
