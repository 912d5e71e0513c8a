// Each kernel as the host calls it: a check of its job against the sizes of its buffers, and the work of
// one item.
#pragma once
#include <algorithm>
#include <atomic>
#include <cstdint>
#include <cstring>
#include <vector>

#include "build.h"

constexpr size_t kTileAlignment = 16;  // what `aligned` in portable.h promises

struct Buffer {
    void* data;
    size_t bytes;

    template <class T> T* as() const { return static_cast<T*>(data); }

    // Counts are doubles because a product of sizes must not wrap around.
    template <class T>
    bool holds(double count, size_t alignment = alignof(T)) const {
        return count * sizeof(T) <= double(bytes) && (!bytes || reinterpret_cast<uintptr_t>(data) % alignment == 0);
    }
};

// All that a launch is given but its job.
struct Call {
    const Build* build;
    const CriterionKernels* criterion;  // if the variant names one
    bool grouped, doubles;              // likewise
    int threads;
    std::vector<Buffer> arrays;
    mutable std::atomic<i64> spare_slices{0};  // see AnnealCall

    const SearchKernels& search() const { return grouped ? criterion->grouped : criterion->plain; }
    template <class T> T* at(int i) const { return arrays[i].as<T>(); }
};

// What most kernels have in common. Their items need no order, and are the job's `count`.
template <class ItsJob, int Arrays>
struct CallOf {
    typedef ItsJob Job;
    static constexpr int arrays = Arrays;
    static i64 begin(const Call&, const Job& job) { return job.count; }

    // The designs that the job's items touch, at so many items to each.
    static double designs(const Job& job, i64 items_each) {
        return double((job.first + job.count + items_each - 1) / items_each);
    }
};

// Whether a tree of boxes over n rows fits this stride, and its keys hold a row's number.
inline bool holds_tree(int n, int box_stride) {
    int words = 0;
    for (int boxes = (n + kTileRows - 1) / kTileRows;; boxes = (boxes + kTileRows - 1) / kTileRows) {
        words += (boxes + kTileRows - 1) / kTileRows * kTileRows;
        if (boxes <= kTileRows) return n <= 1 << 20 && box_stride >= words && box_stride % kTileRows == 0;
    }
}

// Whether the labels and weights of shared/groups.h are all there, if the kernel reads them.
template <class Real, class Job>
bool holds_groups(const Call& call, const Job& job, const Buffer& groups) {
    const double words = job.groupings * (job.stride + 2.0) + 2.0 * job.d;
    return !call.grouped || (job.groupings >= 0 && words < 1 << 30 && groups.holds<Real>(words));
}

// Words of one design's cloud, and of one part of its sums; see relax/cloud.h.
template <class Job> double cloud_words(const Job& job) { return (2.0 * job.d + 1) * job.stride; }
template <class Job> double sum_words(const Job& job, bool stiff_by_value) {
    return (job.d + 1.0 + (stiff_by_value ? job.d : 1)) * job.stride;
}

struct ScoreCall : CallOf<ScoreJob, 4> {
    static bool fits(const Call& call, const Job& job) {
        const Buffer &values = call.arrays[0], &boxes = call.arrays[1], &groups = call.arrays[2], &out = call.arrays[3];
        if (!call.criterion || job.units_per_design < 1 || job.unit_rows < 1 || job.unit_rows % kTileRows ||
            job.first_row < 0 || job.first_row + double(job.units_per_design) * job.unit_rows > 1 << 24)
            return false;
        const double columns = designs(job, job.units_per_design) * job.d;
        return holds_groups<double>(call, job, groups) && out.holds<double>(2 * (double(job.first) + job.count)) &&
               values.holds<double>(columns * job.stride) && (!job.box_stride || holds_tree(job.n, job.box_stride)) &&
               boxes.holds<double>(2 * columns * job.box_stride, kTileAlignment);
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        call.search().score(job, job.count - 1 - item, call.at<double>(0), call.at<double>(1), call.at<double>(2),
                            call.at<double>(3));  // the longest first
    }
};

// An item is a chunk of candidates.
struct MonteCarloCall : CallOf<MonteCarloJob, 3> {
    static constexpr i64 kChunksPerThread = 64;
    static i64 words(const Call& call, const Job& job) {  // whole cache lines for each thread
        return (call.build->candidate_words(job) + 31) / 32 * 32;
    }
    static i64 chunk(const Call& call, const Job& job) { return job.count / (kChunksPerThread * call.threads) + 1; }
    static i64 begin(const Call& call, const Job& job) { return (job.count + chunk(call, job) - 1) / chunk(call, job); }

    static bool fits(const Call& call, const Job& job) {
        const Buffer &levels = call.arrays[0], &scratch = call.arrays[1], &energies = call.arrays[2];
        return call.criterion && !call.grouped && levels.holds<float>(job.has_levels ? double(job.n) * job.d : 0) &&
               scratch.holds<float>(double(words(call, job)) * call.threads) && energies.holds<float>(double(job.count));
    }

    static void work(const Call& call, const Job& job, int seat, i64 item) {
        const i64 size = chunk(call, job);
        call.criterion->monte_carlo(job, item * size, std::min(job.count, (item + 1) * size), call.at<float>(0),
                                    call.at<float>(1) + seat * words(call, job), call.at<float>(2));
    }
};

// With a thread per chain, a faster core would wait for a slower one in every launch. So the chains draw
// their budgets in slices from one pool, and each may take up to twice its share.
struct AnnealCall : CallOf<AnnealJob, 7> {
    static constexpr int kSlices = 32, kSlicedBudget = 4096;
    static int slices(const Call& call, const Job& job) {
        return job.count > 1 && job.count <= call.threads && job.budget >= kSlicedBudget ? kSlices : 1;
    }

    static i64 begin(const Call& call, const Job& job) {
        call.spare_slices = job.count * (slices(call, job) - 1);
        return job.count;
    }

    static bool fits(const Call& call, const Job& job) {
        const Buffer &columns = call.arrays[0], &groups = call.arrays[1], &states = call.arrays[2];
        const Buffer &work = call.arrays[3], &pairs = call.arrays[4], &best = call.arrays[5], &traces = call.arrays[6];
        if (!call.criterion || !holds_groups<float>(call, job, groups) || (call.grouped && job.pitch) || job.block < 0 ||
            (job.block && job.n % job.block) || (job.slice_rows && i64(job.slice_rows) * job.block != job.n) ||
            job.held < 0 || job.held >= job.d || job.fixed < 0 || job.fixed >= job.n || (job.pitch && job.pitch <= job.stride))
            return false;
        const double count = double(job.count);
        return columns.holds<Column>(job.d) && states.holds<ChainState>(count) &&
               work.holds<float>(count * call.build->chain_words(job)) &&
               pairs.holds<float>(count * (job.n - job.fixed + kGuardRows) * job.pitch) &&
               best.holds<int>(count * job.d * job.stride) && traces.holds<TraceRow>(count * kTraceRows);
    }

    static void work(const Call& call, const Job& whole, int, i64 item) {
        Job job = whole;
        job.budget /= slices(call, whole);
        ChainState* states = call.at<ChainState>(2);
        int taken = 0;
        do {
            call.search().anneal(job, item, call.at<Column>(0), call.at<float>(1), states, call.at<float>(3),
                                 call.at<float>(4), call.at<int>(5), call.at<TraceRow>(6));
        } while (states[item].closed < job.stop && ++taken < 2 * slices(call, whole) && call.spare_slices-- > 0);
    }
};

struct ForceCall : CallOf<ForceJob, 4> {
    static bool fits(const Call& call, const Job& job) {
        const Buffer &clouds = call.arrays[0], &scales = call.arrays[1], &boxes = call.arrays[2], &sums = call.arrays[3];
        if (!call.criterion || !call.criterion->force || job.parts < 1 || job.slice < 0 || job.slice >= job.slices)
            return false;
        const double count = designs(job, i64(job.stride / kForceRows) * job.parts);
        return clouds.holds<float>(count * cloud_words(job), kTileAlignment) && scales.holds<float>(count) &&
               (!job.box_stride || holds_tree(job.n, job.box_stride)) &&
               boxes.holds<float>(2 * count * job.d * job.box_stride, kTileAlignment) &&
               sums.holds<float>(count * job.parts * sum_words(job, call.criterion->stiff_by_value));
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        call.criterion->force(job, job.first + item, call.at<float>(0), call.at<float>(1), call.at<float>(2),
                              call.at<float>(3));
    }
};

struct ColumnCall : CallOf<ColumnJob, 11> {
    static ColumnArrays<double> arrays_of(const Call& call) {
        return {call.at<float>(0), call.at<float>(1), call.at<ColumnState>(2), call.at<Tally>(3),
                call.at<float>(4), call.at<i64>(5), call.at<float>(6), call.at<float>(7),
                call.at<int>(8), call.at<int>(9), call.at<double>(10)};
    }

    static bool fits(const Call& call, const Job& job) {
        const std::vector<Buffer>& a = call.arrays;
        if (job.parts < 1 || job.fixed < 0 || job.fixed >= job.n || job.piece_rows < 1 || job.piece_rows % kForceRows ||
            job.piece_rows > job.stride || job.pieces != (job.n - 1) / job.piece_rows + 1 ||
            job.count % (i64(job.d) * job.pieces) || job.row_bits < 1 || job.row_bits > 23 ||
            (job.phases & kSort && (job.pieces > 1 || job.n > kSortedKeys)))
            return false;
        const double columns = double(job.count / job.pieces), count = columns / job.d, free = job.n - job.fixed;
        return a[0].holds<float>(count * cloud_words(job)) &&
               a[1].holds<float>(count * job.parts * sum_words(job, job.stiff_by_value)) &&
               a[2].holds<ColumnState>(columns) && a[3].holds<Tally>(double(job.count)) && a[4].holds<float>(count) &&
               a[5].holds<i64>(columns * job.n) && a[6].holds<float>(columns * free * (job.walled ? 2 : 1)) &&
               a[7].holds<float>(job.walled ? columns * job.stride : 0) &&
               (!(job.phases & kRecord) || (a[8].holds<int>(columns * free) && a[9].holds<int>(columns * free) &&
                                            a[10].holds<double>(columns * job.stride)));
    }

    static void work(const Call& call, const Job& job, int, i64 item) { call.build->column(job, item, arrays_of(call)); }
};

struct ConfineCall : CallOf<WallJob, 3> {
    static bool fits(const Call& call, const Job& job) {
        const Buffer &walls = call.arrays[0], &clouds = call.arrays[1], &debts = call.arrays[2];
        const double count = designs(job, job.stride / kForceRows);
        return !job.first && job.faces >= 0 && job.planes >= 0 &&
               walls.holds<float>((job.d + 1.0) * (double(job.faces) + job.planes)) &&
               clouds.holds<float>(count * cloud_words(job)) && debts.holds<float>(count * job.d * job.stride);
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        call.build->confine(job, item, call.at<float>(0), call.at<float>(1), call.at<float>(2));
    }
};

struct BandsCall : CallOf<BandJob, 4> {
    static bool fits(const Call& call, const Job& job) {
        const Buffer &ranks = call.arrays[0], &orders = call.arrays[1], &probes = call.arrays[2], &out = call.arrays[3];
        if (job.first || job.d < 2 || job.lines < 1) return false;
        const double values = designs(job, i64(job.d) * (job.d - 1) / 2 * job.lines) * job.d * job.n;
        return ranks.holds<int>(values) && orders.holds<int>(values) &&
               probes.holds<float>(job.lines * (kLineProbes + 1.0)) && out.holds<float>(double(job.count));
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        call.build->bands(job, item, call.at<int>(0), call.at<int>(1), call.at<float>(2), call.at<float>(3));
    }
};

// The kernels of order.h, whose variant is "float" or "double". Their first array holds the designs.
template <int Arrays>
struct OrderCall : CallOf<OrderJob, Arrays> {
    static bool holds_reals(const Call& call, int which, double count) {
        return call.doubles ? call.arrays[which].holds<double>(count) : call.arrays[which].holds<float>(count);
    }

    static bool holds_designs(const Call& call, const OrderJob& job, double count) {
        return !job.first && job.arrays >= job.d && job.n <= 1 << 20 && holds_reals(call, 0, count * job.arrays * job.stride);
    }

    static double by_places(const OrderJob& job) { return OrderCall::designs(job, (job.n - 1) / kOrderRows + 1); }
};

struct OrderKeysCall : OrderCall<2> {
    static bool fits(const Call& call, const Job& job) {
        return holds_designs(call, job, by_places(job)) && job.column >= 0 && job.column < job.d && job.slab_bits >= 4 &&
               job.slab_bits <= 30 && call.arrays[1].holds<i64>(by_places(job) * job.n);
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        if (call.doubles) call.build->order_doubles.keys(job, item, call.at<double>(0), call.at<i64>(1));
        else call.build->order_floats.keys(job, item, call.at<float>(0), call.at<i64>(1));
    }
};

struct GatherCall : OrderCall<3> {
    static bool fits(const Call& call, const Job& job) {
        return holds_designs(call, job, by_places(job)) && call.arrays[1].holds<i64>(by_places(job) * job.n) &&
               holds_reals(call, 2, by_places(job) * job.arrays * job.stride);
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        const i64* keys = call.at<i64>(1);
        if (call.doubles) call.build->order_doubles.gather(job, item, call.at<double>(0), keys, call.at<double>(2));
        else call.build->order_floats.gather(job, item, call.at<float>(0), keys, call.at<float>(2));
    }
};

struct BoundCall : OrderCall<2> {
    static bool fits(const Call& call, const Job& job) {
        if (job.level != 0 && job.level != kBoundLevels) return false;
        const double count = designs(job, i64(job.d) * (job.level ? 1 : (job.n - 1) / kOrderRows + 1));
        return holds_designs(call, job, count) && holds_tree(job.n, job.box_stride) &&
               holds_reals(call, 1, 2 * count * job.d * job.box_stride);
    }

    static void work(const Call& call, const Job& job, int, i64 item) {
        if (call.doubles) call.build->order_doubles.bound(job, item, call.at<double>(0), call.at<double>(1));
        else call.build->order_floats.bound(job, item, call.at<float>(0), call.at<float>(1));
    }
};
