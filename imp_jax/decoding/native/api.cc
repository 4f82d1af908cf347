// The plain C interface that binding.py loads. `isa` is 0 (portable), 1 (AVX2) or 2 (AVX-512).
#include "kernel.h"

Plan::Plan(const Code& c)
    : code(c), kind(2 * c.n), checks(c.crc_bits * words(c.n)), payload(words(c.n)) {
  const int n = c.n, w = words(n);
  for (int i = 0; i < n; ++i) {
    const uint32_t* row = c.dynamic ? c.dynamic + size_t(i) * w : nullptr;
    const bool dynamic = row && std::any_of(row, row + w, [](uint32_t x) { return x != 0; });
    kind[n + i] = c.info[i] ? Kind::kInformation : dynamic ? Kind::kDynamic : Kind::kFrozen;
  }
  for (int size = 2; size <= n; size *= 2) {
    for (int node = n / size; node < 2 * n / size; ++node) {
      const Kind left = kind[2 * node], right = kind[2 * node + 1];
      const bool one_bit = right == Kind::kRepetition || (size == 2 && right == Kind::kInformation);
      kind[node] = Kind::kSplit;
      if (left == Kind::kFrozen && right == Kind::kFrozen) {
        kind[node] = Kind::kFrozen;
      } else if (size <= 32 && left == Kind::kFrozen && one_bit) {
        kind[node] = Kind::kRepetition;
      } else if (size <= 32 && left == Kind::kInformation && right == Kind::kInformation) {
        kind[node] = Kind::kInformation;
        // It holds its parent's weakest LLR, so it is unsettled whenever it is reached.
        kind[2 * node] = size == 2 ? Kind::kRepetition : Kind::kSplit;
      }
    }
  }
  // The j-th information bit from the end adds x^j mod g(x) to the syndrome.
  uint64_t power = 1;
  for (int i = n - 1, j = 0; i >= 0; --i) {
    if (!c.info[i]) continue;
    if (j++ >= c.crc_bits) payload[i / 32] |= 1u << i % 32;
    for (int b = 0; b < c.crc_bits; ++b) checks[b * w + i / 32] |= uint32_t(power >> b & 1) << i % 32;
    power <<= 1;
    if (power >> c.crc_bits & 1) power ^= uint64_t(1) << c.crc_bits | c.crc_poly;
  }
}

Plan::~Plan() = default;

namespace {

const Kernel& kernel([[maybe_unused]] int isa) {
#if defined(__x86_64__)
  if (isa > 0) return isa == 2 ? kAvx512 : kAvx2;
#endif
  return kPortable;
}

// An exception must not cross into ctypes.
template <class Work>
int status(Work work) {
  try {
    work();
    return 0;
  } catch (const std::bad_alloc&) {
    return 1;
  }
}

}  // namespace

extern "C" {

int imp_best_isa() {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) return 2;
  if (__builtin_cpu_supports("avx2")) return 1;
#endif
  return 0;
}

int imp_decode(int isa, const Code* code, const float* llr, int64_t frames, uint8_t* u,
               uint8_t* crc_ok) {
  return status([&] { kernel(isa).decode(Plan(*code), llr, frames, u, crc_ok); });
}

int imp_errors(int isa, const Code* code, const Noise* noise, const int64_t* ids, int64_t frames,
               uint8_t* wrong, int16_t* place) {
  return status([&] { kernel(isa).errors(Plan(*code), *noise, ids, frames, wrong, place); });
}

int imp_risk(int isa, int n, const Noise* noise, int sc_only, int64_t first, int64_t frames,
             uint32_t* out, int64_t stride) {
  return status([&] { kernel(isa).risk(n, *noise, sc_only, first, frames, out, stride); });
}
}
