// The CUDA team: one warp, with several such teams to a block, or else the whole block.
// cpu/team.h has the same members. A sum or a minimum gives every member the same bits, and is also
// a barrier.
#pragma once
#include "../shared/lanes.h"

constexpr int kWarp = 32;
constexpr int kLargestBlock = 256;
constexpr int kExchangeWords = 32;  // where the warps of a block meet: the start of shared memory

extern __shared__ __align__(16) float shared_words[];

struct CudaTeam {
    static constexpr int lockstep = kWarp;
    int rank, size;
    int index, count;  // among the teams of the grid
    int seat;          // among the teams of the block

    KERNEL_FN explicit CudaTeam(int team_size) : size(team_size) {
        const int teams_per_block = blockDim.x / team_size;
        rank = threadIdx.x % team_size;
        seat = threadIdx.x / team_size;
        index = blockIdx.x * teams_per_block + seat;
        count = gridDim.x * teams_per_block;
    }

    KERNEL_FN float* scratch(int words) const { return shared_words + kExchangeWords + seat * words; }

    KERNEL_FN void sync() const {
        if (size == kWarp) __syncwarp();
        else __syncthreads();
    }

    template <class T>
    KERNEL_FN T sum(T value) const { return reduce(value, [](T a, T b) { return a + b; }); }
    template <class T>
    KERNEL_FN T min(T value) const { return reduce(value, [](T a, T b) { return lesser(a, b); }); }
    KERNEL_FN u32 join_bits(u32 bits) const { return reduce(bits, [](u32 a, u32 b) { return a | b; }); }

    // Sort up to kSortedKeys keys, in shared memory for as many as the next power of two. This is Batcher's
    // bitonic network, so it has no use for a guess at their order.
    template <class Guess>
    KERNEL_FN void sort(i64* keys, int keys_count, Guess) const {
        i64* held = reinterpret_cast<i64*>(scratch(0));
        const int padded = 2 << highest_bit(greater(keys_count - 1, 1));
        for (int i = rank; i < padded; i += size) held[i] = i < keys_count ? keys[i] : 0x7fffffffffffffffll;
        sync();  // for the copy
        NO_UNROLL for (int run = 2; run <= padded; run *= 2) {
            NO_UNROLL for (int gap = run / 2; gap > 0; gap /= 2) {
                NO_UNROLL for (int pair = rank; pair < padded / 2; pair += size) {
                    const int low = 2 * pair - (pair & (gap - 1)), high = low + gap;
                    const i64 a = held[low], b = held[high];
                    const bool kept = (a < b) == !(low & run);
                    held[low] = kept ? a : b;
                    held[high] = kept ? b : a;
                }
                sync();  // for this stage
            }
        }
        for (int i = rank; i < keys_count; i += size) keys[i] = held[i];
        sync();  // for the sorted keys
    }

private:
    template <class T, class Combine>
    KERNEL_FN T reduce(T value, Combine combine) const {
        UNROLL for (int lanes = kWarp / 2; lanes > 0; lanes /= 2)
            value = combine(value, __shfl_xor_sync(0xffffffffu, value, lanes));
        if (size > kWarp) {
            T* exchange = reinterpret_cast<T*>(shared_words);
            if (rank % kWarp == 0) exchange[rank / kWarp] = value;
            __syncthreads();  // for every warp's part
            value = exchange[0];
            NO_UNROLL for (int warp = 1; warp < size / kWarp; ++warp) value = combine(value, exchange[warp]);
        }
        sync();  // a shuffle orders no memory, and the exchange must be read before its next use
        return value;
    }
};
