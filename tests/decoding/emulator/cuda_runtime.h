// As much of CUDA as the kernels use, on a CPU. Each thread of a warp is a fibre that runs alone to
// its next shuffle or vote, so code that counts on lockstep goes wrong. A warp whose threads
// disagree on that next step fails the launch.
#pragma once

#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

#include <cstdint>
#include <functional>
#include <memory>

#define IMP_EMULATED
#define CUDART_VERSION 0
#define __device__
#define __global__
#define __shared__ static thread_local
#define __forceinline__ inline
#define __launch_bounds__(...)

using cudaStream_t = void*;
enum cudaError_t { cudaSuccess, cudaErrorDivergence };
inline const char* cudaGetErrorString(cudaError_t) { return "the threads of a warp diverged"; }

struct dim3 {
  unsigned x;
  dim3(unsigned x = 0) : x(x) {}
};
inline thread_local dim3 threadIdx, blockIdx;

namespace emulator {

enum Step { kShuffle, kVote, kEnd };
constexpr size_t kStack = 1 << 16;

struct Warp {
  std::function<void()> kernel;
  jmp_buf scheduler, fibre[32];
  Step step[32];
  uint32_t offered[32], seen[32];
  char stacks[32][kStack];
};
inline thread_local Warp* warp;

[[gnu::noinline]] inline const uint32_t* meet(Step step, uint32_t value) {
  const int lane = threadIdx.x % 32;
  warp->step[lane] = step, warp->offered[lane] = value;
  if (!_setjmp(warp->fibre[lane])) _longjmp(warp->scheduler, 1);
  return warp->seen;
}

[[gnu::noinline]] inline void resume(int lane, bool begun) {
  if (_setjmp(warp->scheduler)) return;
  if (begun) _longjmp(warp->fibre[lane], 1);
  ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = warp->stacks[lane], context.uc_stack.ss_size = kStack;
  makecontext(&context, [] { warp->kernel(), meet(kEnd, 0); }, 0);
  setcontext(&context);
}

// Returns whether the threads stayed together.
inline bool run_warp(int first, int lanes) {
  for (bool begun = false; !begun || warp->step[0] != kEnd; begun = true) {
    for (int lane = 0; lane < lanes; ++lane) threadIdx.x = first + lane, resume(lane, begun);
    for (int lane = 0; lane < lanes; ++lane)
      if (warp->step[lane] != warp->step[0]) return false;
    memcpy(warp->seen, warp->offered, sizeof warp->seen);
  }
  return true;
}

}  // namespace emulator

template <class T>
T __shfl_sync(uint32_t, T value, int lane) {
  uint32_t bits;
  memcpy(&bits, &value, 4);
  memcpy(&value, emulator::meet(emulator::kShuffle, bits) + lane % 32, 4);
  return value;
}

inline uint32_t __ballot_sync(uint32_t, bool vote) {
  const uint32_t* votes = emulator::meet(emulator::kVote, vote);
  uint32_t bits = 0;
  for (int lane = 0; lane < 32; ++lane) bits |= votes[lane] << lane;
  return bits;
}

template <class Argument>
cudaError_t cudaLaunchKernel(void (*kernel)(Argument), dim3 blocks, dim3 threads, void** arguments, size_t, cudaStream_t) {
  const std::unique_ptr<emulator::Warp> own(emulator::warp = new emulator::Warp);
  own->kernel = [&] { kernel(*static_cast<Argument*>(arguments[0])); };
  for (blockIdx.x = 0; blockIdx.x < blocks.x; ++blockIdx.x)
    for (unsigned first = 0; first < threads.x; first += 32)
      if (!emulator::run_warp(first, std::min(32u, threads.x - first))) return cudaErrorDivergence;
  return cudaSuccess;
}
