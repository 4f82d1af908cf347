// The source that CPUs and GPUs share. The including file defines the lanes.
#pragma once

// Long functions of values alone, which a GPU calls to keep its code short.
#if LANES < 32
#define CALLED INLINE
#endif

#include "bits.h"
#include "exact.h"
#include "rows.h"
#include "survivors.h"
#include "paths.h"
#include "dynamic.h"
#include "shared.h"
#include "list.h"
#if LANES < 32  // A GPU has its own walk.
#include "list_decoder.h"
#endif
#include "noise.h"
#include "encoder.h"
