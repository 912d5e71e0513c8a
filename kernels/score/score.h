// Scoring: in float64, or in float32 where a GPU only checks a cloud.
//
// A team takes one unit: some rows of one design, against all earlier rows.
// A small design is one unit, and a large one is many, so that it fills the device. Python adds the
// units up. Designs arrive by column, a discrepancy's centred on zero.
#pragma once
#include "../shared/discrepancy.h"
#include "../shared/near.h"
#include "../shared/repulsion.h"

// Add the pairs of rows first..last-1 with those before, leaving out the tiles that are out of reach.
template <class C, class Team, class Real>
KERNEL_FN void add_near_pairs(const Team& team, const Design<Real>& design, const Boxes<Real>& boxes, int first,
                              int last, ScaledSum<C, Real>& sum) {
    typedef typename Lanes<Real>::Pack Pack;
    const int span = span_of<Real>(team);
    NO_UNROLL for (int start = first - first % span; start < last; start += span) {
        const int i = start + lane_of<Real>(team);
        const auto own = count_from<typename Lanes<Real>::Index>(i);
        sweep_near(team, design, boxes, i, lesser(start + span, last), sum.reach, [&](int j) {
            int others[kTileRows];
            UNROLL for (int r = 0; r < kTileRows; ++r) others[r] = j + r;
            Pack gaps[1][kTileRows];
            fold_tile<C>(design, -1, others, i, 0, gaps);
            if (j + kTileRows > start || start < first || start + span > last) {
                UNROLL for (int r = 0; r < kTileRows; ++r) {
                    const auto counted = (own > j + r) & (own >= first) & (own < last);
                    gaps[0][r] = counted ? gaps[0][r] : splat<Pack>(Real(sum.none));
                }
            }
            sum.add(gaps[0]);
        });
    }
}

// Write the energy and the scale of unit `job.first + item`.
template <class C, class Team, class Real>
KERNEL_FN void score_unit(const Team& team, const ScoreJob& job, i64 item, const Real* designs,
                          const Real* boxes, const Real* groups, Real* out) {
    typedef typename Lanes<Real>::Pack Pack;
    const Constants<Real> constants{Real(job.constants.gain), Real(job.constants.mean), Real(job.constants.exponent),
                                    Real(job.constants.margin)};
    const u32 unit = u32(job.first + item), which = unit / job.units_per_design;
    const Design<Real> design{designs + i64(which) * job.d * job.stride, job.n, job.d, job.stride,
                                constants, {groups, job.groupings, job.stride}};
    const int first = job.first_row + int(unit % job.units_per_design) * job.unit_rows;
    const int last = lesser(first + job.unit_rows, job.n);
    Real total, scale = 1;
    if constexpr (C::repulsive) {
        ScaledSum<C, Real> sum{constants.exponent, constants.margin};
        if (C::local && job.box_stride) {
            const Boxes<Real> tree{boxes + 2 * i64(which) * job.d * job.box_stride, job.box_stride};
            if constexpr (C::local) add_near_pairs(team, design, tree, first, last, sum);
        } else {
            sweep_triangle<C>(team, design, first, last, Real(sum.none),
                              [&](const Pack (&gaps)[kTileRows]) { sum.add(gaps); });
        }
        total = sum.total(team, scale);
    } else {
        total = discrepancy_of_rows<C>(team, design, first, last);
    }
    if (team.rank == 0) {
        out[2 * i64(unit)] = total;
        out[2 * i64(unit) + 1] = scale;
    }
}
