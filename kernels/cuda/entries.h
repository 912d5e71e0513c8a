// The CUDA entry points. Each finds its team, and calls the algorithm that the CPU runs too.
// A search is compiled to work in Shared memory (`team_words` for each team) or in global memory. If it
// chose at run time, every load would have to find out which.
#pragma once
#include "../anneal/anneal.h"
#include "../monte_carlo/monte_carlo.h"
#include "../relax/bands.h"
#include "../relax/column.h"
#include "../relax/force.h"
#include "../relax/walls.h"
#include "../score/score.h"
#include "team.h"

template <class C, class Real>
__global__ void __launch_bounds__(kLargestBlock, 1)
    score_kernel(ScoreJob job, int team_size, int, const Real* designs, const Real* boxes, const Real* groups,
                 Real* out) {
    const CudaTeam team(team_size);
    // Later units have more pairs, so they start first.
    for (i64 item = job.count - 1 - team.index; item >= 0; item -= team.count)
        score_unit<C>(team, job, item, designs, boxes, groups, out);
}

template <class C, bool Shared>
__global__ void __launch_bounds__(kLargestBlock, 1)
    monte_carlo_kernel(MonteCarloJob job, int team_size, int team_words, const float* levels, float* scratch,
                       float* energies) {
    const CudaTeam team(team_size);
    float* mine = Shared ? team.scratch(team_words) : scratch + team.index * candidate_words(job);
    search_candidates<C>(team, job, team.index, job.count, team.count, levels, mine, energies);
}

KERNEL_FN void copy_words(const CudaTeam& team, const float* from, float* to, int words) {
    for (int i = team.rank; i < words; i += team.size)
        reinterpret_cast<u32*>(to)[i] = reinterpret_cast<const u32*>(from)[i];
    team.sync();  // for the copy
}

template <class C, bool Shared>
__global__ void __launch_bounds__(kLargestBlock, 1)
    anneal_kernel(AnnealJob job, int team_size, int team_words, const Column* columns, const float* groups,
                  ChainState* states, float* work, float* pairs, int* best, TraceRow* traces) {
    const CudaTeam team(team_size);
    if (team.index >= job.count) return;
    float* home = work + team.index * chain_words(job);
    float* mine = Shared ? team.scratch(team_words) : home;
    if (Shared) copy_words(team, home, mine, team_words);
    advance_chain<C>(team, job, team.index, columns, groups, states, mine, pairs, best, traces);
    if (Shared) copy_words(team, mine, home, team_words);
}

// A team is a warp. D is the number of columns, or 0 for a kernel that takes any number.
template <class C, int D>
__global__ void __launch_bounds__(kLargestBlock, 1)
    force_kernel(ForceJob job, int, int, const float* clouds, const float* scales, const float* boxes, float* sums) {
    const CudaTeam team(kWarp);
    constexpr int most_held = C::local ? 16 : 10;  // more would spill
    if (team.index >= job.count) return;
    force_item<C, (D <= most_held ? D : 0)>(team, job, job.first + team.index, clouds, scales, boxes, sums);
}

// The rest are the same for every criterion. They are templates so that each is compiled only when used.
// A team is a warp in the first two, and a block in the others.
template <class Real>
__global__ void __launch_bounds__(kLargestBlock, 1)
    confine_kernel(WallJob job, int, int, const Real* walls, Real* clouds, Real* debts) {
    const CudaTeam team(kWarp);
    if (team.index < job.count) confine_rows(team, job, team.index, walls, clouds, debts);
}

template <class Real>
__global__ void __launch_bounds__(kLargestBlock, 1)
    bands_kernel(BandJob job, int, int, const int* ranks, const int* orders, const Real* probes, Real* out) {
    const CudaTeam team(kWarp);
    if (team.index < job.count) measure_bands(team, job, team.index, ranks, orders, probes, out);
}

template <class Recorded>
__global__ void __launch_bounds__(kLargestBlock, 1)
    column_kernel(ColumnJob job, int, int, float* clouds, const float* sums, ColumnState* columns, Tally* tallies,
                  float* scales, i64* keys, const float* slots, float* debts, int* ranks, int* orders,
                  Recorded* recorded) {
    const ColumnArrays<Recorded> arrays{clouds, sums, columns, tallies, scales, keys, slots, debts, ranks, orders, recorded};
    step_column(CudaTeam(blockDim.x), job, blockIdx.x, arrays);
}

template <class Real>
__global__ void __launch_bounds__(kLargestBlock, 1)
    order_keys_kernel(OrderJob job, int, int, const Real* arrays, i64* keys) {
    const CudaTeam team(blockDim.x);
    for (i64 item = team.index; item < job.count; item += team.count)
        write_order_keys(team, job, item, arrays, keys);
}

template <class Real>
__global__ void __launch_bounds__(kLargestBlock, 1)
    gather_kernel(OrderJob job, int, int, const Real* arrays, const i64* keys, Real* ordered) {
    const CudaTeam team(blockDim.x);
    for (i64 item = team.index; item < job.count; item += team.count)
        gather_rows(team, job, item, arrays, keys, ordered);
}

template <class Real>
__global__ void __launch_bounds__(kLargestBlock, 1)
    bound_kernel(OrderJob job, int, int, const Real* arrays, Real* boxes) {
    const CudaTeam team(blockDim.x);
    for (i64 item = team.index; item < job.count; item += team.count)
        bound_boxes(team, job, item, arrays, boxes);
}
