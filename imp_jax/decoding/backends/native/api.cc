// The plain C interface that binding.py loads. `isa` is 0 (portable), 1 (AVX2) or 2 (AVX-512).
#include <memory>

#include "kernel.h"

namespace {

const Kernel& kernel([[maybe_unused]] int isa) {
#if defined(__x86_64__)
  if (isa > 0) return isa == 2 ? kAvx512 : kAvx2;
#endif
  return kPortable;
}

struct OwnPlan {
  explicit OwnPlan(const Code& code)
      : memory(new uint32_t[Plan::size(code.n, code.crc_bits, code.dynamic)]), plan(code, memory.get()) {}
  const std::unique_ptr<uint32_t[]> memory;
  const Plan plan;
};

// 1 if memory ran out, 2 for a NaN, and else 0. An exception must not cross into ctypes.
template <class Work>
int status(Work work) {
  try {
    return work() ? 2 : 0;
  } catch (const std::bad_alloc&) {
    return 1;
  }
}

}  // namespace

extern "C" {

int imp_best_isa() {
#if defined(__x86_64__)
  if (!__builtin_cpu_supports("bmi2")) return 0;
  if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
      __builtin_cpu_supports("avx512vl"))
    return 2;
  if (__builtin_cpu_supports("avx2")) return 1;
#endif
  return 0;
}

int imp_decode(int isa, const Code* code, const float* llr, int64_t frames, int message_bits,
               uint8_t* bits, uint8_t* flags, int16_t* place, float* p_wrong) {
  return status([&] {
    return kernel(isa).decode(OwnPlan(*code).plan, llr, frames, message_bits, bits, flags, {place, p_wrong}), false;
  });
}

int imp_simulate(int isa, const Code* code, const Noise* noise, int random_messages,
                 const int64_t* ids, int64_t frames, uint16_t* verdict, int16_t* place, float* p_wrong) {
  return status([&] {
    return kernel(isa).simulate(OwnPlan(*code).plan, *noise, random_messages, ids, frames, verdict, {place, p_wrong}), false;
  });
}

int imp_sequential(const Code* code, const float* bias, const float* llr, int64_t frames,
                   uint8_t* u, uint8_t* crc_ok, int32_t* work) {
  return status([&] { return decode_sequentially(OwnPlan(*code).plan, bias, llr, frames, u, crc_ok, work), false; });
}

int imp_listless(int isa, const Code* code, int flip, int effort, const float* llr, int64_t frames,
                 uint8_t* u, uint8_t* crc_ok, int32_t* work) {
  return status([&] { return kernel(isa).listless[flip](OwnPlan(*code).plan, effort, llr, frames, u, crc_ok, work), false; });
}

int imp_combine(int n, int length, const int32_t* sent, const float* known, const float* signs,
                const float* llr, int64_t frames, float* out) {
  return status([&] { return combine({n, length, sent, known, signs}, llr, frames, out); });
}

int imp_risk(int isa, int n, const Noise* noise, int sc_only, int64_t first, int64_t frames,
             uint32_t* out, int64_t stride) {
  return status([&] { return kernel(isa).risk(n, *noise, sc_only, first, frames, out, stride), false; });
}

int imp_margins(int isa, const Code* code, const Noise* noise, int64_t first, int64_t frames, float* out) {
  return status([&] { return kernel(isa).margins(OwnPlan(*code).plan, *noise, first, frames, out), false; });
}
}
