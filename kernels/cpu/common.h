// The CPU entry points that are the same for every criterion.
#pragma once
#include "unit.h"

namespace {
#include "../relax/bands.h"
#include "../relax/column.h"
#include "../relax/walls.h"
#include "../shared/order.h"

// The job is copied, so that no store to an array can seem to change it.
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
        const Key key[1] = {key_of(keys, k)};
        for (int j = 0; j < n; j += GPULHS_LANES) {
            Words drawn[1];
            shuffler.cells(j, key, drawn);
            u32 cell[GPULHS_LANES];
            float offset[GPULHS_LANES];
            store(cell, drawn[0]);
            store(offset, jitter(count_from<Words>(j), key[0]));
            for (int lane = 0; lane < lesser(GPULHS_LANES, n - j); ++lane) {
                *cells++ = int(cell[lane]);
                *jitters++ = offset[lane];
            }
        }
    }
}

constexpr Build make_build(const char* name, const CriterionKernels* const* criteria) {
    return {name, criteria, candidate_entry, candidate_words, chain_words, plain_entry<step_column<CpuTeam, double>>,
            plain_entry<confine_rows<CpuTeam>>, plain_entry<measure_bands<CpuTeam>>, order_kernels<float>,
            order_kernels<double>};
}
}  // namespace
