// Finding the tiles of rows that are within reach, in a design that order.h has ordered and bounded.
// Each lane has a row of its own, and the team walks the tree of boxes together.
#pragma once
#include "order.h"

template <class Real>
struct Boxes {
    const Real* bounds;
    int stride;
};

// A bit for each of the kTileRows boxes from `first` whose squared distance from any lane's row is below
// that lane's reach.
template <class Team, class Real>
KERNEL_FN u32 boxes_in_reach(const Team& team, const Design<Real>& design, const Boxes<Real>& boxes, int i,
                             int first, Real reach) {
    typedef typename Lanes<Real>::Pack Pack;
    Pack gaps[kTileRows] = {};
    NO_UNROLL for (int k = 0; k < design.d; ++k) {
        const Pack x = load<Pack>(design.x + i64(k) * design.stride + i);
        const Real* low = aligned(boxes.bounds + 2 * i64(k) * boxes.stride + first);
        const Real* high = aligned(low + boxes.stride);
        UNROLL for (int r = 0; r < kTileRows; ++r) {
            const Pack outside = x - lesser(greater(x, splat<Pack>(low[r])), splat<Pack>(high[r]));
            gaps[r] += outside * outside;
        }
    }
    u32 bits = 0;
    UNROLL for (int r = 0; r < kTileRows; ++r) bits |= u32(any_below(gaps[r], reach)) << r;
    return team.join_bits(bits);
}

// Call visit(j) for each tile of rows from j < end that may be within `reach` of the rows from i, from
// the last tile down. A visit may shorten the reach.
template <class Team, class Real, class Visit>
KERNEL_FN void sweep_near(const Team& team, const Design<Real>& design, const Boxes<Real>& boxes, int i, int end,
                          const Real& reach, Visit visit) {
    int level = 0, offset = 0;
    while (boxes_at(design.n, level) > kTileRows) offset += level_words(design.n, level++);
    const int top = level;
    int first = 0;     // of the sibling boxes that are being visited
    u64 waiting = 0;   // a byte for each level: the siblings that are still to be visited
    for (bool descended = true;;) {
        if (descended) {
            const int before_end = lesser(boxes_at(end, level) - first, kTileRows);
            const u32 near = boxes_in_reach(team, design, boxes, i, offset + first, reach);
            waiting = (waiting << kTileRows) | (near & ((1u << before_end) - 1));
        }
        const u32 siblings = u32(waiting) & 0xff;
        descended = siblings && level > 0;
        if (!siblings) {
            if (level == top) return;
            waiting >>= kTileRows;
            offset += level_words(design.n, level++);
            first = first / (kTileRows * kTileRows) * kTileRows;
            continue;
        }
        const int sibling = highest_bit(siblings);
        waiting ^= 1u << sibling;
        if (descended) {
            offset -= level_words(design.n, --level);
            first = (first + sibling) * kTileRows;
        } else {
            visit((first + sibling) * kTileRows);
        }
    }
}
