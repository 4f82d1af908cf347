// Vectors of LANES 32-bit lanes, on the vector extensions of GCC and Clang.
// ../cuda/warp.h has the same names for a GPU.
#pragma once

#define INLINE inline __attribute__((always_inline))
#define NOINLINE __attribute__((noinline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLL(count) PRAGMA(GCC unroll count)
#define ROLLED UNROLL(1)
#define RESTRICT __restrict

typedef float VF __attribute__((vector_size(4 * LANES)));
typedef int32_t VI __attribute__((vector_size(4 * LANES)));
typedef uint32_t VU __attribute__((vector_size(4 * LANES)));

template <class T>
using Ptr = T*;

constexpr uint32_t kSign = 0x80000000u;
// Two vectors go side by side, to fill the pipeline.
constexpr int kLeastVectors = 2;

#if LANES == 16
constexpr VI kLane = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
#elif LANES == 8
constexpr VI kLane = {0, 1, 2, 3, 4, 5, 6, 7};
#else
constexpr VI kLane = {0, 1, 2, 3};
#endif

template <class V>
INLINE V lesser(V a, V b) { return a < b ? a : b; }

template <class V>
INLINE V greater(V a, V b) { return a > b ? a : b; }

INLINE VF magnitude(VF a) { return VF(VU(a) & ~kSign); }

INLINE VF to_float(VI a) { return __builtin_convertvector(a, VF); }

// min(|a|, |b|).
INLINE VF least_size(VF a, VF b) {
#if LANES == 16
  return _mm512_range_ps(a, b, 10);
#else
  return lesser(magnitude(a), magnitude(b));
#endif
}

// The min-sum check node: sign(a) sign(b) min(|a|, |b|).
INLINE VF check_node(VF a, VF b) {
#if LANES == 16
  return VF(VU(_mm512_range_ps(a, b, 2)) ^ (VU(b) & kSign));
#else
  return VF(VU(lesser(magnitude(a), magnitude(b))) | ((VU(a) ^ VU(b)) & kSign));
#endif
}

INLINE VF square_root(VF a) {
#if LANES == 16
  return _mm512_maskz_sqrt_ps(0xffff, a);
#elif LANES == 8
  return _mm256_sqrt_ps(a);
#else
  for (int i = 0; i < LANES; ++i) a[i] = std::sqrt(a[i]);
  return a;
#endif
}

// Bit i is set where a[i] > b[i].
INLINE uint32_t above(VI a, VI b) {
#if LANES == 16
  return _mm512_cmpgt_epi32_mask(__m512i(a), __m512i(b));
#elif LANES == 8
  return _mm256_movemask_ps(VF(a > b));
#elif defined(__x86_64__)
  return _mm_movemask_ps(VF(a > b));
#else
  uint32_t bits = 0;
  for (int i = 0; i < LANES; ++i) bits |= uint32_t(a[i] > b[i]) << i;
  return bits;
#endif
}

// a where x has a bit of the mask, and else b.
template <class V>
INLINE V where_set(VU x, uint32_t mask, V a, V b) {
#if LANES == 16
  const __mmask16 set = _mm512_test_epi32_mask(__m512i(x), _mm512_set1_epi32(mask));
  return V(_mm512_mask_blend_epi32(set, __m512i(b), __m512i(a)));
#else
  return (x & mask) == 0 ? b : a;
#endif
}

template <class V>
INLINE V shuffle(V a, VI index) {
#if !defined(__clang__)
  return __builtin_shuffle(a, index);
#elif LANES == 16
  return V(_mm512_permutexvar_epi32(__m512i(index), __m512i(a)));
#elif LANES == 8
  return V(_mm256_permutevar8x32_epi32(__m256i(a), __m256i(index)));
#else
  return V{a[index[0] & 3], a[index[1] & 3], a[index[2] & 3], a[index[3] & 3]};
#endif
}

// A shuffle out of G consecutive vectors.
template <int G, class V>
INLINE V pick(const V* from, VI index) {
  if constexpr (G == 1) {
    return shuffle(from[0], index);
#if LANES == 16
  } else if constexpr (G == 2) {
    return V(_mm512_permutex2var_epi32(__m512i(from[0]), __m512i(index), __m512i(from[1])));
#endif
  } else if constexpr (G <= LANES / 2 && LANES > 4) {
    const V low = pick<G / 2>(from, index), high = pick<G / 2>(from + G / 2, index);
    return (index & (G / 2 * LANES)) == 0 ? low : high;
  } else {
    VU out{};
    for (int i = 0; i < LANES; ++i) {
      uint32_t lane;
      std::memcpy(&lane, reinterpret_cast<const char*>(from) + 4 * (index[i] & (G * LANES - 1)), 4);
      out[i] = lane;
    }
    return V(out);
  }
}

// At any address.
INLINE VF load(const float* from) {
  VF x;
  return std::memcpy(&x, from, sizeof x), x;
}

INLINE void store(float* to, VF x) { std::memcpy(to, &x, sizeof x); }

// Four floats from each of LANES / 4 places, `stride` apart.
INLINE VF load_fours(const float* from, [[maybe_unused]] int stride) {
#if LANES == 16
  const __m256 low = _mm256_loadu2_m128(from + stride, from), high = _mm256_loadu2_m128(from + 3 * stride, from + 2 * stride);
  return _mm512_insertf32x8(_mm512_castps256_ps512(low), high, 1);
#elif LANES == 8
  return _mm256_loadu2_m128(from + stride, from);
#else
  return load(from);
#endif
}

// Within each four lanes, the first two of a and b in turn, or with kHigh the last two.
template <bool kHigh>
INLINE VF zip(VF a, VF b) {
#if LANES == 16
  return kHigh ? _mm512_maskz_unpackhi_ps(0xffff, a, b) : _mm512_maskz_unpacklo_ps(0xffff, a, b);
#elif LANES == 8
  return kHigh ? _mm256_unpackhi_ps(a, b) : _mm256_unpacklo_ps(a, b);
#else
  return VF{a[2 * kHigh], b[2 * kHigh], a[2 * kHigh + 1], b[2 * kHigh + 1]};
#endif
}

// The bits of x that the mask selects, moved to the lowest places.
INLINE uint32_t extract(uint32_t x, uint32_t mask) {
#if LANES > 4
  return _pext_u32(x, mask);
#else
  uint64_t bits = 0;
  for (int at = 0; mask; at += count_ones(first_run(mask)), mask ^= first_run(mask))
    bits |= uint64_t((x & first_run(mask)) >> lowest_one(mask)) << at;
  return bits;
#endif
}

// Uninitialised, aligned storage. Not std::vector, whose code is built for the baseline CPU.
template <class T>
struct Buffer {
  explicit Buffer(size_t count)
      : data(static_cast<T*>(::operator new(count * sizeof(T), std::align_val_t(64)))) {}
  Buffer(const Buffer&) = delete;
  ~Buffer() { ::operator delete(data, std::align_val_t(64)); }
  T& operator[](size_t i) const { return data[i]; }
  T* const data;
};
