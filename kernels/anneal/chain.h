// One annealing chain's memory, and the steps of a move that no criterion changes.
//
// Column k offers its free rows a sorted list of values, the slots. slot[k][row] and order[k][slot]
// map between the two. Where there are more slots than free rows, the rest belong to spare rows,
// numbered from n, which count for nothing.
#pragma once
#include "../shared/pairs.h"

constexpr int kRowArrays = 4;  // per-row floats that the criterion's family may use

// Words of a chain's working memory: x, slot and order, the row arrays, and one round's draws.
KERNEL_FN i64 chain_words(const AnnealJob& job) { return i64(3 * job.d + kRowArrays) * job.stride + 4 * kRound; }

// Exchange the values of rows a and b in column k. Only b can be a spare row.
struct Move {
    int k, a, b, slot_a, slot_b;
    float x_a, x_b;
    bool spare;
};

struct Chain {
    const AnnealJob& job;
    ChainState s;
    float* x;
    float* pairs;  // the folded pairs of each free row, if job.pitch is set
    int* best;     // `slot` of the best design seen
    Groups<float> groups;

    KERNEL_FN int cells() const { return job.d * job.stride; }
    KERNEL_FN int* slot() const { return reinterpret_cast<int*>(x + cells()); }
    KERNEL_FN int* order() const { return slot() + cells(); }
    KERNEL_FN float* row_array(int which) const { return x + 3 * i64(cells()) + which * job.stride; }
    KERNEL_FN u32* draws() const { return reinterpret_cast<u32*>(row_array(kRowArrays)); }
    KERNEL_FN float* pairs_of(int row) const { return pairs + i64(row - job.fixed) * job.pitch; }
    KERNEL_FN Design<float> design() const { return {x, job.n, job.d, job.stride, job.constants, groups}; }

    // Knuth's two-sum: the rounding error of the addition goes into the low part.
    KERNEL_FN void add_energy(float change) {
        change += s.total_low;
        const float sum = s.total + change, part = sum - s.total;
        s.total_low = (s.total - (sum - part)) + (change - part);
        s.total = sum;
    }

    // Rounding errors build up in whatever is updated in place, so it is rebuilt now and then.
    KERNEL_FN bool is_worn() const { return s.age >= 32 * job.n; }
};

// What a move sees of one pack of other rows.
struct Others {
    int j;
    Floats rest_a, rest_b;  // folded with rows a and b over all columns but the move's
    Floats y;               // their values in the move's column
    Mask idle;              // a, b or padding. The pair (a, b) itself never changes
};

KERNEL_FN Others others_of(const Chain& chain, const Move& move, int j, Ints row, Floats rest_a, Floats rest_b) {
    return {j, rest_a, rest_b, load<Floats>(chain.x + move.k * chain.job.stride + j),
            Mask((row == move.a) | (row == move.b) | (row > chain.job.n - 1))};
}

// The whole fold of `row` with the others, given its `rest`, if it had the value x in the move's column.
template <class C>
KERNEL_FN Floats fold_at(const Chain& chain, const Move& move, const Others& o, int row, Floats rest, Floats x) {
    const Floats folded = fold_column<C>(chain.groups, move.k, rest, x, o.y, splat<Floats>(chain.job.constants.gain));
    return fold_labels_from<C>(chain.groups, folded, row, o.j);
}

// Call visit(others) for all rows, or until give_up(): O(n) from stored pairs, or else O(n d).
// With Commit, stored rows a and b are updated too. Where none are stored, a repulsion's Commit
// reuses what the whole sweep before it left in the last two row arrays.
template <class C, bool Commit, class Team, class Visit, class GiveUp = Never>
KERNEL_FN void sweep_move(const Team& team, const Chain& chain, const Move& move, Visit visit, GiveUp give_up = {}) {
    const int n = chain.job.n;
    const int b = move.spare ? move.a : move.b;
    const bool stored = !is_grouped<C> && chain.job.pitch;
    float *kept_a = chain.row_array(kRowArrays - 2), *kept_b = chain.row_array(kRowArrays - 1);
    if (!stored && Commit) {
        NO_UNROLL for (int j = lane_of(team); j < n; j += span_of(team))
            visit(others_of(chain, move, j, count_from<Ints>(j), load<Floats>(kept_a + j), load<Floats>(kept_b + j)));
        return;
    }
    if (!stored) {
        const int rows[2] = {move.a, b};
        sweep_rows<C>(team, chain.design(), move.k, rows, [&](int j, const Floats (&rest)[2]) {
            if (C::repulsive) {
                store(kept_a + j, rest[0]);
                store(kept_b + j, rest[1]);
            }
            visit(others_of(chain, move, j, count_from<Ints>(j), rest[0], rest[1]));
        }, give_up);
        return;
    }
    float *with_a = chain.pairs_of(move.a), *with_b = chain.pairs_of(b);
    const Floats x_a = splat<Floats>(move.x_a), x_b = splat<Floats>(move.x_b);
    const Floats gain = splat<Floats>(chain.job.constants.gain);
    Ints row = count_from<Ints>(lane_of(team));
    NO_UNROLL for (int j = lane_of(team); j < n; j += span_of(team), row += span_of(team)) {
        const Floats old_a = load<Floats>(with_a + j), old_b = load<Floats>(with_b + j);
        Others o = others_of(chain, move, j, row, old_a, old_b);
        if constexpr (!is_grouped<C>) C::unfold(o.rest_a, o.rest_b, x_a, x_b, o.y, gain);
        visit(o);
        if (Commit) {
            if (!move.spare) store(with_b + j, o.idle ? old_b : C::fold(o.rest_b, x_a, o.y, gain));
            store(with_a + j, o.idle ? old_a : C::fold(o.rest_a, x_b, o.y, gain));
        }
    }
}

// Make the move in the design, and mirror the stored rows a and b into the others.
template <class Team>
KERNEL_FN void swap_values(const Team& team, const Chain& chain, const Move& move) {
    team.sync();  // for the stored rows, and for all who still read the design
    if (chain.job.pitch) {
        const int b = move.spare ? move.a : move.b, n = chain.job.n, pitch = chain.job.pitch;
        const float *with_a = chain.pairs_of(move.a), *with_b = chain.pairs_of(b);
        float* row = chain.pairs + i64(team.rank) * pitch;
        for (int j = chain.job.fixed + team.rank; j < n; j += team.size, row += i64(team.size) * pitch) {
            // Rows a and b are being read, so their turn goes to the padding at their end.
            const bool moved = team.size > 1 && (j == move.a || j == b);
            row[moved ? pitch - 1 : move.a] = with_a[j];
            row[moved ? pitch - 1 : b] = with_b[j];
        }
    }
    if (team.rank == 0) {
        const int column = move.k * chain.job.stride;
        chain.x[column + move.a] = move.x_b;
        chain.x[column + move.b] = move.x_a;
        chain.slot()[column + move.a] = move.slot_b;
        chain.slot()[column + move.b] = move.slot_a;
        chain.order()[column + move.slot_a] = move.b;
        chain.order()[column + move.slot_b] = move.a;
    }
    team.sync();  // for the swap
}

// The best design is copied only when the chain is about to leave it, or to pause.
template <class Team>
KERNEL_FN void save_best(const Team& team, Chain& chain) {
    if (!chain.s.at_best || chain.s.saved) return;
    const int cells = chain.cells();
    const int* slot = chain.slot();
    for (int i = lane_of(team); i < cells; i += span_of(team)) store(chain.best + i, load<Ints>(slot + i));
    chain.s.saved = 1;
}

// Take the present design as the best if it is the first or has less energy.
KERNEL_FN void note_energy(Chain& chain) {
    ChainState& s = chain.s;
    if (!s.at_best && !((s.total - s.best_here) + (s.total_low - s.best_low) < 0)) return;
    s.best = s.best_here = s.total;
    s.best_low = s.total_low;
    s.best_scale = s.scale;
    s.at_best = 1;
    s.saved = 0;
}
