// Frames as a CPU holds them, in rows of n LLRs or bits, and their way to and from the lanes.
#pragma once

// Of each 4 by 4 block that four vectors hold.
INLINE void transpose_fours(VF* v) {
  const VF a = zip<0>(v[0], v[2]), b = zip<1>(v[0], v[2]), c = zip<0>(v[1], v[3]), d = zip<1>(v[1], v[3]);
  v[0] = zip<0>(a, c), v[1] = zip<1>(a, c), v[2] = zip<0>(b, d), v[3] = zip<1>(b, d);
}

// From LANES rows of n LLRs, for an n of 4 or more, to n vectors.
INLINE void to_lanes(const float* rows, int n, VF* lanes) {
  for (int i = 0; i < n; i += 4) {
    VF v[4];
    UNROLL(4) for (int j = 0; j < 4; ++j) v[j] = load_fours(rows + j * n + i, 4 * n);
    transpose_fours(v);
    UNROLL(4) for (int j = 0; j < 4; ++j) lanes[i + j] = v[j];
  }
}

// The way back, for any n.
INLINE void to_rows(const VF* lanes, int n, float* rows) {
  for (int f = 0; n < 4 && f < LANES; ++f) rows[2 * f] = lanes[0][f], rows[2 * f + 1] = lanes[1][f];
  for (int i = 0; i + 4 <= n; i += 4) {
    VF v[4] = {lanes[i], lanes[i + 1], lanes[i + 2], lanes[i + 3]};
    transpose_fours(v);
    UNROLL(16) for (int f = 0; f < LANES; ++f)
      std::memcpy(rows + f * n + i, reinterpret_cast<const float*>(v + f % 4) + f / 4 * 4, 16);
  }
}

// Negates the LLRs where the codeword x has a 1. Both have a frame in each lane.
INLINE void modulate(const VU* x, int n, VF* llr) {
  for (int i = 0; i < n; ++i) llr[i] = VF(VU(llr[i]) ^ x[i / 32] >> i % 32 << 31);
}

// From `frames` rows of n LLRs to the layout of shared.h.
template <int P>
INLINE void stage(const float* llr, int n, int frames, Row<P, VF>* out) {
  constexpr int kRun = Shape<P>::kRun, kSlots = Shape<P>::R * LANES / kRun;
  float* staged = reinterpret_cast<float*>(out);
  for (int slot = 0; slot < kSlots; ++slot) {
    const float* row = llr + size_t(std::min(slot / Shape<P>::G, frames - 1)) * n;
    if (n < kRun)
      for (int i = 0; i < kRun; ++i) staged[slot * kRun + i] = row[i % n];
    for (int i = 0; i < n / kRun; ++i)
      std::memcpy(staged + (i * kSlots + slot) * kRun, row + i * kRun, 4 * kRun);
  }
}

// `count` bits, a power of two up to 32, as bytes.
INLINE void write_bytes(uint32_t bits, int count, uint8_t* out) {
#if LANES == 16
  if (count == 32) return _mm256_storeu_si256((__m256i*)out, _mm256_maskz_set1_epi8(bits, 1));
#elif LANES == 8
  const __m256i own = _mm256_shuffle_epi8(_mm256_set1_epi32(bits), __m256i(VU(kLane >> 1) * 0x01010101));
  const __m256i set = own & _mm256_set1_epi64x(0x8040201008040201);
  if (count == 32) return _mm256_storeu_si256((__m256i*)out, _mm256_min_epu8(set, _mm256_set1_epi8(1)));
#endif
  for (int i = 0; i < count; i += 8) {
    const uint64_t byte = bits >> i & 0xff;
    const uint64_t bytes = ((byte & 0x7f) * 0x2040810204081 | byte << 49) & 0x0101010101010101;
    if (count >= 8) std::memcpy(out + i, &bytes, 8);
    else std::memcpy(out, &bytes, count);
  }
}

// The bits of `count` words that the masks select, as bytes.
INLINE void write_selected(const uint32_t* word, const uint32_t* mask, int count, uint8_t* out) {
  uint64_t bits = 0;
  int held = 0;
  for (int w = 0; w < count; ++w) {
    bits |= uint64_t(extract(word[w], mask[w])) << held, held += count_ones(mask[w]);
    if (held >= 32) write_bytes(bits, 32, out), out += 32, bits >>= 32, held -= 32;
  }
  uint8_t last[32];
  write_bytes(bits, 32, last), std::memcpy(out, last, held);
}

// For the decoders that give each frame one lane.
INLINE void load_lane(const float* row, int n, int lane, VF* llr) {
  for (int i = 0; i < n; ++i) reinterpret_cast<float*>(llr + i)[lane] = row[i];
}

INLINE void store_lane(const VU* u, int n, int lane, uint8_t* row) {
  for (int w = 0; w < words(n); ++w) write_bytes(u[w][lane], std::min(n, 32), row + 32 * w);
}

// NaN is an erasure.
INLINE void clip(VF* llr, int n, float most) {
  for (int i = 0; i < n; ++i) llr[i] = llr[i] == llr[i] ? greater(lesser(llr[i], VF{} + most), VF{} - most) : VF{};
}

// Nonzero in the lanes whose u fails the CRC.
INLINE VU failed_checks(const Plan& plan, const VU* u) {
  const int count = words(plan.code.n);
  VU failed{};
  for (int b = 0; b < plan.code.crc_bits; ++b) {
    VU sum{};
    for (int w = 0; w < count; ++w) sum ^= u[w] & plan.checks[b * count + w];
    failed |= parity(sum);
  }
  return failed;
}
