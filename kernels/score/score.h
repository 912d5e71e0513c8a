// Scoring in float64. A team takes one unit: some rows of one design, against all earlier rows.
// A small design is one unit, and a large one is many, so that it fills the device. Python adds the
// units up. Designs arrive by column, a discrepancy's centred on zero.
#pragma once
#include "../shared/discrepancy.h"
#include "../shared/near.h"
#include "../shared/repulsion.h"

// Add the pairs of rows first..last-1 with those before, leaving out the tiles that are out of reach.
template <class C, class Team>
KERNEL_FN void add_near_pairs(const Team& team, const Design<double>& design, const Boxes<double>& boxes, int first,
                              int last, ScaledSum<C>& sum) {
    const int span = span_of<double>(team);
    NO_UNROLL for (int start = first - first % span; start < last; start += span) {
        const int i = start + lane_of<double>(team);
        const WideInts own = count_from<WideInts>(i);
        sweep_near(team, design, boxes, i, lesser(start + span, last), sum.reach, [&](int j) {
            int others[kTileRows];
            UNROLL for (int r = 0; r < kTileRows; ++r) others[r] = j + r;
            Doubles gaps[1][kTileRows];
            fold_tile<C>(design, -1, others, i, 0, gaps);
            if (j + kTileRows > start || start < first || start + span > last) {
                UNROLL for (int r = 0; r < kTileRows; ++r) {
                    const auto counted = (own > j + r) & (own >= first) & (own < last);
                    gaps[0][r] = counted ? gaps[0][r] : splat<Doubles>(double(sum.none));
                }
            }
            sum.add(gaps[0]);
        });
    }
}

// Write the energy and the scale of unit `job.first + item`.
template <class C, class Team>
KERNEL_FN void score_unit(const Team& team, const ScoreJob& job, i64 item, const double* designs,
                          const double* boxes, const double* groups, double* out) {
    const u32 unit = u32(job.first + item), which = unit / job.units_per_design;
    const Design<double> design{designs + i64(which) * job.d * job.stride, job.n, job.d, job.stride,
                                job.constants, {groups, job.groupings, job.stride}};
    const int first = job.first_row + int(unit % job.units_per_design) * job.unit_rows;
    const int last = lesser(first + job.unit_rows, job.n);
    double total, scale = 1;
    if constexpr (C::repulsive) {
        ScaledSum<C> sum{job.constants.exponent, job.constants.margin};
        if (C::local && job.box_stride) {
            const Boxes<double> tree{boxes + 2 * i64(which) * job.d * job.box_stride, job.box_stride};
            if constexpr (C::local) add_near_pairs(team, design, tree, first, last, sum);
        } else {
            sweep_triangle<C>(team, design, first, last, double(sum.none),
                              [&](const Doubles (&gaps)[kTileRows]) { sum.add(gaps); });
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
