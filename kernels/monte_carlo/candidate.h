// Random Latin hypercube number `index` of a seed. gpulhs/_model/random.py makes the same ones.
//
// A column is a keyed bijection from rows to cells: a Feistel network on the two digits of the row
// number, repeated while the result is n or more. Unlike a shuffle it has no serial step, so every
// lane computes its own row, and the rows of a dropped candidate are never made.
#pragma once
#include "../shared/jobs.h"
#include "../shared/philox.h"

struct Key { u32 word[kKeyWords]; };

KERNEL_FN Key key_of(const u32* keys, int column) {
    keys += column * kKeyWords;
    return {{keys[0], keys[1], keys[2], keys[3]}};
}

struct Shuffler {
    u32 n, radix;  // the high digit is below `radix`
    int low_bits, rounds;

    KERNEL_FN explicit Shuffler(int rows) : n(rows), low_bits(1) {
        while ((4 << (2 * low_bits)) <= rows) ++low_bits;
        radix = ((n - 1) >> low_bits) + 1;
        rounds = rows <= 16 ? 12 : rows <= 64 ? 6 : 3;  // short digits mix slowly
    }

    // Several columns at once, since each is one long chain of multiplications.
    template <int Count>
    KERNEL_FN void permute(Words (&values)[Count], const Key (&keys)[Count]) const {
        const u32 low_mask = (1u << low_bits) - 1;
        Words low[Count], high[Count];
        u32 k0[Count], k1[Count];
        UNROLL for (int c = 0; c < Count; ++c) {
            low[c] = values[c] & low_mask;
            high[c] = values[c] >> low_bits;
            k0[c] = keys[c].word[0];
            k1[c] = keys[c].word[1];
        }
        NO_UNROLL for (int round = 0; round < rounds; ++round) {
            UNROLL for (int c = 0; c < Count; ++c) low[c] = (low[c] + (scramble(high[c], k0[c]) >> (32 - low_bits))) & low_mask;
            UNROLL for (int c = 0; c < Count; ++c) {
                high[c] += ((scramble(low[c], k1[c]) >> 12) * radix) >> 20;
                high[c] = lesser(high[c], high[c] - radix);
                k0[c] += keys[c].word[2];
                k1[c] += k0[c];
            }
        }
        UNROLL for (int c = 0; c < Count; ++c) values[c] = (high[c] << low_bits) | low[c];
    }

    // Rows past the end get row 0's cell.
    template <int Count>
    KERNEL_FN void cells(int first_row, const Key (&keys)[Count], Words (&found)[Count]) const {
        const Words row = count_from<Words>(first_row);
        UNROLL for (int c = 0; c < Count; ++c) found[c] = row < n ? row : Words{};
        for (bool first = true, outside = true; outside; first = false) {
            Words next[Count], largest{};
            UNROLL for (int c = 0; c < Count; ++c) next[c] = found[c];
            permute(next, keys);
            UNROLL for (int c = 0; c < Count; ++c) {
                found[c] = found[c] >= (first ? 0 : n) ? next[c] : found[c];
                largest = greater(largest, found[c]);
            }
            outside = any_lane(largest >= n);
        }
    }
};

// Where in its cell a value of a randomised design lies.
KERNEL_FN Floats jitter(Words cell, const Key& key) {
    return uniform(scramble(scramble(cell, key.word[3]) >> 8, key.word[2]));
}

// Write the keys of the columns from `column` on, one column per lane.
KERNEL_FN void draw_keys(u64 seed, i64 index, int column, int d, u32* keys) {
    const Random random = philox({count_from<Words>(column), splat<Words>(u32(index)),
                                  splat<Words>(u32(index >> 32)), splat<Words>(kCandidateStream)}, seed);
    u32 words[kKeyWords][GPULHS_LANES];
    store(words[0], random.w0);
    store(words[1], random.w1);
    store(words[2], random.w2);
    store(words[3], random.w3);
    UNROLL for (int lane = 0; lane < GPULHS_LANES; ++lane) {
        if (column + lane >= d) break;
        UNROLL for (int w = 0; w < kKeyWords; ++w) keys[(column + lane) * kKeyWords + w] = words[w][lane];
    }
}
