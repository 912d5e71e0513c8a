// Ordering rows in space, so that each run of 8, 64, 512, ... rows fills a small box.
//
// The host alternates write_order_keys with a library sort. The first sort cuts the rows into slabs
// along one column, the next cuts each slab along another, and so on (sort-tile-recursive packing:
// Leutenegger, Lopez and Edgington 1997). The order only saves time: no result depends on its quality.
#pragma once
#include "pairs.h"

// A key is a slab, then a coordinate, then a row.
constexpr int kRowBits = 20, kCoordinateBits = 26;

KERNEL_FN int row_of_key(i64 key, int n) { return lesser(int(key & ((1 << kRowBits) - 1)), n - 1); }

// An item of the first two kernels is kOrderRows places of one design.
struct Places {
    i64 design;
    int first, last;

    KERNEL_FN Places(const OrderJob& job, i64 item) {
        const u32 pieces = (job.n + kOrderRows - 1) / kOrderRows;
        design = u32(item) / pieces;
        first = int(u32(item) % pieces) * kOrderRows;
        last = lesser(first + kOrderRows, job.n);
    }
};

// Key each place by its slab, and by the value in job.column of the row that the last sort put there.
template <class Team, class Real>
KERNEL_FN void write_order_keys(const Team& team, const OrderJob& job, i64 item, const Real* arrays, i64* keys) {
    const Places places(job, item);
    const Real* column = arrays + (places.design * job.arrays + job.column) * job.stride;
    keys += places.design * job.n;
    for (int place = places.first + team.rank; place < places.last; place += team.size) {
        const int row = job.fresh ? place : row_of_key(keys[place], job.n);
        const Real unit = lesser(greater(column[row] + Real(job.origin), Real(0)), Real(1));
        const i64 coordinate = int(unit * Real((1 << kCoordinateBits) - 4));
        const i64 slab = (place >> job.slab_bits) + (place >= job.divide);
        keys[place] = (((slab << kCoordinateBits) | coordinate) << kRowBits) | row;
    }
}

// Copy all of a design's arrays with their rows in the order of the keys.
template <class Team, class Real>
KERNEL_FN void gather_rows(const Team& team, const OrderJob& job, i64 item, const Real* arrays, const i64* keys,
                           Real* ordered) {
    const Places places(job, item);
    keys += places.design * job.n;
    NO_UNROLL for (int k = 0; k < job.arrays; ++k) {
        const i64 base = (places.design * job.arrays + k) * job.stride;
        for (int place = places.first + team.rank; place < places.last; place += team.size)
            ordered[base + place] = arrays[base + row_of_key(keys[place], job.n)];
    }
}

// The boxes form a tree. One at level 0 holds kTileRows rows, and each higher one as many boxes.
// A column's lower bounds lie level after level, each padded to whole tiles; its upper bounds follow.
KERNEL_FN int boxes_at(int n, int level) { return ((n - 1) >> (3 * level + 3)) + 1; }
KERNEL_FN int level_words(int n, int level) { return boxes_at(n, level + 1) * kTileRows; }

// A team bounds kBoundLevels levels from job.level, above kOrderRows rows or boxes of one column of one design.
// Two launches reach the top of any tree.
template <class Team, class Real>
KERNEL_FN void bound_boxes(const Team& team, const OrderJob& job, i64 item, const Real* arrays, Real* boxes) {
    static_assert(kTileRows == 8, "boxes_at shifts by three bits a level");
    const u32 pieces = job.level ? 1 : (job.n - 1) / kOrderRows + 1, column = u32(item) / pieces;
    const Real* inner_low = arrays + (i64(column / u32(job.d)) * job.arrays + column % u32(job.d)) * job.stride;
    const Real* inner_high = inner_low;
    Real* low = boxes + 2 * i64(column) * job.box_stride;
    int inner = job.n;
    for (int level = 0; level < job.level + kBoundLevels && (level == 0 || inner > kTileRows); ++level) {
        Real* high = low + job.box_stride;
        const int each = level < job.level ? 0 : kOrderRows >> 3 * (level - job.level + 1);
        const int first = int(u32(item) % pieces) * each, last = lesser(first + each, level_words(job.n, level));
        for (int box = first + team.rank; box < last; box += team.size) {
            Real least = inner_low[lesser(box * kTileRows, inner - 1)], most = inner_high[lesser(box * kTileRows, inner - 1)];
            UNROLL for (int r = 1; r < kTileRows; ++r) {
                least = lesser(least, inner_low[lesser(box * kTileRows + r, inner - 1)]);
                most = greater(most, inner_high[lesser(box * kTileRows + r, inner - 1)]);
            }
            low[box] = least;
            high[box] = most;
        }
        team.sync();  // for this level's boxes
        inner_low = low;
        inner_high = high;
        inner = boxes_at(job.n, level);
        low += level_words(job.n, level);
    }
}
