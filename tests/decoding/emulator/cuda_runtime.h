// As much of CUDA as the kernels use, on a CPU. Each thread of a warp is a fibre that runs alone to
// its next shuffle, vote or barrier, so code that counts on lockstep goes wrong. A warp whose threads
// disagree on that next step fails the launch.
#pragma once

#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>

#define IMP_EMULATED
#define CUDART_VERSION 0
#define __device__
#define __global__
#define __shared__ thread_local
#define __forceinline__ inline
#define __launch_bounds__(...)

using cudaStream_t = void*;
enum cudaError_t { cudaSuccess, cudaErrorDivergence, cudaErrorSharedMemory };
inline const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorDivergence ? "the threads of a warp diverged" : "too much shared memory was used";
}

struct uint2 {
  uint32_t x, y;
};
struct float4 {
  float x, y, z, w;
};
// Twice what the oldest supported GPU has, so that an overrun shows.
inline thread_local float4 shared_memory[1 << 13];

struct dim3 {
  unsigned x;
  dim3(unsigned x = 0) : x(x) {}
};
inline thread_local dim3 threadIdx, blockIdx;

namespace emulator {

enum Step { kShuffle, kVote, kBarrier, kEnd };
constexpr size_t kStack = 1 << 16;

struct Warp {
  std::function<void()> kernel;
  jmp_buf scheduler, fibre[32];
  Step step[32];
  uint32_t offered[32], seen[32], dice = 0;
  char stacks[32][kStack];
};
inline thread_local Warp* warp;
inline thread_local size_t shared_limit = 48 << 10;

[[gnu::noinline]] inline const uint32_t* meet(Step step, uint32_t value) {
  const int lane = threadIdx.x;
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
inline bool run_warp() {
  for (bool begun = false; !begun || warp->step[0] != kEnd; begun = true) {
    // The order changes, so that a missing barrier shows whichever thread writes.
    const int turned = (warp->dice = warp->dice * 1664525 + 1013904223) >> 27;
    for (int lane = 0; lane < 32; ++lane) resume(threadIdx.x = lane ^ turned, begun);
    for (int lane = 0; lane < 32; ++lane)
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

inline void __syncwarp() { emulator::meet(emulator::kBarrier, 0); }
inline uint32_t atomicAdd(uint32_t* at, uint32_t value) { return (*at += value) - value; }

template <class T>
T __ldcg(const T* at) { return *at; }
template <class T>
T __ldcs(const T* at) { return *at; }
template <class T>
void __stcg(T* at, T value) { *at = value; }

inline cudaError_t cudaMemsetAsync(void* at, int value, size_t bytes, cudaStream_t) {
  return memset(at, value, bytes), cudaSuccess;
}

enum cudaFuncAttribute { cudaFuncAttributeMaxDynamicSharedMemorySize };
template <class Kernel>
cudaError_t cudaFuncSetAttribute(Kernel, cudaFuncAttribute, int bytes) {
  emulator::shared_limit = bytes;
  return bytes > 64 << 10 ? cudaErrorSharedMemory : cudaSuccess;
}

template <class Argument>
cudaError_t cudaLaunchKernel(void (*kernel)(Argument), dim3 blocks, dim3 threads, void** arguments, size_t shared, cudaStream_t) {
  if (shared > emulator::shared_limit) return cudaErrorSharedMemory;
  char* const bytes = reinterpret_cast<char*>(shared_memory);
  memset(bytes, -1, sizeof shared_memory);
  const std::unique_ptr<emulator::Warp> own(emulator::warp = new emulator::Warp);
  own->kernel = [&] { kernel(*static_cast<Argument*>(arguments[0])); };
  // The last block goes first, and so takes all tickets with the last part of the scratch.
  for (blockIdx.x = blocks.x; blockIdx.x--;)
    if (threads.x != 32 || !emulator::run_warp()) return cudaErrorDivergence;
  const bool kept = std::all_of(bytes + shared, bytes + sizeof shared_memory, [](char x) { return x == char(-1); });
  return kept ? cudaSuccess : cudaErrorSharedMemory;
}
