// The family of L2 discrepancies. A member gives these functions of z = x - 1/2:
//
//   pair(x, y, gain)   gain times one column's factor of the term for a pair of rows
//   single(x)          one column's factor of the term for one row
//   log_slope(x, y, soft), single_slope(x)
//                      the derivatives by x of log(pair), with its kink rounded, and of single
//
// The energy is n^2 times the squared discrepancy (times gain^d):
//   sum_ij (prod_k pair - mean) - 2 n sum_i (prod_k single - mean)
// Taking the mean off each term keeps the sums small; the energy is a tiny part of either.
#pragma once
#include "pairs.h"

template <class C>
struct Discrepancy {
    static constexpr bool repulsive = false, local = false, stiff_by_value = false, has_force = true;
    static constexpr int empty = 1;

    template <class T>
    static KERNEL_FN T fold(T product, T x, T y, T gain) { return product * C::pair(x, y, gain); }

    static KERNEL_FN Floats soft_fold(Floats product, Floats x, Floats y, Floats gain, Floats) {
        return fold(product, x, y, gain);
    }

    static KERNEL_FN void add_push(Floats& push, Floats&, Floats product, Floats x, Floats y, Floats soft) {
        push -= product * C::log_slope(x, y, soft);
    }

    // The sign of x - y, as a ramp from -soft to soft.
    static KERNEL_FN Floats side(Floats x, Floats y, Floats soft) {
        const Floats one = splat<Floats>(1.f);
        return lesser(greater((x - y) * quotient(one, soft), -one), one);
    }

    // Take one column out of the products of rows a and b with the rows y, with one division.
    static KERNEL_FN void unfold(Floats& with_a, Floats& with_b, Floats a, Floats b, Floats y, Floats gain) {
        const Floats factor_a = C::pair(a, y, gain), factor_b = C::pair(b, y, gain);
        const Floats inverse = finite_quotient(splat<Floats>(1.f), factor_a * factor_b);
        with_a *= factor_b * inverse;
        with_b *= factor_a * inverse;
    }
};

// The pair terms of the rows from j with themselves, and their single terms.
template <class C, class Real, class Pack>
KERNEL_FN void row_terms(const Design<Real>& design, int j, Pack& own, Pack& single) {
    const Pack gain = splat<Pack>(design.constants.gain);
    own = single = splat<Pack>(Real(1));
    NO_UNROLL for (int k = 0; k < design.d; ++k) {
        const Pack x = load<Pack>(design.x + i64(k) * design.stride + j);
        own *= C::pair(x, x, gain);
        single *= gain * C::single(x);
    }
    if constexpr (is_grouped<C>) {
        NO_UNROLL for (int g = 0; g < design.groups.count; ++g) own *= load<Pack>(design.groups.equal(g) + j);
    }
}

// The part of the energy that rows first..last-1 add to those before. `first` is a multiple of 8.
template <class C, class Team, class Real>
KERNEL_FN Real discrepancy_of_rows(const Team& team, const Design<Real>& design, int first, int last) {
    typedef typename Lanes<Real>::Pack Pack;
    const Real mean = design.constants.mean;
    Pack sum{};
    sweep_triangle<C>(team, design, first, last, mean, [&](const Pack (&terms)[kTileRows]) {
        Pack tile{};
        UNROLL for (int r = 0; r < kTileRows; ++r) tile += terms[r] - mean;
        sum += tile;
    });
    sum += sum;
    for (int j = first + lane_of<Real>(team); j < last; j += span_of<Real>(team)) {
        Pack own, single;
        row_terms<C>(design, j, own, single);
        const Pack term = (own - mean) - Real(2 * design.n) * (single - mean);
        sum += count_from<typename Lanes<Real>::Index>(j) < last ? term : Pack{};
    }
    return team.sum(lane_sum(sum));
}
