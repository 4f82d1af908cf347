// The names of ../native/simd.h for a GPU. A lane is a thread, and a vector is a warp.
// Control flow must be the same in all 32 threads wherever they shuffle or vote.
#pragma once

#define LANES 32
#define INLINE __device__ __forceinline__
// A call would put all that it is given a pointer to in local memory. So only values are passed.
#define NOINLINE INLINE
#define CALLED __device__ __attribute__((noinline))
#define PRAGMA(text) _Pragma(#text)
#define UNROLL(count) PRAGMA(unroll)
#define ROLLED PRAGMA(unroll 1)
#define RESTRICT

constexpr uint32_t kSign = 0x80000000u, kWarp = ~0u;
// Other warps fill the pipeline.
constexpr int kLeastVectors = 1;

// As with the vector extensions, a cast keeps the bits, and a true comparison gives -1.
template <class T>
struct Lane {
  T value;

  Lane() = default;
  INLINE Lane(T value) : value(value) {}
  template <class Other>
  INLINE explicit Lane(Lane<Other> other) { memcpy(&value, &other.value, 4); }
  INLINE explicit operator bool() const { return value != 0; }
  INLINE T operator[](int lane) const { return __shfl_sync(kWarp, value, lane); }
  INLINE Lane operator-() const { return -value; }
  INLINE Lane operator~() const { return ~value; }

#define ARITHMETIC(op) \
  friend INLINE Lane operator op(Lane a, Lane b) { return T(a.value op b.value); } \
  INLINE Lane& operator op##=(Lane b) { return *this = *this op b; }
  ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/) ARITHMETIC(&) ARITHMETIC(|) ARITHMETIC(^)
  ARITHMETIC(<<) ARITHMETIC(>>)
#define COMPARISON(op) \
  friend INLINE Lane<int32_t> operator op(Lane a, Lane b) { return -int32_t(a.value op b.value); }
  COMPARISON(==) COMPARISON(<) COMPARISON(>) COMPARISON(<=) COMPARISON(>=)
};

using VF = Lane<float>;
using VI = Lane<int32_t>;
using VU = Lane<uint32_t>;

#define kLane VI(int32_t(threadIdx.x % LANES))

// To this thread's part of an array of vectors, so that a warp's accesses coalesce.
template <class T>
struct Ptr {
  T* at;

  INLINE explicit Ptr(T* at) : at(at) {}
  template <class Other>
  INLINE Ptr(Ptr<Other> other) : at(reinterpret_cast<T*>(other.at)) {}
  INLINE T& operator[](int i) const { return at[i * LANES]; }
  INLINE Ptr operator+(int i) const { return Ptr(at + i * LANES); }
  INLINE Ptr operator-(int i) const { return Ptr(at - i * LANES); }
};

template <class V>
INLINE V lesser(V a, V b) { return a < b ? a : b; }

template <class V>
INLINE V greater(V a, V b) { return a > b ? a : b; }

// One instruction each, where a comparison and a select are two. No NaN gets this far.
INLINE VF lesser(VF a, VF b) { return fminf(a.value, b.value); }
INLINE VF greater(VF a, VF b) { return fmaxf(a.value, b.value); }

INLINE VF magnitude(VF a) { return fabsf(a.value); }
INLINE VF to_float(VI a) { return float(a.value); }
INLINE VF least_size(VF a, VF b) { return lesser(magnitude(a), magnitude(b)); }
INLINE VF check_node(VF a, VF b) { return VF(VU(least_size(a, b)) | ((VU(a) ^ VU(b)) & kSign)); }
INLINE VF square_root(VF a) { return sqrtf(a.value); }
INLINE uint32_t above(VI a, VI b) { return __ballot_sync(kWarp, a.value > b.value); }

template <class V>
INLINE V where_set(VU x, uint32_t mask, V a, V b) { return x.value & mask ? a : b; }

template <class V>
INLINE V shuffle(V a, VI index) { return a[index.value & (LANES - 1)]; }

template <int G, class V>
INLINE V pick(const V* from, VI index) { return shuffle(from[0], index); }

// For the lane with the i-th bit of `mine`, the lane with the i-th bit of `theirs`.
INLINE VI matching_lane(uint32_t mine, uint32_t theirs) {
  const int rank = count_ones(mine & ((1u << kLane.value) - 1));
  int lane = 0;
  UNROLL(5) for (int step = LANES / 2; step; step /= 2)
    if (count_ones(theirs << (LANES - lane - step)) <= rank) lane += step;
  return lane;
}
