// The loops over pairs of rows. The arithmetic of scores and swaps is in fold_tile.
//
// A design is stored by column: row j of column k is x[k * stride + j]. A team spreads the rows j
// over its lanes, so neighbouring lanes read neighbouring words, and the other row of each pair is
// one word that all lanes read. `stride` is a multiple of 32; the padding holds finite numbers.
#pragma once
#include "groups.h"

template <class Real>
struct Design {
    const Real* x;
    int n, d, stride;
    Constants<Real> constants;
    Groups<Real> groups{};
};

// Rows that one pass of a team's lanes covers, and this member's first.
template <class Real = float, class Team>
KERNEL_FN int span_of(const Team& team) { return team.size * Lanes<Real>::width; }
template <class Real = float, class Team>
KERNEL_FN int lane_of(const Team& team) { return team.rank * Lanes<Real>::width; }

// Fold every column but `skip` (-1 for none) for Rows x Packs packs of pairs, held in registers.
// Labels come after all columns, so they are folded only if none is skipped.
template <class C, int Rows, int Packs, class Real, class Pack>
KERNEL_FN void fold_tile(const Design<Real>& design, int skip, const int (&rows)[Rows], int j, int span,
                         Pack (&folded)[Packs][Rows]) {
    const Pack gain = splat<Pack>(design.constants.gain);
    UNROLL for (int p = 0; p < Packs; ++p)
        UNROLL for (int r = 0; r < Rows; ++r) folded[p][r] = splat<Pack>(Real(C::empty));
    const int columns = design.d - (skip >= 0);
    NO_UNROLL for (int k = 0; k < columns; ++k) {
        // With a skipped column, the last one takes its turn: a choice of address, not a branch.
        const int which = k == skip ? columns : k;
        const Real* column = design.x + i64(which) * design.stride;
        UNROLL for (int p = 0; p < Packs; ++p) {
            const Pack many = load<Pack>(column + j + p * span);
            UNROLL for (int r = 0; r < Rows; ++r) {
                // Work on fold's first operand is shared, so that is the one used most often.
                const Pack one = splat<Pack>(column[rows[r]]);
                folded[p][r] = Rows > Packs ? fold_column<C>(design.groups, which, folded[p][r], many, one, gain)
                                            : fold_column<C>(design.groups, which, folded[p][r], one, many, gain);
            }
        }
    }
    if constexpr (is_grouped<C>) {
        if (skip >= 0) return;
        UNROLL for (int p = 0; p < Packs; ++p)
            UNROLL for (int r = 0; r < Rows; ++r)
                folded[p][r] = fold_labels_from<C>(design.groups, folded[p][r], rows[r], j + p * span);
    }
}

template <class Pack>
KERNEL_FN Pack sum_of(const Pack (&terms)[kTileRows]) {
    static_assert(kTileRows == 8, "a tree of sums is quicker than a chain");
    return ((terms[0] + terms[1]) + (terms[2] + terms[3])) + ((terms[4] + terms[5]) + (terms[6] + terms[7]));
}

struct Never {
    KERNEL_FN bool operator()() const { return false; }
};

// Call visit(j, folded) for `rows` against every pack of rows j, or until give_up().
template <class C, int Rows, class Team, class Visit, class GiveUp = Never>
KERNEL_FN void sweep_rows(const Team& team, const Design<float>& design, int skip, const int (&rows)[Rows],
                          Visit visit, GiveUp give_up = {}) {
    const int span = span_of(team);
    int done = 0;
    const auto tiles = [&](auto& folded, int end) {
        constexpr int packs = sizeof(folded) / sizeof(folded[0]);
        NO_UNROLL for (; done + packs * span <= end; done += packs * span) {
            const int j = done + lane_of(team);
            if (packs == 1 && j >= design.stride) break;
            fold_tile<C>(design, skip, rows, j, span, folded);
            UNROLL for (int p = 0; p < packs; ++p) visit(j + p * span, folded[p]);
            if (give_up()) return false;
        }
        return true;
    };
    // Eight independent products keep a core's multipliers busy.
    Floats wide[8][Rows], tile[4][Rows], rest[1][Rows];
    if constexpr (Rows == 1 && GPULHS_LANES > 1) {
        if (!tiles(wide, design.stride)) return;
    }
    if (!tiles(tile, design.stride)) return;
    if constexpr (GPULHS_LANES != 8) tiles(rest, design.n + span);  // with 8 lanes, a tile is 32 rows
}

// Call visit(folded) for all pairs j < i with first <= i < last, kTileRows packs at a time.
// Lanes that are no such pair hold `blank`.
template <class C, class Team, class Real, class Visit>
KERNEL_FN void sweep_triangle(const Team& team, const Design<Real>& design, int first, int last, Real blank,
                              Visit visit) {
    typedef typename Lanes<Real>::Pack Pack;
    typedef typename Lanes<Real>::Index Index;
    NO_UNROLL for (int i = first - first % kTileRows; i < last; i += kTileRows) {
        int rows[kTileRows];
        UNROLL for (int r = 0; r < kTileRows; ++r) rows[r] = i + r;
        // Threads that run in lockstep gain nothing by leaving early, so they stay together.
        const int end = (lesser(i + kTileRows, last) + Team::lockstep - 2) / Team::lockstep * Team::lockstep;
        const bool whole = i >= first && i + kTileRows <= last;
        NO_UNROLL for (int j = lane_of<Real>(team); j < end; j += span_of<Real>(team)) {
            Pack folded[1][kTileRows];
            fold_tile<C>(design, -1, rows, j, 0, folded);
            if (!whole || j + Lanes<Real>::width > i) {
                UNROLL for (int r = 0; r < kTileRows; ++r) {
                    const int limit = i + r >= first && i + r < last ? i + r : 0;
                    folded[0][r] = count_from<Index>(j) < limit ? folded[0][r] : splat<Pack>(blank);
                }
            }
            visit(folded[0]);
        }
    }
}
