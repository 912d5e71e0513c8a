// What one build of the kernels, for one instruction set, offers calls.h.
#pragma once
#include "../relax/arrays.h"
#include "../shared/jobs.h"

struct SearchKernels {
    void (*score)(const ScoreJob&, i64 item, const double* designs, const double* boxes, const double* groups,
                  double* out);
    void (*anneal)(const AnnealJob&, i64 item, const Column*, const float* groups, ChainState*, float* work,
                   float* pairs, int* best, TraceRow*);
};

struct CriterionKernels {
    const char* name;
    SearchKernels plain, grouped;
    void (*monte_carlo)(const MonteCarloJob&, i64 begin, i64 end, const float* levels, float* scratch,
                        float* energies);
    // Null if another criterion's force serves.
    void (*force)(const ForceJob&, i64 item, const float* clouds, const float* scales, const float* boxes,
                  float* sums);
    bool stiff_by_value;
};

template <class Real>
struct OrderKernels {
    void (*keys)(const OrderJob&, i64 item, const Real* arrays, i64* keys);
    void (*gather)(const OrderJob&, i64 item, const Real* arrays, const i64* keys, Real* ordered);
    void (*bound)(const OrderJob&, i64 item, const Real* arrays, Real* boxes);
};

struct Build {
    const char* name;
    const CriterionKernels* const* criteria;  // null ends the list
    void (*candidate)(u64 seed, i64 index, int n, int d, u32* keys, int* cells, double* jitters);
    i64 (*candidate_words)(const MonteCarloJob&);
    i64 (*chain_words)(const AnnealJob&);
    void (*column)(const ColumnJob&, i64 item, ColumnArrays<double>);
    void (*confine)(const WallJob&, i64 item, const float* walls, float* clouds, float* debts);
    void (*bands)(const BandJob&, i64 item, const int* ranks, const int* orders, const float* probes, float* out);
    OrderKernels<float> order_floats;
    OrderKernels<double> order_doubles;
};
