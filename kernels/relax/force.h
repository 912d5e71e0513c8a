// The force on every value of a design, in float32: minus the gradient of the criterion, up to a factor.
//
// Each lane owns one row, and meets the other rows a tile at a time. It first folds the tile's pairs
// over the columns, to get their weights, and then adds each pair's push to each column. So every pair
// is met twice, but nobody adds to another's sum, and the order of each sum is fixed.
//
// An item is kForceRows rows against one part of the others. A GPU needs several parts to be filled by
// a design of a few thousand rows; column.h adds them up.
#pragma once
#include "../shared/discrepancy.h"
#include "../shared/near.h"
#include "../shared/repulsion.h"
#include "cloud.h"

// One number for each column of a lane's row. If the kernel was compiled for D columns they are held in
// registers, and with D = 0 they stay in memory.
template <int D, class Word>
struct RowValues {
    Word* home;
    int stride;
    Floats held[D ? D : 1];

    KERNEL_FN Floats at_home(int k) const { return load<Floats>(home + i64(k) * stride); }
    KERNEL_FN Floats get(int k) const { return D ? held[D ? k : 0] : at_home(k); }
    KERNEL_FN void set(int k, Floats value) {
        if constexpr (D > 0) held[k] = value;
        else store(home + i64(k) * stride, value);
    }
    KERNEL_FN void fetch() { UNROLL for (int k = 0; k < D; ++k) held[k] = at_home(k); }
    KERNEL_FN void put_back() { UNROLL for (int k = 0; k < D; ++k) store(home + i64(k) * stride, held[k]); }
};

template <int D, class Body>
KERNEL_FN void each_column(int d, Body body) {
    if constexpr (D > 0) {
        UNROLL for (int k = 0; k < D; ++k) body(k);
    } else {
        NO_UNROLL for (int k = 0; k < d; ++k) body(k);
    }
}

// A squared distance is |x|^2 + |y|^2 - 2 x.y, and a push is x times the weights less the weighted y. Those
// Expanded forms take half the arithmetic, but lose the digits of a gap that is far below this.
constexpr float kLeastExpandedScale = 0.01f, kLeastExpandedGap = 1e-7f;
constexpr int kFewestExpandedColumns = 5;  // in fewer, they save nothing

template <class C, int D, bool Expanded>
struct RowForce {
    // Most pairs of a local criterion are out of reach. With SIMD lanes it pays to collect the packs that
    // are not, and weigh a tile of those at a time. A GPU thread has no room for such a queue.
    static constexpr bool queues = C::local && GPULHS_LANES > 1;
    struct Queue {
        Floats gaps[2 * kTileRows];
        int rows[2 * kTileRows];
    };

    const ForceJob& job;
    const float* x;  // the whole design
    int i;           // the lane's row
    float scale, reach;
    RowValues<D, const float> own;
    RowValues<D, float> force, stiffness;  // the latter only if C::stiff_by_value
    Floats weight, nearest;
    Queue* queue;
    int queued;
    Floats own_square{};  // if Expanded

    template <class Other>
    KERNEL_FN void fold(Floats (&pairs)[kTileRows], int j, Other other) {
        if constexpr (Expanded) {
            constexpr int packs = (kTileRows - 1) / GPULHS_LANES + 1;
            const int before = j % GPULHS_LANES;  // a pack that straddled two cache lines would be slow
            Floats squares[packs] = {};           // of the tile's rows, one to a lane
            UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] = own_square;
            each_column<D>(job.d, [&](int k) {
                const Floats twice = 2.f * own.get(k);
                UNROLL for (int p = 0; p < packs; ++p) {
                    const Floats theirs = load<Floats>(x + (j - before) + i64(k) * job.stride + p * GPULHS_LANES);
                    squares[p] += theirs * theirs;
                }
                UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] -= twice * other(k, r);
            });
            float each[packs * GPULHS_LANES];
            UNROLL for (int p = 0; p < packs; ++p) store(each + p * GPULHS_LANES, squares[p]);
            UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] += each[before + r];
        } else {
            const Floats gain = splat<Floats>(job.constants.gain), soft = splat<Floats>(job.soft);
            UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] = splat<Floats>(float(C::empty));
            each_column<D>(job.d, [&](int k) {
                const Floats mine = own.get(k);
                UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] = C::soft_fold(pairs[r], mine, other(k, r), gain, soft);
            });
        }
    }

    // Add the pairs with the tile of rows from j. Only an Edge tile holds padding or the row itself.
    template <bool Edge>
    KERNEL_FN void add_tile(int j) {
        const auto other = [&](int k, int r) { return splat<Floats>(aligned(x + j + i64(k) * job.stride)[r]); };
        Floats pairs[kTileRows];
        fold(pairs, j, other);
        if constexpr (Edge) {
            UNROLL for (int r = 0; r < kTileRows; ++r) {
                if constexpr (C::repulsive) pairs[r] = count_from<Ints>(i) == j + r ? splat<Floats>(kFar) : pairs[r];
                if (j + r >= job.n) pairs[r] = splat<Floats>(C::repulsive ? kFar : 0.f);
            }
        }
        if constexpr (!C::repulsive) {
            if (j < job.attracting) {
                UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] *= job.attraction;
                weight -= sum_of(pairs);  // they add no stiffness
            }
        }
        if constexpr (queues) {
            UNROLL for (int r = 0; r < kTileRows; ++r) {
                queue->gaps[queued] = pairs[r];
                queue->rows[queued] = j + r;
                queued += any_below(pairs[r], reach);
            }
            if (queued >= kTileRows) add_queued();
        } else if (!C::repulsive || any_below(smallest_of(pairs), reach)) {
            add_pushes(pairs, other);
        }
    }

    // Add the first tile of the queue, or what there is of one.
    KERNEL_FN void add_queued() {
        Floats gaps[kTileRows];
        int rows[kTileRows];
        UNROLL for (int r = 0; r < kTileRows; ++r) {
            gaps[r] = r < queued ? queue->gaps[r] : splat<Floats>(kFar);
            rows[r] = r < queued ? queue->rows[r] : 0;
            queue->gaps[r] = queue->gaps[r + kTileRows];
            queue->rows[r] = queue->rows[r + kTileRows];
        }
        queued = greater(queued - kTileRows, 0);
        add_pushes(gaps, [&](int k, int r) { return splat<Floats>((x + i64(k) * job.stride)[rows[r]]); });
    }

    // A discrepancy's products are its weights. A repulsion's gaps give (scale / gap)^exponent.
    template <class Other>
    KERNEL_FN void add_pushes(Floats (&pairs)[kTileRows], Other other) {
        if constexpr (Expanded) {
            UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] = greater(pairs[r], splat<Floats>(kLeastExpandedGap));
        }
        if constexpr (C::repulsive) {
            nearest = lesser(nearest, smallest_of(pairs));
            Floats powers[kTileRows];
            capped_powers(powers, scale, pairs, job.cap, job.constants.exponent);
            UNROLL for (int r = 0; r < kTileRows; ++r) pairs[r] = pairs[r] < reach ? powers[r] : Floats{};
        }
        const Floats added = sum_of(pairs);
        weight += added;
        if constexpr (Expanded) {
            return each_column<D>(job.d, [&](int k) {
                Floats halves[2] = {force.get(k), added * own.get(k)};
                UNROLL for (int r = 0; r < kTileRows; ++r) halves[r % 2] -= pairs[r] * other(k, r);
                force.set(k, halves[0] + halves[1]);
            });
        }
        const Floats soft = splat<Floats>(job.soft);
        each_column<D>(job.d, [&](int k) {
            const Floats mine = own.get(k);
            Floats push = force.get(k), stiff = C::stiff_by_value ? stiffness.get(k) : Floats{};
            UNROLL for (int r = 0; r < kTileRows; ++r) C::add_push(push, stiff, pairs[r], mine, other(k, r), soft);
            force.set(k, push);
            if constexpr (C::stiff_by_value) stiffness.set(k, stiff);
        });
    }

    // A discrepancy also has a term for each row alone.
    KERNEL_FN void add_single() {
        Floats term = splat<Floats>(float(job.n));
        each_column<D>(job.d, [&](int k) { term *= job.constants.gain * C::single(own.get(k)); });
        each_column<D>(job.d, [&](int k) {
            force.set(k, force.get(k) + term * quotient(C::single_slope(own.get(k)), C::single(own.get(k))));
        });
    }
};

// The forces on the team's rows from `first`, of design `which`, from one part of the other rows.
template <class C, int D, bool Expanded, class Team>
KERNEL_FN void add_forces(const Team& team, const ForceJob& job, u32 which, int first, u32 part, const float* clouds,
                          const float* scales, const float* boxes, float* sums) {
    const int span = span_of(team), i = first + lane_of(team);
    const Cloud<const float> cloud(clouds, which, job.d, job.stride);
    if (!team.join_bits(any_lane(is_free(cloud, i, job.fixed)))) return;

    const Sums<float> out(sums, i64(which) * job.parts + part, job.d, job.stride, C::stiff_by_value);
    const float scale = scales[which], reach = lesser(scale * job.constants.margin, kFar);
    typename RowForce<C, D, Expanded>::Queue queue{};
    RowForce<C, D, Expanded> row{job, cloud.x(0), i, scale, reach, {cloud.x(0) + i, job.stride},
                       {out.force(0) + i, job.stride}, {out.stiffness(0) + i, job.stride},
                       Floats{}, splat<Floats>(reach), &queue, 0};
    row.own.fetch();
    const bool resumed = job.slice > 0;
    each_column<D>(job.d, [&](int k) {
        if constexpr (Expanded) row.own_square += row.own.get(k) * row.own.get(k);
        row.force.set(k, resumed ? row.force.at_home(k) : Floats{});
        if constexpr (C::stiff_by_value) row.stiffness.set(k, resumed ? row.stiffness.at_home(k) : Floats{});
    });
    if (resumed && !C::stiff_by_value) row.weight = row.stiffness.at_home(0);

    const auto add = [&](int j) {
        if (j + kTileRows > job.n || (j + kTileRows > first && j < first + span)) row.template add_tile<true>(j);
        else row.template add_tile<false>(j);
    };
    if (C::local && job.box_stride) {
        const Design<float> design{cloud.x(0), job.n, job.d, job.stride, job.constants};
        const Boxes<float> tree{boxes + 2 * i64(which) * job.d * job.box_stride, job.box_stride};
        if constexpr (C::local) sweep_near(team, design, tree, i, job.n, reach, add);
    } else {
        const int tiles = boxes_at(job.n, 0), each = (tiles + job.parts - 1) / job.parts;
        const int sliced = (each + job.slices - 1) / job.slices, bottom = int(part) * each;
        const int top = lesser(tiles, bottom + each) - job.slice * sliced;
        const int last = greater(top - sliced, bottom);
        NO_UNROLL for (int tile = top - 1; tile >= last; --tile) add(tile * kTileRows);
    }

    if constexpr (row.queues) row.add_queued();
    if constexpr (!C::repulsive) {
        if (part == 0 && job.slice == job.slices - 1 && !job.attracting) row.add_single();
    }
    row.force.put_back();
    if constexpr (C::stiff_by_value) row.stiffness.put_back();
    else store(out.stiffness(0) + i, row.weight);
    // A few equal rows must not drag the scale to zero.
    const Floats log_nearest = binary_log(greater(row.nearest, splat<Floats>(scale * kLeastNearest)));
    store(out.log_nearest() + i, resumed ? lesser(log_nearest, load<Floats>(out.log_nearest() + i)) : log_nearest);
}

template <class C, int D, class Team>
KERNEL_FN void force_item(const Team& team, const ForceJob& job, i64 item, const float* clouds, const float* scales,
                          const float* boxes, float* sums) {
    const u32 bands = job.stride / kForceRows, band = u32(item) / job.parts;
    const int first = int(band % bands) * kForceRows;
    const u32 which = band / bands, part = u32(item) % job.parts;
    constexpr bool may_expand = C::local && GPULHS_LANES > 1;
    NO_UNROLL for (int row = first; row < first + kForceRows; row += span_of(team)) {
        if (may_expand && job.d >= kFewestExpandedColumns && scales[which] > kLeastExpandedScale)
            add_forces<C, D, may_expand>(team, job, which, row, part, clouds, scales, boxes, sums);
        else add_forces<C, D, false>(team, job, which, row, part, clouds, scales, boxes, sums);
    }
}
