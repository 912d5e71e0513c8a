// Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): random bits as a pure function of a counter
// and a key. No draw depends on an earlier one, so the division of work cannot change a result.
#pragma once
#include "lanes.h"

struct Random { Words w0, w1, w2, w3; };

KERNEL_FN Random philox(Random c, u64 key) {
    u32 k0 = u32(key), k1 = u32(key >> 32);
    UNROLL for (int round = 0; round < 10; ++round) {
        c = Random{multiply_high(c.w2, 0xcd9e8d57u) ^ c.w1 ^ k0, c.w2 * 0xcd9e8d57u,
                   multiply_high(c.w0, 0xd2511f53u) ^ c.w3 ^ k1, c.w0 * 0xd2511f53u};
        k0 += 0x9e3779b9u;
        k1 += 0xbb67ae85u;
    }
    return c;
}

// The counter's last word says what the bits are for.
constexpr u32 kCandidateStream = 0, kMoveStream = 1, kNoiseStream = 2;

// A cheap hash, keyed by Philox output. Its high bits are the good ones.
KERNEL_FN Words scramble(Words value, u32 key) {
    value = (value ^ key) * 0x9e3779b1u;
    return (value ^ (value >> 15)) * 0x85ebca6bu;
}

// Strictly between 0 and 1, and exact in float32.
KERNEL_FN Floats uniform(Words bits) { return (to_floats(bits >> 9) + 0.5f) * (1.f / 8388608); }
