// A discrepancy for smooth responses. The class Smooth in gpulhs/_model/criteria explains its weights.
#pragma once
#include "../shared/discrepancy.h"

struct Smooth final : Discrepancy<Smooth> {
    // 1 + x y / 2 + 2 bowl(x) bowl(y) + bowl(|x - y| - 1/2) / 8, arranged so that work on x alone is shared.
    template <class T>
    static KERNEL_FN T pair(T x, T y, T gain) {
        const T curve = 2 * bowl(x), offset = magnitude(x - y) - 0.5f;
        const T constant = (T{} + 95) / 96 - curve * ((T{} + 1) / 12);
        return gain * (constant + y * (0.5f * x + curve * y) + 0.125f * offset * offset);
    }

    template <class T>
    static KERNEL_FN T single(T) { return T{} + 1; }

    static KERNEL_FN Floats log_slope(Floats x, Floats y, Floats soft) {
        const Floats slope = 0.5f * y + 4.f * x * bowl(y) + 0.25f * (x - y) - 0.125f * side(x, y, soft);
        return rough_quotient(slope, pair(x, y, splat<Floats>(1.f)));
    }

    static KERNEL_FN Floats single_slope(Floats) { return Floats{}; }

private:
    template <class T>
    static KERNEL_FN T bowl(T x) { return x * x - (T{} + 1) / 12; }
};
