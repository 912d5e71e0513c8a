// The kernels for x86-64 processors with AVX2 and FMA. Only this file is compiled with those flags.
// A universal build for macOS compiles it for arm64 too, where it is empty.
#if defined(__x86_64__)
#include <immintrin.h>

#define GPULHS_LANES 8
#include "entries.h"

const Build avx2_build = make_build("avx2");
#endif
