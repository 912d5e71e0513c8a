// How well each pair of a design's columns covers its square: the distances from some probes to their nearest
// rows, in cells. gpulhs/_model/bands.py is the reference.
//
// An item is one line of probes across one pair of columns of one design. Each lane has a probe, and meets the
// rows in the order of their distance from the line, until no further one can be nearer.
#pragma once
#include "../shared/pairs.h"

// `probes` holds, for each line, its place and then those of its probes along it.
template <class Team>
KERNEL_FN void measure_bands(const Team& team, const BandJob& job, i64 item, const int* ranks, const int* orders,
                             const float* probes, float* out) {
    const u32 pairs = job.d * (job.d - 1) / 2, which = u32(item) / job.lines / pairs;
    int a = int(u32(item) / job.lines % pairs), b = 1;
    while (a >= b) a -= b++;
    const int* order = orders + (i64(which) * job.d + a) * job.n;
    const int* heights = ranks + (i64(which) * job.d + b) * job.n;
    probes += u32(item) % job.lines * (kLineProbes + 1);
    const float line = probes[0];
    const int home = int(lesser(greater(line, 0.f), float(job.n - 1)));

    constexpr int packs = (kLineProbes / GPULHS_LANES + Team::lockstep - 1) / Team::lockstep;
    Floats along[packs], nearest[packs];
    UNROLL for (int p = 0; p < packs; ++p) {
        along[p] = load<Floats>(probes + 1 + lane_of(team) + p * span_of(team));
        nearest[p] = splat<Floats>(kFar);
    }
    const auto meet = [&](int cell) {
        cell = lesser(greater(cell, 0), job.n - 1);
        const float across = float(cell) - line, height = float(heights[lesser(u32(order[cell]), u32(job.n - 1))]);
        UNROLL for (int p = 0; p < packs; ++p)
            nearest[p] = lesser(nearest[p], (along[p] - height) * (along[p] - height) + across * across);
    };
    NO_UNROLL for (int reach = 0; reach < job.n;) {
        UNROLL for (int turn = 0; turn < 4; ++turn, ++reach) {
            meet(home - reach);
            meet(home + reach + 1);
        }
        Floats farthest = nearest[0];
        UNROLL for (int p = 1; p < packs; ++p) farthest = greater(farthest, nearest[p]);
        if (!any_below(splat<Floats>(float(reach) * float(reach)), farthest)) break;
    }
    Floats sum{};
    UNROLL for (int p = 0; p < packs; ++p) sum += real_power(nearest[p] + 1e-9f, 0.5f);
    const float total = team.sum(lane_sum(sum));
    if (team.rank == 0) out[item] = total;
}
