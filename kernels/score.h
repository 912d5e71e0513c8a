// Scoring in float64. A team takes one unit: some rows of one design, against all earlier rows.
// A small design is one unit, and a large one is many, so that it fills the device. Python adds the
// units up. Designs arrive by column, a discrepancy's centred on zero.
#pragma once
#include "discrepancy.h"
#include "repulsion.h"

// Write the energy and the scale of unit `job.first + item`.
template <class C, class Team>
KERNEL_FN void score_unit(const Team& team, const ScoreJob& job, i64 item, const double* designs, double* out) {
    const u32 unit = u32(job.first + item), which = unit / job.units_per_design;
    const Design<double> design{designs + i64(which) * job.d * job.stride, job.n, job.d, job.stride,
                                job.constants};
    const int first = job.first_row + int(unit % job.units_per_design) * job.unit_rows;
    const int last = lesser(first + job.unit_rows, job.n);
    double total, scale = 1;
    if constexpr (C::repulsive) total = repulsion_of_rows<C>(team, design, first, last, scale);
    else total = discrepancy_of_rows<C>(team, design, first, last);
    if (team.rank == 0) {
        out[2 * i64(unit)] = total;
        out[2 * i64(unit) + 1] = scale;
    }
}
