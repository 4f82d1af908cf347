// Frames as a CPU holds them, in rows of n LLRs or bits, and their way to and from the lanes.
#pragma once

// Rows of n LLRs for some frames. `scratch` holds 2 * frames * ceil(n / 2 / LANES) vectors.
void draw_frames(const Noise& noise, int n, const int64_t* ids, int frames, VF* scratch, float* llr) {
  const int half = n / 2, vectors = (half + LANES - 1) / LANES;
  VF *first = scratch, *second = scratch + frames * vectors;
  for (int f = 0; f < frames; ++f) {
    for (int v = 0; v < vectors; ++v) {
      first[f * vectors + v] = VF(VU{} + uint32_t(ids[f]));
      second[f * vectors + v] = VF(VU(kLane + v * LANES) | uint32_t(ids[f] >> 32) << 16);
    }
  }
  draw(noise, frames * vectors, first, second);
  for (int f = 0; f < frames; ++f) {
    float* __restrict row = llr + size_t(f) * n;
    std::memcpy(row, first + f * vectors, 4 * half);
    std::memcpy(row + half, second + f * vectors, 4 * half);
    if (const float* matching = noise.matching)
      for (int i = 0; i < n; ++i) row[i] = row[i] * matching[i] + matching[n + i];
  }
}

// Negates the LLRs of one frame where its codeword, in that lane of x, has a 1.
INLINE void modulate(const VU* x, int lane, int n, float* llr) {
  for (int i = 0; n < LANES && i < n; ++i) llr[i] = x[0][lane] >> i & 1 ? -llr[i] : llr[i];
  for (int i = 0; i + LANES <= n; i += LANES)
    *reinterpret_cast<VU*>(llr + i) ^= (VU{} + (x[i / 32][lane] >> i % 32)) >> VU(kLane) << 31;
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
#endif
  for (int i = 0; i < count; i += 8) {
    const uint64_t byte = bits >> i & 0xff;
    const uint64_t bytes = ((byte & 0x7f) * 0x2040810204081 | byte << 49) & 0x0101010101010101;
    if (count >= 8) std::memcpy(out + i, &bytes, 8);
    else std::memcpy(out, &bytes, count);
  }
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
