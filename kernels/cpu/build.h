// What one build of the kernels, for one instruction set, offers the extension module.
#pragma once
#include "../shared/jobs.h"

struct CriterionKernels {
    const char* name;  // null ends the list
    void (*score)(const ScoreJob&, i64 item, const double* designs, const double* boxes, const double* groups,
                  double* out);
    void (*monte_carlo)(const MonteCarloJob&, i64 begin, i64 end, const float* levels, float* scratch,
                        float* energies);
    void (*anneal)(const AnnealJob&, i64 item, const Column*, const float* groups, ChainState*, float* work,
                   float* pairs, int* best, TraceRow*);
    void (*force)(const ForceJob&, i64 item, const float* clouds, const float* scales, const float* boxes,
                  float* sums);
    bool stiff_by_value;
    bool grouped;  // if so, it can only score and anneal
};

template <class Real>
struct OrderKernels {
    void (*keys)(const OrderJob&, i64 item, const Real* arrays, i64* keys);
    void (*gather)(const OrderJob&, i64 item, const Real* arrays, const i64* keys, Real* ordered);
    void (*bound)(const OrderJob&, i64 item, const Real* arrays, Real* boxes);
};

struct Build {
    const char* name;
    const CriterionKernels* criteria;
    void (*candidate)(u64 seed, i64 index, int n, int d, u32* keys, int* cells, double* jitters);
    i64 (*candidate_words)(const MonteCarloJob&);
    i64 (*chain_words)(const AnnealJob&);
    void (*move)(const MoveJob&, i64 item, const float* clouds, const float* sums, ColumnState*, float* scales,
                 i64* keys);
    void (*settle)(const MoveJob&, i64 item, const i64* keys, const float* slots, const ColumnState*, float* clouds);
    OrderKernels<float> order_floats;
    OrderKernels<double> order_doubles;
};

extern const Build portable_build, avx2_build;
