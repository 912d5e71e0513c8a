// Compiler differences. The kernel headers include no system header, because NVRTC has none.
#pragma once

#if defined(__CUDACC__)
#define KERNEL_FN __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")
#elif defined(__GNUC__)
#define KERNEL_FN inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 16")
#define NO_UNROLL _Pragma("GCC unroll 1")
#else
#define KERNEL_FN inline
#define UNROLL
#define NO_UNROLL
#endif

// Floats in one SIMD register. A CUDA thread has one.
#ifndef GPULHS_LANES
#define GPULHS_LANES 1
#endif

typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;
