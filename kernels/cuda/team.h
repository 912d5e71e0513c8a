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
