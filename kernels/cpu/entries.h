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
#include "../anneal.h"
#include "../monte_carlo.h"
#include "../score.h"
#include "all_criteria.h"  // setup.py writes it from the files in criteria/
#include "team.h"

template <class C>
ENTRY void score_entry(const ScoreJob& job, i64 item, const double* designs, double* out) {
    score_unit<C>(CpuTeam{}, job, item, designs, out);
}

// The searches copy their job, so that no store to an array can seem to change it.
template <class C>
ENTRY void monte_carlo_entry(const MonteCarloJob& shared_job, i64 begin, i64 end, const float* levels,
                             float* scratch, float* energies) {
    const MonteCarloJob job = shared_job;
    search_candidates<C>(CpuTeam{}, job, begin, end, 1, levels, scratch, energies);
}

template <class C>
ENTRY void anneal_entry(const AnnealJob& shared_job, i64 item, const Column* columns, ChainState* states,
                        float* work, float* pairs, int* best, TraceRow* traces) {
    const AnnealJob job = shared_job;
    advance_chain<C>(CpuTeam{}, job, item, columns, states, work + item * chain_words(job), pairs, best, traces);
}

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

#define ENTRIES(C) {#C, score_entry<C>, monte_carlo_entry<C>, anneal_entry<C>},
constexpr CriterionKernels criteria[] = {FOR_EACH_CRITERION(ENTRIES){}};

constexpr Build make_build(const char* name) { return {name, criteria, candidate_entry, candidate_words, chain_words}; }
}  // namespace
