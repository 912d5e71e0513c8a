// The maximum projection criterion (Joseph, Gul and Ba 2015).
// The gap is the product of gain * |x - y| over the columns, and the exponent is 2. Leaving the
// square until the gap is scaled halves the range of exponents that the product needs.
#pragma once
#include "../shared/repulsion.h"

struct MaxPro final : Repulsion {
    static constexpr bool local = false, stiff_by_value = true;
    static constexpr int empty = 1;

    template <class T>
    static KERNEL_FN T fold(T gap, T x, T y, T gain) { return gap * factor(x, y, gain); }

    static KERNEL_FN void unfold(Floats& gap_a, Floats& gap_b, Floats a, Floats b, Floats y, Floats gain) {
        const Floats factor_a = factor(a, y, gain), factor_b = factor(b, y, gain);
        const Floats inverse = quotient(splat<Floats>(1.f), factor_a * factor_b);
        gap_a *= factor_b * inverse;
        gap_b *= factor_a * inverse;
    }

    template <class T, class Real>
    static KERNEL_FN T raise(T ratio, Real) { return ratio * ratio; }

    // For forces the gap is the product of the softened squares, and the exponent is 1.
    static KERNEL_FN Floats soft_fold(Floats gap, Floats x, Floats y, Floats gain, Floats soft) {
        return gap * (gain * soft_square(x, y, soft));
    }

    static KERNEL_FN void add_push(Floats& push, Floats& stiffness, Floats weight, Floats x, Floats y, Floats soft) {
        const Floats spring = rough_quotient(weight, soft_square(x, y, soft));
        push += spring * (x - y);
        stiffness += spring;
    }

private:
    static KERNEL_FN Floats soft_square(Floats x, Floats y, Floats soft) { return (x - y) * (x - y) + soft * soft; }

    // Two values may be equal once rounded to float32, and a zero factor could not be taken out.
    template <class T>
    static KERNEL_FN T factor(T x, T y, T gain) { return gain * magnitude(x - y) + 1e-10f; }
    static KERNEL_FN Doubles factor(Doubles x, Doubles y, Doubles gain) { return gain * magnitude(x - y); }
};
