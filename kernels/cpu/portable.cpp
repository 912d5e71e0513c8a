// The kernels for any processor: 128-bit vectors with GCC or Clang, and scalars otherwise.
#if defined(__GNUC__) && !defined(GPULHS_LANES)
#define GPULHS_LANES 4
#endif
#include "entries.h"

const Build portable_build = make_build("portable");
