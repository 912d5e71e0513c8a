// The kernels for x86-64 processors with AVX2 and FMA. Only this file is compiled with those flags.
#include <immintrin.h>

#define GPULHS_LANES 8
#include "entries.h"

const Build avx2_build = make_build("avx2");
