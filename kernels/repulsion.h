// The family of criteria in which close rows repel. A member gives:
//
//   empty                               the gap of two rows before any column is counted
//   fold(gap, x, y, gain)               the gap with one more column
//   unfold(gap_a, gap_b, a, b, y, gain) two gaps with one column fewer
//   raise(ratio, exponent)              ratio^exponent
//
// The energy is the sum over pairs of (scale / gap)^exponent. The scale is a gap near the smallest,
// without which the terms would overflow.
#pragma once
#include "pairs.h"

struct Repulsion {
    static constexpr bool repulsive = true;
};

// The search counts equal rows as this close, so that it can tell one such pair from two.
constexpr float kTouching = 1e-30f;

template <class C, class T>
KERNEL_FN T repel(T gap, float scale, float exponent) {
    return C::raise(quotient(splat<T>(scale), greater(gap, splat<T>(kTouching))), exponent);
}

template <class Pack>
KERNEL_FN Pack smallest_of(const Pack (&gaps)[kTileRows]) {
    static_assert(kTileRows == 8, "a tree of minima is quicker than a chain");
    return lesser(lesser(lesser(gaps[0], gaps[1]), lesser(gaps[2], gaps[3])),
                  lesser(lesser(gaps[4], gaps[5]), lesser(gaps[6], gaps[7])));
}

// The energy that rows first..last-1 add to those before, in float64, scaled by their smallest gap.
// Each member rescales its sum when it meets a smaller gap, so one pass is enough.
template <class C, class Team>
KERNEL_FN double repulsion_of_rows(const Team& team, const Design<double>& design, int first, int last,
                                   double& smallest) {
    constexpr double none = 1e308;
    const double exponent = design.constants.exponent, margin = design.constants.margin;
    double scale = none, reach = none;
    Doubles sum{};
    sweep_triangle<C>(team, design, first, last, none, [&](const Doubles (&gaps)[kTileRows]) {
        const Doubles least = smallest_of(gaps);
        if (!any_lane(least < reach)) return;
        if (any_lane(least < scale)) {
            const double closer = lane_min(least);
            sum *= C::raise(closer / scale, exponent);
            scale = closer;
            reach = lesser(scale * margin, none);
        }
        UNROLL for (int r = 0; r < kTileRows; ++r) {
            if (!any_lane(gaps[r] < reach)) continue;
            sum += gaps[r] < reach ? C::raise(scale / gaps[r], exponent) : Doubles{};
        }
    });
    smallest = team.min(scale);
    return team.sum(scale > 0 ? lane_sum(sum) * C::raise(smallest / scale, exponent) : 0.0);
}
