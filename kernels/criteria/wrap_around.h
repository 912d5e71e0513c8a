// The wrap-around L2 discrepancy (Hickernell 1998).
#pragma once
#include "../discrepancy.h"

struct WrapAround final : Discrepancy<WrapAround> {
    // 3/2 - t (1 - t) with t = |x - y|, as a square plus a constant.
    template <class T>
    static KERNEL_FN T pair(T x, T y, T gain) {
        const T offset = magnitude(x - y) - 0.5f;
        return gain * (1.25f + offset * offset);
    }

    template <class T>
    static KERNEL_FN T single(T) { return (T{} + 4) / 3; }
};
