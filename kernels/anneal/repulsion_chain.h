// Incremental updates of a repulsion. Pairs of two fixed rows are left out, so that a close pair
// among them cannot hide the progress of the free rows.
#pragma once
#include "chain.h"
#include "../shared/philox.h"
#include "../shared/repulsion.h"

// The first index from `first` whose value is at most `bound`, or `last`.
template <class Team>
KERNEL_FN int find_first(const Team& team, const float* values, int first, int last, float bound) {
    for (int base = first - first % GPULHS_LANES; base < last; base += span_of(team)) {
        const int j = base + lane_of(team);
        Ints found = splat<Ints>(last);
        if (j < last) {
            const Ints row = count_from<Ints>(j);
            found = ((load<Floats>(values + j) <= bound) & (row >= first)) ? row : found;
        }
        const int index = team.min(lane_min(found));
        if (index < last) return index;
    }
    return last;
}

template <class C>
struct RepulsionChain {
    enum {
        kShare,    // the sum of a row's terms
        kNearest,  // a lower bound on its smallest gap; kFar for fixed rows and padding
        kOwned,    // during a rebuild, the sum of its terms with earlier rows
        kGaps      // one row's gaps, where pairs are not stored
    };

    template <class Team>
    static KERNEL_FN float smallest_bound(const Team& team, const Chain& chain) {
        Floats least = splat<Floats>(kFar);
        for (int j = lane_of(team); j < chain.job.n; j += span_of(team))
            least = lesser(least, load<Floats>(chain.row_array(kNearest) + j));
        return team.min(lane_min(least));
    }

    static KERNEL_FN float* gaps_of(const Chain& chain, int i) {
        return chain.job.pitch ? chain.pairs_of(i) : chain.row_array(kGaps);
    }

    // Recompute the gaps of row i, make its bound exact, and return that.
    template <class Team>
    static KERNEL_FN float measure_gaps(const Team& team, const Chain& chain, int i) {
        float* gaps = gaps_of(chain, i);
        const int row[1] = {i}, n = chain.job.n;
        const Floats far = splat<Floats>(kFar);
        Floats least = far;
        sweep_rows<C>(team, chain.design(), -1, row, [&](int j, const Floats (&folded)[1]) {
            const Ints other = count_from<Ints>(j);
            const Floats gap = ((other != i) & (other < n)) ? lesser(folded[0], far) : far;
            store(gaps + j, gap);
            least = lesser(least, gap);
        });
        const float nearest = greater(team.min(lane_min(least)), kTouching);
        if (team.rank == 0) chain.row_array(kNearest)[i] = nearest;
        team.sync();  // for the bound
        return nearest;
    }

    // One step of a rebuild: one row, or the final sum. Rows whose bound is out of reach add
    // nothing and are skipped, so the many rebuilds of an early run cost a few rows each.
    template <class Team>
    static KERNEL_FN void rebuild(const Team& team, Chain& chain) {
        const int n = chain.job.n;
        const int i = find_first(team, chain.row_array(kNearest), chain.s.cursor, n, chain.s.reach);
        if (i == n) return finish_rebuild(team, chain);
        // The chain's scale is not known yet, so each row uses its own.
        const float nearest = measure_gaps(team, chain, i);
        const float reach = lesser(nearest * chain.job.constants.margin, kFar);
        Floats share{}, owned{};
        for (int j = lane_of(team); j < n; j += span_of(team)) {
            const Floats gap = load<Floats>(gaps_of(chain, i) + j);
            if (!any_below(gap, reach)) continue;
            const Floats term = gap < reach ? repel<C>(gap, nearest, chain.job.constants.exponent) : Floats{};
            share += term;
            owned += count_from<Ints>(j) < i ? term : Floats{};
        }
        const float row_share = team.sum(lane_sum(share)), row_owned = team.sum(lane_sum(owned));
        if (team.rank == 0) {
            chain.row_array(kShare)[i] = row_share;
            chain.row_array(kOwned)[i] = row_owned;
        }
        chain.s.cursor = i + 1;
    }

    template <class Team>
    static KERNEL_FN void finish_rebuild(const Team& team, Chain& chain) {
        ChainState& s = chain.s;
        const float scale = smallest_bound(team, chain), exponent = chain.job.constants.exponent;
        if (s.reach < lesser(scale * chain.job.constants.margin, kFar)) return start_rebuild(chain, scale);
        Floats total{};
        for (int j = lane_of(team); j < chain.job.n; j += span_of(team)) {
            const Floats nearest = load<Floats>(chain.row_array(kNearest) + j);
            const Floats factor = repel<C>(nearest, scale, exponent);
            const auto measured = (nearest <= s.reach) & (nearest < kFar);
            float* share = chain.row_array(kShare) + j;
            store(share, measured ? load<Floats>(share) * factor : Floats{});
            total += measured ? load<Floats>(chain.row_array(kOwned) + j) * factor : Floats{};
        }
        s.total = s.peak = team.sum(lane_sum(total));
        s.total_low = s.best_low = 0;
        s.scale = scale;
        s.best_here = s.best * repel<C>(s.best_scale, scale, exponent);
        s.cursor = -1;
        if (s.reach >= kFar) s.age = 0;
        if (!chain.job.maximin) note_energy(chain);
        else if (s.closed < 0) s.best_scale = scale;
    }

    // The reach leaves room for the scale to have grown by as much as a 1000-fold fall implies.
    static KERNEL_FN void start_rebuild(Chain& chain, float scale) {
        const float margin = chain.job.constants.margin;
        chain.s.reach = chain.is_worn() ? kFar : lesser(scale * margin * real_power(margin, 0.4f), kFar);
        chain.s.cursor = chain.job.fixed;
    }

    static KERNEL_FN float gap_between(const Chain& chain, const Move& move) {
        if (move.spare) return kFar;
        if (chain.job.pitch) return chain.pairs_of(move.a)[move.b];
        float gap = C::empty;
        const float* column = chain.x;
        NO_UNROLL for (int k = 0; k < chain.job.d; ++k, column += chain.job.stride)
            gap = fold_column<C>(chain.groups, k, gap, column[move.a], column[move.b], chain.job.constants.gain);
        return fold_labels<C>(chain.groups, gap, move.a, [&](const float* labels) { return labels[move.b]; });
    }

    // The new terms of both rows less their shares. A sweep ends once the change passes `limit`.
    template <class Team>
    static KERNEL_FN float estimate(const Team& team, const Chain& chain, const Move& move, float limit) {
        const float scale = chain.s.scale, exponent = chain.job.constants.exponent;
        const float* share = chain.row_array(kShare);
        float old = share[move.a];
        if (!move.spare) old += share[move.b] - 2 * repel<C>(gap_between(chain, move), scale, exponent);
        const Floats x_a = splat<Floats>(move.x_a), x_b = splat<Floats>(move.x_b);
        const float reach = reach_of(chain), allowed = old + limit;
        Floats sum_a{}, sum_b{};
        const auto sweep = [&](auto negligible) {
            sweep_move<C, false>(team, chain, move, [&](const Others& o) {
                const Floats gap_a = fold_at<C>(chain, move, o, move.a, o.rest_a, x_b);
                const Floats gap_b = fold_at<C>(chain, move, o, move.b, o.rest_b, x_a);
                if (negligible(lesser(gap_a, gap_b))) return;
                sum_a += unless(o.idle, repel<C>(gap_a, scale, exponent));
                sum_b += unless(o.idle, repel<C>(gap_b, scale, exponent));
            }, [&] { return any_lane((move.spare ? sum_a : sum_a + sum_b) > allowed); });
        };
        if (is_sparse(chain)) sweep([&](Floats gap) { return !any_below(gap, reach); });
        else sweep([](Floats) { return false; });
        const float sum = team.sum(lane_sum(move.spare ? sum_a : sum_a + sum_b));
        return sum > allowed ? 2 * kFar : sum - old;
    }

    // Update shares and bounds for a move that is taken. The change that is returned is the sum of
    // new minus old terms: shares carry rounding errors, which must not reach the total.
    template <class Team>
    static KERNEL_FN float commit(const Team& team, Chain& chain, const Move& move, float) {
        const float scale = chain.s.scale, exponent = chain.job.constants.exponent, reach = reach_of(chain);
        const float between = gap_between(chain, move);
        team.sync();  // for all to have read that gap
        float *share = chain.row_array(kShare), *nearest = chain.row_array(kNearest);
        const Floats x_a = splat<Floats>(move.x_a), x_b = splat<Floats>(move.x_b);
        const Floats far = splat<Floats>(kFar);
        const int n = chain.job.n, fixed = chain.job.fixed;
        Floats change{}, share_a{}, share_b{}, least_a = far, least_b = far;
        sweep_move<C, true>(team, chain, move, [&](const Others& o) {
            const Mask idle_b = o.idle | (splat<Ints>(move.b) >= n);
            const Floats new_a = o.idle ? far : fold_at<C>(chain, move, o, move.a, o.rest_a, x_b);
            const Floats new_b = idle_b ? far : fold_at<C>(chain, move, o, move.b, o.rest_b, x_a);
            const Floats old_a = fold_at<C>(chain, move, o, move.a, o.rest_a, x_a);
            const Floats old_b = fold_at<C>(chain, move, o, move.b, o.rest_b, x_b);
            least_a = lesser(least_a, new_a);
            least_b = lesser(least_b, new_b);
            const Floats bound = load<Floats>(nearest + o.j), closest = lesser(new_a, new_b);
            store(nearest + o.j, count_from<Ints>(o.j) >= fixed ? lesser(bound, closest) : bound);
            if (is_sparse(chain) && !any_below(lesser(closest, lesser(old_a, old_b)), reach)) return;
            const Floats term_a = unless(o.idle, repel<C>(new_a, scale, exponent));
            const Floats term_b = unless(idle_b, repel<C>(new_b, scale, exponent));
            const Floats step = unless(o.idle, term_a - repel<C>(old_a, scale, exponent)) +
                                unless(idle_b, term_b - repel<C>(old_b, scale, exponent));
            store(share + o.j, load<Floats>(share + o.j) + step);
            change += step;
            share_a += term_a;
            share_b += term_b;
        });
        const float kept = move.spare ? 0.f : repel<C>(between, scale, exponent);
        const auto renew = [&](int row, Floats terms, Floats least) {
            const float sum = team.sum(lane_sum(terms)), gap = team.min(lane_min(least));
            if (team.rank != 0) return;
            share[row] = sum + kept;
            nearest[row] = lesser(gap, between);
        };
        renew(move.a, share_a, least_a);
        if (!move.spare) renew(move.b, share_b, least_b);
        return team.sum(lane_sum(change));
    }

    // Returns the passes over the rows that it made.
    template <class Team>
    static KERNEL_FN int after_move(const Team& team, Chain& chain, const Move& move) {
        ChainState& s = chain.s;
        s.peak = greater(s.peak, s.total);
        // After a 1000-fold fall, cancellation has cost three of the total's seven digits.
        if (!(s.total > 1e-3f * s.peak && s.total < 1e12f) || chain.is_worn()) start_rebuild(chain, s.scale);
        else if (!chain.job.maximin) note_energy(chain);
        if (!chain.job.maximin) return 0;
        const bool witness_moved = s.witness_a < 0 || s.witness_a == move.a || s.witness_a == move.b ||
                                   s.witness_b == move.a || s.witness_b == move.b;
        return witness_moved ? note_separation(team, chain) : 0;
    }

    // No design can beat the best separation while a witness, a pair no wider, stays put. When it
    // moves, look for another among the rows with the lowest bounds. If there is none, it is a record.
    template <class Team>
    static KERNEL_FN int note_separation(const Team& team, Chain& chain) {
        ChainState& s = chain.s;
        for (int passes = 1;; ++passes) {
            const float bound = smallest_bound(team, chain);
            const int i = find_first(team, chain.row_array(kNearest), 0, chain.job.n, bound);
            const float nearest = measure_gaps(team, chain, i);
            if (nearest > s.best_scale && nearest > greater(bound, kTouching)) continue;
            s.witness_a = i;
            s.witness_b = find_first(team, gaps_of(chain, i), 0, chain.job.n, nearest);
            if (nearest > s.best_scale) {
                s.best_scale = nearest;
                s.at_best = 1;
                s.saved = 0;
            }
            return passes;
        }
    }

    // For the turns from `turn`, the row with the largest share / u among those numbered turn modulo
    // kRound, or -1. That draws rows about in proportion to their shares, and needs no reduction.
    static KERNEL_FN Ints draw_by_share(const Chain& chain, int turn, u32 key) {
        Ints chosen = splat<Ints>(-1);
        Floats highest{};
        NO_UNROLL for (int j = chain.job.fixed - chain.job.fixed % kRound + turn; j < chain.job.n; j += kRound) {
            const Ints row = count_from<Ints>(j);
            const Floats u = uniform(scramble(count_from<Words>(j), key));
            const Floats bid = quotient(load<Floats>(chain.row_array(kShare) + j), u);
            const auto wins = (bid > highest) & (row >= chain.job.fixed) & (row < chain.job.n);
            highest = wins ? bid : highest;
            chosen = wins ? row : chosen;
        }
        return chosen;
    }

private:
    // In a large design most packs hold no close pair, and a branch costs less than their terms.
    static constexpr int kSparseRows = GPULHS_LANES > 8 ? 2000 : 1500;
    static KERNEL_FN bool is_sparse(const Chain& chain) { return !chain.job.pitch && chain.job.n >= kSparseRows; }

    static KERNEL_FN float reach_of(const Chain& chain) {
        return lesser(chain.s.scale * chain.job.constants.margin, kFar);
    }
};
