// The source that CPUs and GPUs share. The including file defines the lanes.
#pragma once

#include "bits.h"
#include "exact.h"
#include "rows.h"
#include "survivors.h"
#include "paths.h"
#include "dynamic.h"
#include "shared.h"
#include "list_decoder.h"
#include "noise.h"
#include "encoder.h"
