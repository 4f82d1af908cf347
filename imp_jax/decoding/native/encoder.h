// Random codewords, a frame in each lane: the twin of `plain` in imp_jax/simulation/frames.py.
#pragma once

// The parity of the bits of u that `mask` selects becomes bit i, which was 0.
INLINE void fill(VU* u, const uint32_t* mask, int i) {
  VU sum{};
  for (int w = 0; w <= i / 32; ++w) sum ^= u[w] & mask[w];
  u[i / 32] |= parity(sum) >> (31 - i % 32);
}

// u and x hold words(n) vectors each.
void draw_codewords(const Plan& plan, const Noise& noise, const int64_t* ids, int frames, VU* u, VU* x) {
  const int count = words(plan.code.n);
  VU low{}, high{};
  for (int f = 0; f < frames; ++f) low[f] = uint32_t(ids[f]), high[f] = uint32_t(ids[f] >> 32);
  for (int w = 0; w < count; ++w) {
    VU x0 = low, x1 = high << 16 | (kMessageCounter + w);
    threefry(noise.seed, noise.stream, x0, x1);
    u[w] = x0 & plan.free[w];
  }
  for (int b = 0; b < plan.code.crc_bits; ++b) {
    const uint32_t* check = plan.checks.data() + b * count;
    fill(u, check, last_bit(check, count));
  }
  const uint32_t* row = plan.rows.data();
  for (int w = 0; w <= plan.last_word; ++w)
    for (uint32_t left = plan.dynamic[w]; left; left &= left - 1, row += count)
      fill(u, row, 32 * w + __builtin_ctz(left));
  std::memcpy(x, u, count * sizeof(VU));
  transform_words(x, count);
}

// Negates the LLRs of one frame where its codeword, in that lane of x, has a 1.
INLINE void modulate(const VU* x, int lane, int n, float* llr) {
  for (int i = 0; n < LANES && i < n; ++i) llr[i] = x[0][lane] >> i & 1 ? -llr[i] : llr[i];
  for (int i = 0; i + LANES <= n; i += LANES)
    *reinterpret_cast<VU*>(llr + i) ^= (VU{} + (x[i / 32][lane] >> i % 32)) >> VU(kLane) << 31;
}
