// Runs a grid, one block at a time. Each thread runs until its next barrier or shuffle, and each warp
// runs ahead as far as it can, in an order that the test chooses.
#include <algorithm>
#include <cstring>
#include <numeric>
#include <random>
#include <vector>

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif
#if defined(__SANITIZE_ADDRESS__)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(address, size)
#define ASAN_UNPOISON_MEMORY_REGION(address, size)
#endif

#include "fibers.h"
#include "watcher.h"

struct uint3 { unsigned x, y, z; };
constexpr size_t kStack = 256 << 10, kShared = 256 << 10, kGuard = 4096;

extern "C" {
uint3 threadIdx, blockIdx, blockDim, gridDim;
alignas(128) float shared_words[kShared / 4];
}

namespace {

enum State { kRunnable, kAtWarpBarrier, kAtShuffle, kAtBlockBarrier, kDone };
enum Order { kForward, kBackward, kShuffled };

struct Thread {
    Context context;
    State state;
    unsigned long long offered, received;
    int partner;
};

struct Launch {
    void (*kernel)(void**);
    void** arguments;
    const uintptr_t* buffers;  // begin and end of each global array
    int buffer_count, order;
    std::vector<Thread> threads{};
    Context scheduler{};
    Moment now{};
    std::vector<int> warp_epochs{};
    std::mt19937 random{1};
    Watcher watcher{};
    const char* error = nullptr;
}* launch;

alignas(64) char stacks[1024][kStack];

void wait_at(State state) {
    Thread& thread = launch->threads[threadIdx.x];
    thread.state = state;
    switch_context(&thread.context, &launch->scheduler);
}

void thread_main() {
    launch->kernel(launch->arguments);
    wait_at(kDone);
}

void put_in_order(int* items, int count) {
    std::iota(items, items + count, 0);
    if (launch->order == kBackward) std::reverse(items, items + count);
    if (launch->order == kShuffled) std::shuffle(items, items + count, launch->random);
}

// Run a warp until all its lanes are at a block barrier or done, and return which.
State run_warp(int warp) {
    Thread* lanes = &launch->threads[32 * warp];
    for (int order[32];;) {
        put_in_order(order, 32);
        launch->now.warp_epoch = launch->warp_epochs[warp];
        for (int lane : order) {
            if (lanes[lane].state != kRunnable) continue;
            threadIdx.x = launch->now.thread = 32 * warp + lane;
            switch_context(&launch->scheduler, &lanes[lane].context);
        }
        launch->watcher.warp_met();
        const State state = lanes[0].state;
        for (int lane = 0; lane < 32; ++lane)
            if (lanes[lane].state != state) launch->error = "some lanes of a warp never reach a barrier or shuffle";
        if (launch->error || state == kAtBlockBarrier || state == kDone) return state;
        launch->warp_epochs[warp] += state == kAtWarpBarrier;
        for (int lane = 0; lane < 32; ++lane) {
            lanes[lane].received = lanes[lanes[lane].partner].offered;
            lanes[lane].state = kRunnable;
        }
    }
}

void run_block(size_t shared_bytes) {
    // Shared memory starts as rubbish, and other rubbish for each order.
    unsigned char* shared = reinterpret_cast<unsigned char*>(shared_words);
    const unsigned char rubbish = launch->order == kForward ? 0xff : launch->order == kBackward ? 0x7e : 0xc1;
    std::memset(shared, rubbish, shared_bytes + kGuard);
    ASAN_POISON_MEMORY_REGION(shared + shared_bytes, kShared - shared_bytes);
    const int warps = blockDim.x / 32;
    launch->threads.assign(blockDim.x, Thread{});
    launch->warp_epochs.assign(warps, 0);
    for (unsigned t = 0; t < blockDim.x; ++t) {
        ASAN_UNPOISON_MEMORY_REGION(stacks[t], kStack);
        make_context(&launch->threads[t].context, stacks[t], kStack - 64 * (t % 64), thread_main);
    }
    for (int done = 0, order[32]; !launch->error && done < warps; ++launch->now.block_epoch) {
        put_in_order(order, warps);
        for (int i = 0; i < warps && !launch->error; ++i) done += run_warp(order[i]) == kDone;
        if (!launch->error && done && done < warps) launch->error = "some warps of a block never reach a barrier";
        for (Thread& thread : launch->threads) thread.state = kRunnable;
    }
    ASAN_UNPOISON_MEMORY_REGION(shared, kShared);
    if (std::count(shared + shared_bytes, shared + shared_bytes + kGuard, rubbish) != kGuard)
        launch->error = "a write went past the end of shared memory";
    launch->watcher.block_ended();
}

void watch(void* pointer, size_t size, bool write, void* instruction) {
    const uintptr_t address = reinterpret_cast<uintptr_t>(pointer);
    const bool shared = address - reinterpret_cast<uintptr_t>(shared_words) < kShared;
    bool global = false;
    for (int i = 0; launch && i < launch->buffer_count; ++i)
        global |= address >= launch->buffers[2 * i] && address < launch->buffers[2 * i + 1];
    if (shared || global) launch->watcher.access(address, int(size), write, shared, instruction, launch->now);
}

}  // namespace

extern "C" {

void __syncthreads() { wait_at(kAtBlockBarrier); }
void emulator_sync_warp() { wait_at(kAtWarpBarrier); }

unsigned long long emulator_shuffle(unsigned mask, unsigned long long value, int lanes) {
    if (mask != 0xffffffffu) launch->error = "only shuffles of whole warps are emulated";
    Thread& thread = launch->threads[threadIdx.x];
    thread.offered = value;
    thread.partner = (threadIdx.x ^ lanes) % 32;
    wait_at(kAtShuffle);
    return thread.received;
}

// Returns null, or what went wrong.
const char* emulator_launch(void (*kernel)(void**), void** arguments, int blocks, int threads, int shared_bytes,
                            int order, const uintptr_t* buffers, int buffer_count, Counts* counts) {
    Launch state{kernel, arguments, buffers, buffer_count, order};
    launch = &state;
    gridDim = {unsigned(blocks), 1, 1};
    blockDim = {unsigned(threads), 1, 1};
#if defined(__x86_64__)
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);  // CuPy compiles with -ftz=true
#endif
    std::vector<int> block_order(blocks);
    put_in_order(block_order.data(), blocks);
    for (int block : block_order) {
        blockIdx.x = state.now.block = block;
        if (!state.error) run_block(shared_bytes);
    }
#if defined(__x86_64__)
    _mm_setcsr(mode);
#endif
    *counts = state.watcher.counts;
    launch = nullptr;
    return state.error;
}

#define WATCH(size)                                                                               \
    void __tsan_read##size(void* at) { watch(at, size, false, __builtin_return_address(0)); }    \
    void __tsan_write##size(void* at) { watch(at, size, true, __builtin_return_address(0)); }
WATCH(1) WATCH(2) WATCH(4) WATCH(8) WATCH(16)
void __tsan_read_range(void* at, size_t size) { watch(at, size, false, __builtin_return_address(0)); }
void __tsan_write_range(void* at, size_t size) { watch(at, size, true, __builtin_return_address(0)); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}
