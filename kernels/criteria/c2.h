// The centred L2 discrepancy (Hickernell 1998).
#pragma once
#include "../shared/discrepancy.h"

struct C2 final : Discrepancy<C2> {
    // 1 + (|x| + |y| - |x - y|) / 2 is 1 + sign(x) y, held between 1 and 1 + |x|.
    template <class T>
    static KERNEL_FN T pair(T x, T y, T gain) {
        const T slope = with_sign(gain, x);
        return clamp_positive(gain + slope * y, gain, gain + slope * x);
    }

    template <class T>
    static KERNEL_FN T single(T x) { return 1 + (magnitude(x) - x * x) * 0.5f; }

    // The factor depends on x only while y lies beyond it, and is then 1 + |x|.
    static KERNEL_FN Floats log_slope(Floats x, Floats y, Floats soft) {
        const Floats one = splat<Floats>(1.f), steepness = with_sign(quotient(0.5f * one, soft), x);
        const Floats beyond = lesser(greater(0.5f + steepness * (y - x), Floats{}), one);
        return beyond * with_sign(quotient(one, one + magnitude(x)), x);
    }

    static KERNEL_FN Floats single_slope(Floats x) { return with_sign(splat<Floats>(0.5f), x) - x; }
};
