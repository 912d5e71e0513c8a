// The start of every unit of compilation that holds kernels. setup.py writes those units: for each instruction
// set, one that includes common.h, and one for each criterion that includes criterion.h.
//
// All their code is in unnamed namespaces, which keeps the linker from merging one build into another.
#pragma once
#include <math.h>
#include <string.h>

#if GPULHS_LANES >= 8
#include <immintrin.h>
#endif

#include "build.h"

#if (defined(__GNUC__) || defined(__clang__)) && !defined(__NO_INLINE__)
#define ENTRY __attribute__((flatten))
#else
#define ENTRY
#endif

namespace {
#include "../anneal/anneal.h"
#include "../monte_carlo/monte_carlo.h"
#include "team.h"
}  // namespace
