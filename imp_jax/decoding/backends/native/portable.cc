#include "kernel.h"

#define LANES 4
#define KERNEL kPortable
#include "build.h"
