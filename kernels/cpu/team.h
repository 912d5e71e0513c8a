// The CPU team: one thread, whose SIMD lanes share the rows. cuda/team.h has the same members.
#pragma once
#include "../shared/jobs.h"
#include "../shared/lanes.h"

struct CpuTeam {
    static constexpr int rank = 0, size = 1, lockstep = 1;
    KERNEL_FN void sync() const {}
    template <class T> KERNEL_FN T sum(T value) const { return value; }
    template <class T> KERNEL_FN T min(T value) const { return value; }
    KERNEL_FN u32 join_bits(u32 bits) const { return bits; }

    // Sort up to kSortedKeys keys. guess(key) is about the share of them that are smaller.
    //
    // The keys are dealt into buckets by that guess, which leaves an insertion sort little to do. Where a
    // bucket is crowded, as by the levels of a discrete column, Shell's wider passes come first.
    template <class Guess>
    KERNEL_FN void sort(i64* keys, int count, Guess guess) const {
        constexpr int buckets_per_key = 2, gap_ratio = 3, harmless = 8;
        i64 given[kSortedKeys];
        unsigned short bucket_of[kSortedKeys], starts[buckets_per_key * kSortedKeys];
        const int buckets = buckets_per_key * count;
        for (int i = 0; i < count; ++i) {
            given[i] = keys[i];
            bucket_of[i] = int(lesser(greater(guess(keys[i]), 0.f), 1.f) * float(buckets - 1));
        }
        memset(starts, 0, buckets * sizeof(starts[0]));
        int fullest = 0;
        for (int i = 0; i < count; ++i) fullest = greater(fullest, int(++starts[bucket_of[i]]));
        for (int bucket = 0, total = 0; bucket < buckets; ++bucket) starts[bucket] = total += starts[bucket];
        for (int i = count - 1; i >= 0; --i) keys[--starts[bucket_of[i]]] = given[i];
        for (int gap = fullest / harmless; gap > 1; gap /= gap_ratio) insert(keys, count, gap);
        insert(keys, count, 1);
    }

private:
    static KERNEL_FN void insert(i64* keys, int count, int gap) {
        for (int i = gap; i < count; ++i) {
            const i64 key = keys[i];
            if (keys[i - gap] <= key) continue;
            int j = i;
            for (; j >= gap && keys[j - gap] > key; j -= gap) keys[j] = keys[j - gap];
            keys[j] = key;
        }
    }
};
