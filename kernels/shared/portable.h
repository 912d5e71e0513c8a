// Compiler differences. The kernel headers include no system header, because NVRTC has none.
#pragma once

#if defined(__CUDACC__)
#define KERNEL_FN __device__ __forceinline__
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")
#elif defined(__NO_INLINE__)  // as for the sanitizers, which then compile in a fifth of the time
#define KERNEL_FN inline
#define UNROLL
#define NO_UNROLL
#elif defined(__GNUC__) || defined(__clang__)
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

// Promises that a tile starts on 16 bytes, so that a GPU reads it four words at a time.
template <class T>
KERNEL_FN const T* aligned(const T* tile) {
#if defined(__CUDACC__)
    return static_cast<const T*>(__builtin_assume_aligned(tile, 16));
#else
    return tile;
#endif
}

typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;
