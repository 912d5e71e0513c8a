// The CUDA entry points. Each finds its team, gives it fast memory if the host granted any
// (`team_words` > 0), and calls the algorithm that the CPU runs too.
#pragma once
#include "../anneal.h"
#include "../monte_carlo.h"
#include "../score.h"
#include "team.h"

template <class C>
__global__ void __launch_bounds__(kLargestBlock, 1)
    score_kernel(ScoreJob job, int team_size, int, const double* designs, double* out) {
    const CudaTeam team(team_size);
    // Later units have more pairs, so they start first.
    for (i64 item = job.count - 1 - team.index; item >= 0; item -= team.count)
        score_unit<C>(team, job, item, designs, out);
}

template <class C>
__global__ void __launch_bounds__(kLargestBlock, 1)
    monte_carlo_kernel(MonteCarloJob job, int team_size, int team_words, const float* levels, float* scratch,
                       float* energies) {
    const CudaTeam team(team_size);
    float* mine = team_words ? team.scratch(team_words) : scratch + team.index * candidate_words(job);
    search_candidates<C>(team, job, team.index, job.count, team.count, levels, mine, energies);
}

KERNEL_FN void copy_words(const CudaTeam& team, const float* from, float* to, int words) {
    for (int i = team.rank; i < words; i += team.size)
        reinterpret_cast<u32*>(to)[i] = reinterpret_cast<const u32*>(from)[i];
    team.sync();  // for the copy
}

template <class C>
__global__ void __launch_bounds__(kLargestBlock, 1)
    anneal_kernel(AnnealJob job, int team_size, int team_words, const Column* columns, ChainState* states,
                  float* work, float* pairs, int* best, TraceRow* traces) {
    const CudaTeam team(team_size);
    if (team.index >= job.count) return;
    float* home = work + team.index * chain_words(job);
    float* mine = team_words ? team.scratch(team_words) : home;
    copy_words(team, home, mine, team_words);
    advance_chain<C>(team, job, team.index, columns, states, mine, pairs, best, traces);
    copy_words(team, mine, home, team_words);
}
