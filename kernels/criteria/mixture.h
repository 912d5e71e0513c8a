// The mixture discrepancy (Zhou, Fang and Ning 2013).
#pragma once
#include "../shared/discrepancy.h"

struct Mixture final : Discrepancy<Mixture> {
    template <class T>
    static KERNEL_FN T pair(T x, T y, T gain) {
        const T t = magnitude(x - y);
        return gain * ((1.875f - 0.25f * magnitude(x)) - 0.25f * magnitude(y) + t * (0.5f * t - 0.75f));
    }

    template <class T>
    static KERNEL_FN T single(T x) { return (T{} + 5) / 3 - 0.25f * (magnitude(x) + x * x); }

    static KERNEL_FN Floats log_slope(Floats x, Floats y, Floats soft) {
        const Floats slope = (x - y) - with_sign(splat<Floats>(0.25f), x) - 0.75f * side(x, y, soft);
        return rough_quotient(slope, pair(x, y, splat<Floats>(1.f)));
    }

    static KERNEL_FN Floats single_slope(Floats x) { return -with_sign(splat<Floats>(0.25f), x) - 0.5f * x; }
};
