// The centred L2 discrepancy (Hickernell 1998).
#pragma once
#include "../discrepancy.h"

struct C2 final : Discrepancy<C2> {
    // 1 + (|x| + |y| - |x - y|) / 2 is 1 + sign(x) y, held between 1 and 1 + |x|.
    template <class T>
    static KERNEL_FN T pair(T x, T y, T gain) {
        const T slope = with_sign(gain, x);
        return clamp_positive(gain + slope * y, gain, gain + slope * x);
    }

    template <class T>
    static KERNEL_FN T single(T x) { return 1 + (magnitude(x) - x * x) * 0.5f; }
};
