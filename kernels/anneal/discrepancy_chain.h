// Incremental updates of a discrepancy. The host supplies the first energy, in float64: float32
// cannot resolve it in a large design, though it resolves every change well.
#pragma once
#include "chain.h"
#include "../shared/discrepancy.h"

template <class C>
struct DiscrepancyChain {
    enum {
        kOwn,     // each row's pair term with itself
        kSingle,  // its single term
        kRelay    // the relay row's products with all rows, without the relay column
    };

    // One step of recomputing all that is updated in place.
    template <class Team>
    static KERNEL_FN void rebuild(const Team& team, Chain& chain) {
        const int row[1] = {chain.s.cursor};
        if (chain.job.pitch && row[0] < chain.job.n) {
            sweep_rows<C>(team, chain.design(), -1, row, [&](int j, const Floats (&product)[1]) {
                store(chain.pairs_of(row[0]) + j, product[0]);
            });
            ++chain.s.cursor;
            return;
        }
        for (int j = lane_of(team); j < chain.job.n; j += span_of(team)) {
            Floats own, single;
            row_terms<C>(chain.design(), j, own, single);
            store(chain.row_array(kOwn) + j, own);
            store(chain.row_array(kSingle) + j, single);
        }
        team.sync();  // for the rebuilt terms
        chain.s.cursor = -1;
        chain.s.age = 0;
    }

    // Where pairs are not stored, row b of one move is row a of the next. Its products leave out the
    // only column that can have changed since, so just one row is recomputed, not two.
    template <class Team, class Visit>
    static KERNEL_FN void relay_move(const Team& team, Chain& chain, const Move& move, Visit visit) {
        float* relay = chain.row_array(kRelay);
        if (move.a != chain.s.relay_row) {
            sweep_move<C, false>(team, chain, move, [&](const Others& o) {
                store(relay + o.j, o.rest_b);
                visit(o);
            });
        } else {
            const float* left_out = chain.x + chain.s.relay_column * chain.job.stride;
            const Floats at_a = splat<Floats>(left_out[move.a]), x_a = splat<Floats>(move.x_a);
            const Floats gain = splat<Floats>(chain.job.constants.gain);
            const int row[1] = {move.spare ? move.a : move.b};
            sweep_rows<C>(team, chain.design(), move.k, row, [&](int j, const Floats (&rest)[1]) {
                Others o = others_of(chain, move, j, count_from<Ints>(j), load<Floats>(relay + j), rest[0]);
                o.rest_a = finite_quotient(C::fold(o.rest_a, at_a, load<Floats>(left_out + j), gain), C::pair(x_a, o.y, gain));
                store(relay + j, rest[0]);
                visit(o);
            });
        }
        chain.s.relay_row = move.spare ? -1 : move.b;
        chain.s.relay_column = move.k;
    }

    // Every term changes by (factor at x_b - factor at x_a) * (rest of a - rest of b). That product
    // keeps its digits where a new term minus an old one would lose them.
    template <class Team>
    static KERNEL_FN float estimate(const Team& team, Chain& chain, const Move& move, float) {
        const float gain = chain.job.constants.gain, weight_b = move.spare ? 0.f : 1.f;
        const auto row_change = [&](int which, float at_a, float at_b) {
            const float* term = chain.row_array(which);
            const float rest = term[move.a] * at_b - weight_b * term[move.spare ? move.a : move.b] * at_a;
            return (at_b - at_a) * quotient(rest, at_a * at_b);
        };
        const float rows = row_change(kOwn, C::pair(move.x_a, move.x_a, gain), C::pair(move.x_b, move.x_b, gain)) -
                           float(2 * chain.job.n) * row_change(kSingle, C::single(move.x_a), C::single(move.x_b));
        const Floats x_a = splat<Floats>(move.x_a), x_b = splat<Floats>(move.x_b), gains = splat<Floats>(gain);
        Floats sum{};
        const auto add = [&](const Others& o) {
            const Floats step = C::pair(x_b, o.y, gains) - C::pair(x_a, o.y, gains);
            const Floats rest_a = fold_labels_from<C>(chain.groups, o.rest_a, move.a, o.j);
            const Floats rest_b = fold_labels_from<C>(chain.groups, o.rest_b, move.b, o.j);
            sum += unless(o.idle, step * (rest_a - weight_b * rest_b));
        };
        if (chain.job.pitch) sweep_move<C, false>(team, chain, move, add);
        else relay_move(team, chain, move, add);
        return rows + 2 * team.sum(lane_sum(sum));
    }

    // Update the terms for a move that is taken, and return its change of energy.
    template <class Team>
    static KERNEL_FN float commit(const Team& team, Chain& chain, const Move& move, float estimate) {
        if (chain.job.pitch) sweep_move<C, true>(team, chain, move, [](const Others&) {});
        if (team.rank == 0) {
            const float gain = chain.job.constants.gain;
            const auto update = [&](int which, float ratio) {
                chain.row_array(which)[move.a] *= ratio;
                if (!move.spare) chain.row_array(which)[move.b] = quotient(chain.row_array(which)[move.b], ratio);
            };
            update(kOwn, quotient(C::pair(move.x_b, move.x_b, gain), C::pair(move.x_a, move.x_a, gain)));
            update(kSingle, quotient(C::single(move.x_b), C::single(move.x_a)));
        }
        return estimate;
    }

    template <class Team>
    static KERNEL_FN int after_move(const Team&, Chain& chain, const Move&) {
        if (chain.is_worn()) chain.s.cursor = chain.job.fixed;
        note_energy(chain);
        return 0;
    }
};
