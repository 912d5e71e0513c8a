// Monte Carlo search in float32. A team takes one candidate at a time, makes it in scratch memory a
// band of rows at a time, and scores each band against the rows before it. A repulsion only grows,
// so such a candidate is dropped as soon as it passes the cutoff. Only its energy is written out.
#pragma once
#include "candidate.h"
#include "../shared/discrepancy.h"
#include "../shared/repulsion.h"

// A core needs several chains of multiplications to be busy. A GPU has other warps to turn to.
constexpr int kColumnsAtOnce = GPULHS_LANES > 1 ? 4 : 1;

KERNEL_FN i64 candidate_words(const MonteCarloJob& job) { return i64(job.d) * (job.stride + kKeyWords); }

// `levels`, if the job has any, holds the value for each cell of a discrete column, and -1 elsewhere.
template <class C, class Team>
KERNEL_FN void make_rows(const Team& team, const MonteCarloJob& job, const Shuffler& shuffler, const u32* keys,
                         const float* levels, int first, int last, float* x) {
    const float width = quotient(1.f, float(job.n)), origin = C::repulsive ? 0.f : 0.5f;
    last = (last + kTileRows - 1) / kTileRows * kTileRows;
    NO_UNROLL for (int k = 0; k < job.d; k += kColumnsAtOnce) {
        Key key[kColumnsAtOnce];
        int columns[kColumnsAtOnce];  // the last may come twice
        UNROLL for (int c = 0; c < kColumnsAtOnce; ++c) key[c] = key_of(keys, columns[c] = lesser(k + c, job.d - 1));
        NO_UNROLL for (int j = first + lane_of(team); j < last; j += span_of(team)) {
            Words cells[kColumnsAtOnce];
            shuffler.cells(j, key, cells);
            UNROLL for (int c = 0; c < kColumnsAtOnce; ++c) {
                const float* listed = levels + i64(columns[c]) * job.n;
                Floats value = (to_floats(cells[c]) + (job.centered ? splat<Floats>(0.5f) : jitter(cells[c], key[c]))) * width;
                if (job.has_levels && listed[0] >= 0) value = gather(listed, cells[c]);
                store(x + i64(columns[c]) * job.stride + j, value - origin);
            }
        }
    }
}

// The energy so far, given the energy before rows first..last-1. For maximin it is scale / gap.
template <class C, class Team>
KERNEL_FN float add_repulsion(const Team& team, const MonteCarloJob& job, const Design<float>& design,
                              int first, int last, float energy) {
    const float reach = lesser(job.scale * job.constants.margin, kFar);
    Floats sum{}, smallest = splat<Floats>(kFar);
    sweep_triangle<C>(team, design, first, last, kFar, [&](const Floats (&gaps)[kTileRows]) {
        const Floats least = smallest_of(gaps);
        smallest = lesser(smallest, least);
        if (job.maximin || !any_below(least, reach)) return;
        UNROLL for (int r = 0; r < kTileRows; ++r)
            sum += gaps[r] < reach ? repel<C>(gaps[r], job.scale, job.constants.exponent) : Floats{};
    });
    if (!job.maximin) return energy + team.sum(lane_sum(sum));
    return greater(energy, quotient(job.scale, greater(team.min(lane_min(smallest)), kTouching)));
}

// Write the energies of this job's candidates begin, begin + step, ... below end.
template <class C, class Team>
KERNEL_FN void search_candidates(const Team& team, const MonteCarloJob& job, i64 begin, i64 end, i64 step,
                                 const float* levels, float* scratch, float* energies) {
    u32* keys = reinterpret_cast<u32*>(scratch + i64(job.d) * job.stride);
    const Design<float> design{scratch, job.n, job.d, job.stride, job.constants};
    const Shuffler shuffler(job.n);
    const int band = greater(span_of(team), C::repulsive ? 8 : 64);
    float cutoff = job.cutoff;
    for (i64 item = begin; item < end; item += step) {
        for (int k = lane_of(team); k < job.d; k += span_of(team))
            draw_keys(job.seed, job.first + item, k, job.d, keys);
        team.sync();  // for the keys
        float energy = 0;
        for (int first = 0; first < job.n; first += band) {
            const int last = lesser(first + band, job.n);
            make_rows<C>(team, job, shuffler, keys, levels, first, last, scratch);
            team.sync();  // for the new rows
            if constexpr (C::repulsive) {
                energy = add_repulsion<C>(team, job, design, first, last, energy);
                if (energy > cutoff) break;
            } else {
                energy += discrepancy_of_rows<C>(team, design, first, last);
            }
        }
        // Only earlier candidates tighten the cutoff, so every record of the sequence survives.
        if (team.rank == 0) energies[item] = energy > cutoff ? bits_as<float>(0x7f800000u) : energy;
        cutoff = lesser(cutoff, energy + magnitude(energy) * job.relative + job.absolute);
    }
}
