// SIMD packs. On the CPU a pack is one register; on CUDA it is one number, and the same
// expressions run once per thread.
#pragma once
#include "portable.h"

#if GPULHS_LANES > 1
typedef float Floats __attribute__((vector_size(4 * GPULHS_LANES)));
typedef double Doubles __attribute__((vector_size(4 * GPULHS_LANES)));
typedef int Ints __attribute__((vector_size(4 * GPULHS_LANES)));
typedef u32 Words __attribute__((vector_size(4 * GPULHS_LANES)));
typedef i64 WideInts __attribute__((vector_size(4 * GPULHS_LANES)));
#else
typedef float Floats;
typedef double Doubles;
typedef int Ints;
typedef u32 Words;
typedef int WideInts;
#endif

typedef decltype(Ints{} < 0) Mask;

template <class Real>
struct Lanes {
    typedef Floats Pack;
    typedef Ints Index;
    static constexpr int width = GPULHS_LANES;
};
template <>
struct Lanes<double> {
    typedef Doubles Pack;
    typedef WideInts Index;
    static constexpr int width = (GPULHS_LANES + 1) / 2;
};

template <class T, class Scalar>
KERNEL_FN T splat(Scalar value) { return value - T{}; }

// The same bits as another type.
template <class To, class From>
KERNEL_FN To bits_as(From from) {
    To to;
    memcpy(&to, &from, sizeof(To));
    return to;
}

template <class T> KERNEL_FN T lesser(T a, T b) { return a < b ? a : b; }
template <class T> KERNEL_FN T greater(T a, T b) { return a > b ? a : b; }
KERNEL_FN float magnitude(float a) { return fabsf(a); }
KERNEL_FN double magnitude(double a) { return fabs(a); }
KERNEL_FN float with_sign(float positive, float sign) { return copysignf(positive, sign); }
KERNEL_FN double with_sign(double positive, double sign) { return copysign(positive, sign); }
template <class T>
KERNEL_FN T clamp_positive(T value, T low, T high) { return lesser(greater(value, low), high); }
KERNEL_FN u32 multiply_high(u32 a, u32 b) { return u32((u64(a) * b) >> 32); }
// Of a number from 1 to 2^24, read from its exponent as a float.
KERNEL_FN int highest_bit(u32 a) { return (bits_as<int>(float(int(a))) >> 23) - 127; }

#if defined(__CUDACC__)
KERNEL_FN float lesser(float a, float b) { return fminf(a, b); }
KERNEL_FN float greater(float a, float b) { return fmaxf(a, b); }
KERNEL_FN float clamp_positive(float v, float low, float high) { return fminf(fmaxf(v, low), high); }
// Two ulp, and no slow path: a full-precision division is a function call.
KERNEL_FN float quotient(float a, float b) { return __fdividef(a, b); }
KERNEL_FN float binary_log(float a) { return __log2f(a); }
#else
KERNEL_FN float binary_log(float a) { return log2f(a); }
#endif
KERNEL_FN float binary_exp(float a) { return exp2f(a); }
KERNEL_FN float real_power(float base, float exponent) { return binary_exp(exponent * binary_log(base)); }
KERNEL_FN double real_power(double base, double exponent) { return pow(base, exponent); }
template <class T> KERNEL_FN T quotient(T a, T b) { return a / b; }
// For a divisor that is finite and not zero. The first is good to four digits, which is enough for a force.
template <class T> KERNEL_FN T rough_quotient(T a, T b) { return quotient(a, b); }
template <class T> KERNEL_FN T finite_quotient(T a, T b) { return quotient(a, b); }

#if GPULHS_LANES > 1
#include "../cpu/simd.h"
#else
template <class T, class Item> KERNEL_FN T load(const Item* from) { return *from; }
template <class T, class Item> KERNEL_FN void store(Item* to, T value) { *to = value; }
template <class Index> KERNEL_FN Index count_from(int first) { return Index(first); }
template <class T> KERNEL_FN T lane_sum(T a) { return a; }
template <class T> KERNEL_FN T lane_min(T a) { return a; }
KERNEL_FN bool any_lane(bool mask) { return mask; }
KERNEL_FN float unless(bool mask, float value) { return mask ? 0.f : value; }
KERNEL_FN float to_floats(u32 a) { return float(int(a)); }
KERNEL_FN u32 to_words(float a) { return u32(int(a)); }
KERNEL_FN u32 first_lane(u32 a) { return a; }
KERNEL_FN float gather(const float* table, u32 index) { return table[index]; }
#endif

template <class T, class Bound>
KERNEL_FN bool any_below(T values, Bound bound) {
#if GPULHS_LANES == 16
    return lanes_below(values, splat<T>(bound)) != 0;  // spares making a pack of the mask
#else
    return any_lane(values < bound);
#endif
}

// powers = min(top / bottoms, cap)^exponent. A GPU has instructions for the logarithm and the exponential.
// A CPU does better by squaring, where the exponent is whole. A quotient that is no number gives the cap.
template <int Count>
KERNEL_FN void capped_powers(Floats (&powers)[Count], float top, const Floats (&bottoms)[Count], float cap,
                             float exponent) {
#if defined(__CUDACC__)
    const float log_top = exponent * binary_log(top), log_cap = exponent * binary_log(cap);
    UNROLL for (int r = 0; r < Count; ++r)
        powers[r] = binary_exp(lesser(log_top - exponent * binary_log(bottoms[r]), log_cap));
#else
    Floats ratios[Count];
    UNROLL for (int r = 0; r < Count; ++r) powers[r] = ratios[r] = lesser(finite_quotient(splat<Floats>(top), bottoms[r]), splat<Floats>(cap));
    const u32 whole = u32(exponent);
    if (float(whole) != exponent) {
        UNROLL for (int r = 0; r < Count; ++r) powers[r] = real_power(ratios[r], exponent);
        return;
    }
    for (int bit = highest_bit(whole) - 1; bit >= 0; --bit) {
        UNROLL for (int r = 0; r < Count; ++r) powers[r] *= powers[r];
        if (whole >> bit & 1) {
            UNROLL for (int r = 0; r < Count; ++r) powers[r] *= ratios[r];
        }
    }
#endif
}

// Larger than any gap, and small enough for a fast division.
constexpr float kFar = 1e37f;
