#include "kernel.h"

#if defined(__x86_64__)
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,popcnt,bmi2"))), apply_to = function)
#else
#pragma GCC target("avx2,popcnt,bmi2")
#endif

#define LANES 8
#define KERNEL kAvx2
#include "build.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
