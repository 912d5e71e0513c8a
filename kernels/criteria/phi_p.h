// phi_p (Morris and Mitchell 1995), which is also the smooth stand-in for maximin.
// The gap is the squared distance, so the exponent is p / 2.
#pragma once
#include "../shared/repulsion.h"

struct Euclidean : Repulsion {
    static constexpr bool local = true, stiff_by_value = false;
    static constexpr int empty = 0;

    template <class T>
    static KERNEL_FN T fold(T gap, T x, T y, T) { return gap + (x - y) * (x - y); }

    static KERNEL_FN void unfold(Floats& gap_a, Floats& gap_b, Floats a, Floats b, Floats y, Floats) {
        gap_a -= (a - y) * (a - y);
        gap_b -= (b - y) * (b - y);
    }

    static KERNEL_FN Floats soft_fold(Floats gap, Floats x, Floats y, Floats gain, Floats) {
        return fold(gap, x, y, gain);
    }

    static KERNEL_FN void add_push(Floats& push, Floats&, Floats weight, Floats x, Floats y, Floats) {
        push += weight * (x - y);
    }

    template <class T>
    static KERNEL_FN T fifth_power(T x) { return (x * x) * (x * x) * x; }
};

struct PhiP final : Euclidean {
    template <class T, class Real>
    static KERNEL_FN T raise(T ratio, Real exponent) { return real_power(ratio, exponent); }
};

// The two usual values of p need only multiplications. PhiP's force serves for them.
struct Phi10 final : Euclidean {
    static constexpr bool has_force = false;
    template <class T, class Real>
    static KERNEL_FN T raise(T ratio, Real) { return fifth_power(ratio); }
};

struct Phi50 final : Euclidean {
    static constexpr bool has_force = false;
    template <class T, class Real>
    static KERNEL_FN T raise(T ratio, Real) { return fifth_power(fifth_power(ratio)); }
};
