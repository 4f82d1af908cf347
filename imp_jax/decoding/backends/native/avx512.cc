#include "kernel.h"

#if defined(__x86_64__)
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512bw,avx512vl,popcnt,bmi2"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512bw,avx512vl,popcnt,bmi2")
#endif

#define LANES 16
#define KERNEL kAvx512
#include "build.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
