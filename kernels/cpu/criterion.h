// The CPU entry points that are compiled for each criterion.
#pragma once
#include "unit.h"

namespace {
#include "../relax/force.h"
#include "../score/score.h"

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

template <class C>
constexpr CriterionKernels kernels_of(const char* name) {
    CriterionKernels kernels{name, {score_entry<C>, anneal_entry<C>}, {score_entry<Grouped<C>>, anneal_entry<Grouped<C>>},
                             monte_carlo_entry<C>, nullptr, C::stiff_by_value};
    if constexpr (C::has_force) kernels.force = force_entry<C>;
    return kernels;
}
}  // namespace
