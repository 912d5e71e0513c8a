// What one build of the kernels, for one instruction set, offers the extension module.
#pragma once
#include "../jobs.h"

struct CriterionKernels {
    const char* name;  // null ends the list
    void (*score)(const ScoreJob&, i64 item, const double* designs, double* out);
    void (*monte_carlo)(const MonteCarloJob&, i64 begin, i64 end, const float* levels, float* scratch,
                        float* energies);
    void (*anneal)(const AnnealJob&, i64 item, const Column*, ChainState*, float* work, float* pairs, int* best,
                   TraceRow*);
};

struct Build {
    const char* name;
    const CriterionKernels* criteria;
    void (*candidate)(u64 seed, i64 index, int n, int d, u32* keys, int* cells, double* jitters);
    i64 (*candidate_words)(const MonteCarloJob&);
    i64 (*chain_words)(const AnnealJob&);
};

extern const Build portable_build, avx2_build;
