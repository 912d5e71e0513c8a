// Moving a cloud, in float32. A team takes one column of one design.
//
// move_column applies the forces and writes a key for each value. The host sorts the keys, and
// settle_column then pulls each value towards the slot of its rank.
#pragma once
#include "../shared/philox.h"
#include "cloud.h"

// A stable step pushes against the last one by less than this many times its length. Past about 1.9
// the column swings ever wider, so its trust in the forces is cut at once, and comes back slowly. It is
// also cut if most pushes are past their limit, since they then say nothing of the force's strength.
constexpr float kMostLimited = 0.5f;
constexpr float kLargestRebound = 1.0f, kTrustCut = 0.7f, kTrustGain = 1.02f, kLeastTrust = 1e-4f;
constexpr float kLeastScale = 1e-30f, kMostScale = 1e30f;

// Bits that sort as integers in the order of the floats, and back again.
template <class T>
KERNEL_FN T sortable(T bits) { return bits ^ ((bits >> 31) & 0x7fffffff); }

template <class Team>
KERNEL_FN void move_column(const Team& team, const MoveJob& job, i64 item, const float* clouds, const float* sums,
                           ColumnState* columns, float* scales, i64* keys) {
    const u32 which = u32(item) / job.d;
    const int k = int(u32(item) % job.d);
    const Cloud<const float> cloud(clouds, which, job.d, job.stride);
    const Sums<const float> found(sums, i64(which) * job.parts, job.d, job.stride, job.stiff_by_value);
    const auto joined = [&](const float* values, auto join) {
        Floats all = load<Floats>(values);
        for (int part = 1; part < job.parts; ++part) all = join(all, load<Floats>(values + part * found.size()));
        return all;
    };
    const auto plus = [](Floats a, Floats b) { return a + b; };
    const auto mean_of = [&](auto value) {
        Floats sum{};
        for (int i = lane_of(team); i < job.n; i += span_of(team))
            sum += is_free(cloud, i, job.fixed) ? value(i) : Floats{};
        return quotient(team.sum(lane_sum(sum)), float(job.n - job.fixed));
    };
    if (k == 0) {  // the next scale is the geometric mean of the nearest gaps
        const auto least = [](Floats a, Floats b) { return lesser(a, b); };
        const float scale = binary_exp(mean_of([&](int i) { return joined(found.log_nearest() + i, least); }));
        if (team.rank == 0) scales[which] = clamp_positive(scale, kLeastScale, kMostScale);
    }
    const float cushion = job.cushion * mean_of([&](int i) { return joined(found.stiffness(k) + i, plus); });

    ColumnState column = columns[item];
    const Random random = philox({splat<Words>(u32(job.step)), splat<Words>(u32(k)),
                                  splat<Words>(u32(job.first) + which), splat<Words>(kNoiseStream)}, job.seed);
    const u32 key0 = first_lane(random.w0), key1 = first_lane(random.w1);
    const Floats longest = splat<Floats>(job.longest);
    Floats sum{}, squares{}, rebound{}, travel{}, limited{};
    keys += item * job.n;
    for (int i = lane_of(team); i < job.n; i += span_of(team)) {
        const auto free = is_free(cloud, i, job.fixed);
        const Floats stiffness = joined(found.stiffness(k) + i, plus) + cushion;
        Floats push = job.rate * column.trust * quotient(joined(found.force(k) + i, plus), stiffness);
        limited += free & (magnitude(push) > longest) ? splat<Floats>(1.f) : Floats{};
        push = free & (magnitude(push) < kFar) ? column.heat * lesser(greater(push, -longest), longest) : Floats{};  // no NaN
        const Words row = to_words(load<Floats>(cloud.rows() + i));
        const Floats noise = column.heat * job.noise * (2.f * uniform(scramble(scramble(row, key0) >> 8, key1)) - 1.f);
        const Floats velocity = load<Floats>(cloud.velocity(k) + i);
        const Floats z = load<Floats>(cloud.x(k) + i) + job.momentum * velocity + push + noise;
        const Floats offset = free ? z - column.mean : Floats{};
        sum += offset;
        squares += offset * offset;
        rebound -= push * velocity;
        travel += velocity * velocity;
        int order[GPULHS_LANES];  // fixed rows sort last
        store(order, sortable(bits_as<Ints>(free ? z : splat<Floats>(kFar))));
        UNROLL for (int lane = 0; lane < GPULHS_LANES; ++lane)
            if (i + lane < job.n) keys[i + lane] = i64(u64(u32(order[lane])) << 32 | u32(i + lane));
    }

    const float share = quotient(1.f, float(job.n - job.fixed));
    const float drift = share * team.sum(lane_sum(sum));
    const float variance = share * team.sum(lane_sum(squares)) - drift * drift;
    const bool swinging = team.sum(lane_sum(rebound - kLargestRebound * travel)) > 0;
    const bool saturated = share * team.sum(lane_sum(limited)) > kMostLimited;
    column.centre = column.mean + drift;
    column.stretch = variance > kLeastScale ? column.spread * real_power(variance, -0.5f) : 0.f;
    column.trust = clamp_positive(column.trust * (swinging || saturated ? kTrustCut : kTrustGain), kLeastTrust, 1.f);
    if (team.rank == 0) columns[item] = column;
}

// Restore the column's mean and spread, without which a loosely held cloud blows up, and pull each value
// part of the way to its slot. The velocity is the whole displacement.
template <class Team>
KERNEL_FN void settle_column(const Team& team, const MoveJob& job, i64 item, const i64* keys, const float* slots,
                             const ColumnState* columns, float* clouds) {
    const int k = int(u32(item) % job.d), free = job.n - job.fixed;
    const Cloud<float> cloud(clouds, u32(item) / job.d, job.d, job.stride);
    const ColumnState column = columns[item];
    const float pull = job.pull;
    float *x = cloud.x(k), *velocity = cloud.velocity(k);
    keys += item * job.n;
    slots += item * free;
    for (int rank = team.rank; rank < free; rank += team.size) {
        const u32 i = lesser(u32(keys[rank]), u32(job.n - 1));
        const float z = column.mean + column.stretch * (bits_as<float>(sortable(int(keys[rank] >> 32))) - column.centre);
        const float pulled = z + pull * (slots[rank] - z);
        velocity[i] = pulled - x[i];
        x[i] = pulled;
    }
}
