// The CPU entry points, compiled once per instruction set. The unnamed namespace keeps the linker
// from merging one build's functions into another's.
#pragma once
#include <math.h>
#include <string.h>

#include "build.h"

#if defined(__GNUC__)
#define ENTRY __attribute__((flatten))
#else
#define ENTRY
#endif

namespace {
#include "../anneal/anneal.h"
#include "../monte_carlo/monte_carlo.h"
#include "../relax/force.h"
#include "../relax/move.h"
#include "../score/score.h"
#include "all_criteria.h"  // setup.py writes it from the files in criteria/
#include "team.h"

template <class C>
ENTRY void score_entry(const ScoreJob& job, i64 item, const double* designs, const double* boxes,
                       const double* groups, double* out) {
    score_unit<C>(CpuTeam{}, job, item, designs, boxes, groups, out);
}

// The searches copy their job, so that no store to an array can seem to change it.
template <class C>
ENTRY void monte_carlo_entry(const MonteCarloJob& shared_job, i64 begin, i64 end, const float* levels,
                             float* scratch, float* energies) {
    const MonteCarloJob job = shared_job;
    search_candidates<C>(CpuTeam{}, job, begin, end, 1, levels, scratch, energies);
}

template <class C>
ENTRY void anneal_entry(const AnnealJob& shared_job, i64 item, const Column* columns, const float* groups,
                        ChainState* states, float* work, float* pairs, int* best, TraceRow* traces) {
    const AnnealJob job = shared_job;
    advance_chain<C>(CpuTeam{}, job, item, columns, groups, states, work + item * chain_words(job), pairs, best,
                     traces);
}

// A CPU has too few registers to hold a row, so one kernel serves any number of columns.
template <class C>
ENTRY void force_entry(const ForceJob& shared_job, i64 item, const float* clouds, const float* scales,
                       const float* boxes, float* sums) {
    const ForceJob job = shared_job;
    force_item<C, 0>(CpuTeam{}, job, item, clouds, scales, boxes, sums);
}

// The entry point of a kernel that is the same for every criterion.
template <auto Kernel, class Job, class... Arrays>
ENTRY void plain_entry(const Job& shared_job, i64 item, Arrays... arrays) {
    const Job job = shared_job;
    Kernel(CpuTeam{}, job, item, arrays...);
}

template <class Real>
constexpr OrderKernels<Real> order_kernels{plain_entry<write_order_keys<CpuTeam, Real>>,
                                           plain_entry<gather_rows<CpuTeam, Real>>,
                                           plain_entry<bound_boxes<CpuTeam, Real>>};

// Each row's cell and each cell's jitter, by column: the host's copy of a candidate.
void candidate_entry(u64 seed, i64 index, int n, int d, u32* keys, int* cells, double* jitters) {
    const Shuffler shuffler(n);
    for (int k = 0; k < d; k += GPULHS_LANES) draw_keys(seed, index, k, d, keys);
    for (int k = 0; k < d; ++k) {
        const Key key = key_of(keys, k);
        for (int j = 0; j < n; j += GPULHS_LANES) {
            u32 cell[GPULHS_LANES];
            float offset[GPULHS_LANES];
            store(cell, shuffler.cell(j, key));
            store(offset, jitter(count_from<Words>(j), key));
            for (int lane = 0; lane < lesser(GPULHS_LANES, n - j); ++lane) {
                *cells++ = int(cell[lane]);
                *jitters++ = offset[lane];
            }
        }
    }
}

#define ENTRIES(C)                                                                                         \
    {#C, score_entry<C>, monte_carlo_entry<C>, anneal_entry<C>, force_entry<C>, C::stiff_by_value, false}, \
    {"Grouped<" #C ">", score_entry<Grouped<C>>, nullptr, anneal_entry<Grouped<C>>, nullptr, false, true},
constexpr CriterionKernels criteria[] = {FOR_EACH_CRITERION(ENTRIES){}};

constexpr Build make_build(const char* name) {
    return {name, criteria, candidate_entry, candidate_words, chain_words, plain_entry<move_column<CpuTeam>>,
            plain_entry<settle_column<CpuTeam>>, order_kernels<float>, order_kernels<double>};
}
}  // namespace
