// The family of criteria in which close rows repel. A member gives:
//
//   empty                               the gap of two rows before any column is counted
//   fold(gap, x, y, gain)               the gap with one more column
//   unfold(gap_a, gap_b, a, b, y, gain) two gaps with one column fewer
//   raise(ratio, exponent)              ratio^exponent
//   local                               whether the gap is the squared distance, so that far tiles can be skipped
//   soft_fold, add_push, stiff_by_value a gap with no pole, and what a pair adds to a force; see relax/force.h
//
// The energy is the sum over pairs of (scale / gap)^exponent. The scale is a gap near the smallest,
// without which the terms would overflow.
#pragma once
#include "pairs.h"

struct Repulsion {
    static constexpr bool repulsive = true, has_force = true;
};

// The search counts equal rows as this close, so that it can tell one such pair from two.
constexpr float kTouching = 1e-30f;

template <class C, class T>
KERNEL_FN T repel(T gap, float scale, float exponent) {
    gap = greater(gap, splat<T>(kTouching));
    constexpr bool finite = C::empty == 0;  // a sum of squares is, but a product may overflow
    return C::raise(finite ? finite_quotient(splat<T>(scale), gap) : quotient(splat<T>(scale), gap), exponent);
}

template <class Pack>
KERNEL_FN Pack smallest_of(const Pack (&gaps)[kTileRows]) {
    static_assert(kTileRows == 8, "a tree of minima is quicker than a chain");
    return lesser(lesser(lesser(gaps[0], gaps[1]), lesser(gaps[2], gaps[3])),
                  lesser(lesser(gaps[4], gaps[5]), lesser(gaps[6], gaps[7])));
}

// A sum of terms, scaled by the smallest gap so far. It is rescaled when it meets a smaller one, so one pass
// is enough.
template <class C, class Real>
struct ScaledSum {
    typedef typename Lanes<Real>::Pack Pack;
    static constexpr Real none = Real(sizeof(Real) == sizeof(float) ? kFar : 1e308);  // the gap of no pair
    const Real exponent, margin;
    Real scale = none, reach = none;
    Pack sum{};

    KERNEL_FN void add(const Pack (&gaps)[kTileRows]) {
        const Pack least = smallest_of(gaps);
        if (!any_below(least, reach)) return;
        if (any_below(least, scale)) {
            const Real closer = lane_min(least);
            sum *= C::raise(quotient(closer, scale), exponent);
            scale = closer;
            reach = lesser(scale * margin, Real(none));
        }
        UNROLL for (int r = 0; r < kTileRows; ++r) {
            if (!any_below(gaps[r], reach)) continue;
            sum += gaps[r] < reach ? C::raise(quotient(splat<Pack>(scale), gaps[r]), exponent) : Pack{};
        }
    }

    // The whole team's sum, and the gap that it is scaled by.
    template <class Team>
    KERNEL_FN Real total(const Team& team, Real& smallest) const {
        smallest = team.min(scale);
        return team.sum(scale > 0 ? lane_sum(sum) * C::raise(quotient(smallest, scale), exponent) : Real(0));
    }
};
