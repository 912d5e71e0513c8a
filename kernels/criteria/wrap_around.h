// The wrap-around L2 discrepancy (Hickernell 1998).
#pragma once
#include "../shared/discrepancy.h"

struct WrapAround final : Discrepancy<WrapAround> {
    // 3/2 - t (1 - t) with t = |x - y|, as a square plus a constant.
    template <class T>
    static KERNEL_FN T pair(T x, T y, T gain) {
        const T offset = magnitude(x - y) - 0.5f;
        return gain * (1.25f + offset * offset);
    }

    template <class T>
    static KERNEL_FN T single(T) { return (T{} + 4) / 3; }

    static KERNEL_FN Floats log_slope(Floats x, Floats y, Floats soft) {
        return rough_quotient(2.f * (x - y) - side(x, y, soft), pair(x, y, splat<Floats>(1.f)));
    }

    static KERNEL_FN Floats single_slope(Floats) { return Floats{}; }
};
