// Moving a cloud, in float32. A team takes one piece of one column, through the phases that its job names.
//
// kMeasure adds up what force.h found. kMove applies the forces, and writes a key for each value. Once the
// keys are sorted, kSettle pulls each value towards the slot of its rank. A short column is one piece, so one
// launch does it all and the team sorts. A long one takes a launch for each phase, and a library sorts.
#pragma once
#include "../shared/philox.h"
#include "arrays.h"
#include "cloud.h"

// A stable step pushes against the last one by less than this many times its length. Past about 1.9
// the column swings ever wider, so its trust in the forces is cut at once, and comes back slowly. It is
// also cut if most pushes are past their limit, since they then say nothing of the force's strength.
constexpr float kMostLimited = 0.5f;
constexpr float kLargestRebound = 1.0f, kTrustCut = 0.7f, kTrustGain = 1.02f, kLeastTrust = 1e-4f;
constexpr float kLeastScale = 1e-30f, kMostScale = 1e30f;
constexpr float kSpreadsInColumn = 4;  // a uniform column is 3.5 standard deviations wide

// Bits that sort as integers in the order of the floats, and back again.
template <class T>
KERNEL_FN T sortable(T bits) { return bits ^ ((bits >> 31) & 0x7fffffff); }

template <class Team, class Recorded>
struct Piece {
    const Team& team;
    const ColumnJob& job;
    const ColumnArrays<Recorded>& arrays;
    i64 item, column;
    u32 which;  // cloud
    int k, first, last;

    KERNEL_FN Piece(const Team& its_team, const ColumnJob& its_job, const ColumnArrays<Recorded>& its_arrays, i64 its_item)
        : team(its_team), job(its_job), arrays(its_arrays), item(its_item), column(u32(item) / job.pieces),
          which(u32(column) / job.d), k(int(u32(column) % job.d)), first(int(u32(item) % job.pieces) * job.piece_rows),
          last(lesser(first + job.piece_rows, job.n)) {}

    KERNEL_FN Cloud<float> cloud() const { return {arrays.clouds, which, job.d, job.stride}; }
    KERNEL_FN Sums<const float> found() const {
        return {arrays.sums, i64(which) * job.parts, job.d, job.stride, bool(job.stiff_by_value)};
    }
    KERNEL_FN i64* keys() const { return arrays.keys + column * job.n; }
    KERNEL_FN float* debts() const { return arrays.debts + column * job.stride; }
    KERNEL_FN int free_rows() const { return job.n - job.fixed; }

    // A key is a column, a value and a place, so the keys of all columns can be sorted as one array.
    KERNEL_FN i64 key(int order, int place) const { return (((column << 32) + (1ll << 31) + order) << job.row_bits) | place; }
    KERNEL_FN float value_of(i64 key) const { return bits_as<float>(sortable(int(u32(key >> job.row_bits) ^ (1u << 31)))); }
    KERNEL_FN int place_of(i64 key) const { return lesser(int(key & ((1 << job.row_bits) - 1)), job.n - 1); }

    // The pack of sums from `values`, over all the parts of force.h.
    template <class Join>
    KERNEL_FN Floats joined(const float* values, Join join) const {
        const i64 size = found().size();
        Floats all = load<Floats>(values);
        for (int part = 1; part < job.parts; ++part) all = join(all, load<Floats>(values + part * size));
        return all;
    }
    KERNEL_FN Floats added(const float* values) const { return joined(values, [](Floats a, Floats b) { return a + b; }); }

    KERNEL_FN void tally(int what, Floats parts) const {
        const float sum = team.sum(lane_sum(parts));
        if (team.rank == 0) arrays.tallies[item].sums[what] = sum;
    }

    // Over the free rows of the whole column.
    KERNEL_FN float mean(int what) const {
        const Tally* tallies = arrays.tallies + column * job.pieces;
        float sum = job.pieces > 1 ? 0.f : tallies->sums[what];
        if (job.pieces > 1) {
            NO_UNROLL for (int piece = team.rank; piece < job.pieces; piece += team.size) sum += tallies[piece].sums[what];
            sum = team.sum(sum);
        }
        return quotient(sum, float(free_rows()));
    }

    KERNEL_FN void measure() const {
        Floats stiffness{}, log_nearest{};
        NO_UNROLL for (int i = first + lane_of(team); i < last; i += span_of(team)) {
            const auto free = is_free(cloud(), i, job.fixed);
            stiffness += free ? added(found().stiffness(k) + i) : Floats{};
            if (k > 0) continue;
            log_nearest += free ? joined(found().log_nearest() + i, [](Floats a, Floats b) { return lesser(a, b); }) : Floats{};
        }
        tally(kStiffness, stiffness);
        tally(kLogNearest, log_nearest);
    }

    KERNEL_FN void move() const {
        if (k == 0 && first == 0) {  // the next scale is the geometric mean of the nearest gaps
            const float scale = binary_exp(mean(kLogNearest));
            if (team.rank == 0) arrays.scales[which] = clamp_positive(scale, kLeastScale, kMostScale);
        }
        const Motion& motion = job.motion;
        const float cushion = motion.cushion * mean(kStiffness);
        const ColumnState state = arrays.columns[column];
        const Random random = philox({splat<Words>(u32(job.step)), splat<Words>(u32(k)),
                                      splat<Words>(u32(job.first) + which), splat<Words>(kNoiseStream)}, job.seed);
        const u32 key0 = first_lane(random.w0), key1 = first_lane(random.w1);
        const Floats longest = splat<Floats>(motion.longest);
        Floats sum{}, squares{}, rebound{}, limited{};
        NO_UNROLL for (int i = first + lane_of(team); i < last; i += span_of(team)) {
            const auto free = is_free(cloud(), i, job.fixed);
            const Floats stiffness = added(found().stiffness(k) + i) + cushion;
            Floats push = motion.rate * state.trust * quotient(added(found().force(k) + i), stiffness);
            limited += (free & (magnitude(push) > longest)) ? splat<Floats>(1.f) : Floats{};
            const auto sound = free & (magnitude(push) < kFar);  // not NaN
            push = sound ? state.heat * lesser(greater(push, -longest), longest) : Floats{};
            const Words row = to_words(greater(load<Floats>(cloud().rows() + i), Floats{}));
            const Floats noise = state.heat * motion.noise * (2.f * uniform(scramble(scramble(row, key0) >> 8, key1)) - 1.f);
            const Floats velocity = load<Floats>(cloud().velocity(k) + i);
            Floats z = load<Floats>(cloud().x(k) + i) + motion.momentum * velocity + push + noise;
            const Floats offset = free ? z - state.mean : Floats{};
            sum += offset;
            squares += offset * offset;
            rebound -= (push + kLargestRebound * velocity) * velocity;
            if (job.walled) z += gather(debts(), row);
            int order[GPULHS_LANES];  // fixed rows sort last
            store(order, sortable(bits_as<Ints>(free ? z : splat<Floats>(kFar))));
            for (int lane = 0; lane < lesser(GPULHS_LANES, last - i); ++lane) keys()[i + lane] = key(order[lane], i + lane);
        }
        tally(kDrift, sum);
        tally(kSquares, squares);
        tally(kRebound, rebound);
        tally(kLimited, limited);
    }

    KERNEL_FN void sort() const {
        const ColumnState state = arrays.columns[column];
        const float slope = quotient(1.f, kSpreadsInColumn * state.spread + kLeastScale);
        team.sort(keys(), job.n, [&](i64 key) { return 0.5f + slope * (value_of(key) - state.mean); });
    }

    // Restore the column's mean and spread, without which a loosely held cloud blows up, and pull each value
    // part of the way to its slot. The velocity is the whole displacement. With no pull, keys need no order.
    KERNEL_FN void settle() const {
        ColumnState& state = arrays.columns[column];
        const float middle = state.mean, drift = mean(kDrift), variance = mean(kSquares) - drift * drift;
        const float stretch = variance > kLeastScale ? state.spread * real_power(variance, -0.5f) : 0.f;
        const float rebound = mean(kRebound), limited = mean(kLimited);
        if (first == 0 && team.rank == 0) {
            const bool unstable = rebound > 0 || limited > kMostLimited;
            state.trust = clamp_positive(state.trust * (unstable ? kTrustCut : kTrustGain), kLeastTrust, 1.f);
        }
        const float* slots = arrays.slots + column * free_rows() * (job.walled ? 2 : 1);
        float *x = cloud().x(k), *velocity = cloud().velocity(k);
        for (int rank = first + team.rank; rank < last; rank += team.size) {
            const float value = value_of(keys()[rank]);
            if (value >= kFar) continue;
            const int i = place_of(keys()[rank]), slot = lesser(rank, free_rows() - 1);
            float z = middle + stretch * (value - middle - drift), away = slots[slot] - z;
            if (job.walled) {  // walls.h explains the debt, and adds its other part
                float& debt = debts()[row_at(i)];
                z -= stretch * debt;
                const float aim = lesser(greater(z + debt, slots[slot]), slots[free_rows() + slot]);
                away = aim - (z + debt);
                debt -= kInterest * aim;
            }
            z += job.motion.pull * away;
            velocity[i] = z - x[i];
            x[i] = z;
        }
    }

    KERNEL_FN int row_at(int place) const { return lesser(greater(int(cloud().rows()[place]), job.fixed), job.n - 1); }

    KERNEL_FN void record() const {
        const i64 base = column * free_rows();
        for (int rank = first + team.rank; rank < lesser(last, free_rows()); rank += team.size) {
            const int row = row_at(place_of(keys()[rank]));
            arrays.ranks[base + row - job.fixed] = rank;
            arrays.orders[base + rank] = row - job.fixed;
            arrays.recorded[column * job.stride + row] = arrays.slots[base + rank];
        }
    }
};

template <class Team, class Recorded>
KERNEL_FN void step_column(const Team& team, const ColumnJob& job, i64 item, ColumnArrays<Recorded> arrays) {
    const Piece<Team, Recorded> piece(team, job, arrays, item);
    if (job.phases & kMeasure) piece.measure();
    team.sync();  // for the tallies
    if (job.phases & kMove) piece.move();
    team.sync();  // for the tallies and the keys
    if (job.phases & kSort) piece.sort();
    if (job.phases & kSettle) piece.settle();
    if (job.phases & kRecord) piece.record();
}
