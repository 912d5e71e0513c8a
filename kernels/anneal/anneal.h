// Simulated annealing in float32. A team owns one chain. All its members follow the same path with
// the same scalars, and share out the sums over rows.
//
// A chain can pause between any two moves, or two rows of a rebuild, and resume in a later launch.
// Where it pauses has no effect on where it ends.
#pragma once
#include "discrepancy_chain.h"
#include "repulsion_chain.h"
#include "schedule.h"

template <class C, bool = C::repulsive>
struct FamilyOf : DiscrepancyChain<C> {};
template <class C>
struct FamilyOf<C, true> : RepulsionChain<C> {};

enum { kDrawRow = 0, kDrawColumn = kRound, kDrawPartner = 2 * kRound, kDrawVariate = 3 * kRound };

// Draw the next round's random numbers, one step per lane.
template <class C, class Team>
KERNEL_FN void draw_round(const Team& team, const Chain& chain, u32 index) {
    const AnnealJob& job = chain.job;
    const u32 step = u32(chain.s.step), epoch = u32(chain.s.step >> 32);
    team.sync();  // for all to be done with the last round's draws
    for (int turn = lane_of(team); turn < kRound; turn += span_of(team)) {
        const Random random = philox({count_from<Words>(turn) + step, splat<Words>(epoch), splat<Words>(index),
                                      splat<Words>(kMoveStream)}, job.seed);
        Words row = multiply_high(random.w0, u32(job.n - job.fixed)) + u32(job.fixed);
        if constexpr (C::repulsive) {
            if (job.focus > 0) {
                const u32 key = (step / kRound + (index << 20)) * 0x9e3779b9u + u32(job.seed);
                const Ints heavy = RepulsionChain<C>::draw_by_share(chain, turn, key);
                row = ((heavy >= 0) & (uniform(random.w1 << 16) < job.focus)) ? bits_as<Words>(heavy) : row;
            }
        }
        store(chain.draws() + kDrawRow + turn, row);
        store(chain.draws() + kDrawColumn + turn, multiply_high(random.w1, u32(job.d - job.held)));
        store(chain.draws() + kDrawPartner + turn, random.w2);
        store(chain.draws() + kDrawVariate + turn, bits_as<Words>(binary_log(uniform(random.w3)) * -0.69314718f));
    }
    team.sync();  // for the draws
}

// The slot in the block of `slot` that a row of a's slice holds. Each slice holds one in every block.
KERNEL_FN int slot_of_slice(const Chain& chain, const Move& move, int slot) {
    const int* order = chain.order() + move.k * chain.job.stride;
    const int first = move.a - move.a % chain.job.slice_rows;
    slot -= slot % chain.job.block;
    NO_UNROLL for (const int last = slot + chain.job.block - 1; slot < last; ++slot)
        if (u32(order[slot] - first) < u32(chain.job.slice_rows)) break;
    return slot;
}

// A row, a column, and another slot of that column within the window.
KERNEL_FN Move propose(const Chain& chain, const Column* columns, int turn) {
    Move move;
    const bool relay = chain.job.local && turn > 0 && chain.s.relay_row >= 0;
    move.a = relay ? chain.s.relay_row : int(chain.draws()[kDrawRow + turn]);
    move.k = int(chain.draws()[kDrawColumn + turn]);
    const Column column = columns[move.k];
    const int base = move.k * chain.job.stride;
    const int window = chain.job.local ? greater(int(chain.s.window), column.narrowest) : column.slots;
    move.slot_a = chain.slot()[base + move.a];
    int low = greater(move.slot_a - window, 0), high = lesser(move.slot_a + window, column.slots - 1);
    const int block = chain.job.block, home = block ? move.slot_a - move.slot_a % block : 0;
    if (block && !chain.job.slice_rows) {
        low = greater(low, home);
        high = lesser(high, home + block - 1);
    }
    move.slot_b = low + int(multiply_high(chain.draws()[kDrawPartner + turn], u32(high - low)));
    move.slot_b = lesser(move.slot_b + (move.slot_b >= move.slot_a), high);
    if (chain.job.slice_rows && (column.dealt || u32(move.slot_b - home) >= u32(block)))
        move.slot_b = slot_of_slice(chain, move, move.slot_b);
    move.b = chain.order()[base + move.slot_b];
    move.spare = move.b >= chain.job.n;
    move.x_a = chain.x[base + move.a];
    move.x_b = chain.x[base + move.b];
    return move;
}

// One step. Returns the passes over the rows that it made.
template <class C, class Team>
KERNEL_FN int try_move(const Team& team, Chain& chain, const Column* columns, bool quenched) {
    ChainState& s = chain.s;
    const int turn = int(s.step) & (kRound - 1);
    const Move move = propose(chain, columns, turn);
    if (move.x_a == move.x_b) return 1;  // the same level of a discrete factor
    const float limit = largest_rise(chain, quenched, bits_as<float>(chain.draws()[kDrawVariate + turn]));
    const float estimate = FamilyOf<C>::estimate(team, chain, move, limit);
    ++s.tried;
    s.uphill += estimate > 0;
    if (!(estimate <= lesser(limit, kFar))) return 1;
    ++s.taken;
    ++s.age;
    s.climbed += estimate > 0;
    const float change = FamilyOf<C>::commit(team, chain, move, estimate);
    if (!(change <= 0) || chain.job.maximin) {
        save_best(team, chain);
        s.at_best = 0;
    }
    swap_values(team, chain, move);
    chain.add_energy(change);
    return 2 + FamilyOf<C>::after_move(team, chain, move);
}

// Advance chain `job.first + item` to job.stop, or until its budget is spent. `work` is its working
// memory, or a copy of that; the other arrays are those of all chains.
template <class C, class Team>
KERNEL_FN void advance_chain(const Team& team, const AnnealJob& job, i64 item, const Column* columns,
                             const float* groups, ChainState* states, float* work, float* pairs, int* best,
                             TraceRow* traces) {
    Chain chain{job, states[item], work, pairs + item * (job.n - job.fixed + kGuardRows) * job.pitch,
                best + item * job.d * job.stride, {groups, job.groupings, job.stride}};
    ChainState& s = chain.s;
    for (int spent = 0; spent < job.budget;) {
        if (s.cursor >= 0) {
            FamilyOf<C>::rebuild(team, chain);
            spent += job.pitch ? job.d : 1;
            continue;
        }
        if (s.closed != s.step && (s.step % kRound == 0 || s.step == job.last)) {
            steer(chain);
            write_trace(team, chain, traces + item * kTraceRows);
            s.tried = s.taken = s.uphill = s.climbed = 0;
            s.closed = s.step;
            draw_round<C>(team, chain, u32(job.first + item));
        }
        if (s.step >= job.stop) break;
        const i64 end = lesser(s.closed + kRound, job.stop);
        const bool quenched = job.progress + float(s.closed - job.origin) * job.slope >= job.quench;
        do {
            spent += try_move<C>(team, chain, columns, quenched);
        } while (++s.step < end && s.cursor < 0 && spent < job.budget);
    }
    save_best(team, chain);
    team.sync();  // for all to have read the old state, and for the last writes to `work`
    if (team.rank == 0) states[item] = s;
}
