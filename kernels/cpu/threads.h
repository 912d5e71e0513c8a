// A parallel loop. Threads live for one call only, so there is no pool to share between callers or
// to lose in a fork.
#pragma once
#include <atomic>
#include <exception>
#include <thread>
#include <vector>

#include "../portable.h"

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>

// Denormal terms are negligible, and slow on x86. The caller's mode is restored.
class FlushDenormals {
    const unsigned mode = _mm_getcsr();

public:
    FlushDenormals() { _mm_setcsr(mode | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(mode); }
};
#else
struct FlushDenormals {
    FlushDenormals() {}
};
#endif

// Call body(thread, item) for every item below `count`.
template <class Body>
void parallel_for(i64 count, int threads, Body body) {
    std::atomic<i64> next{0};
    const auto work = [&](int thread) {
        const FlushDenormals flush;
        for (i64 item; (item = next.fetch_add(1, std::memory_order_relaxed)) < count;) body(thread, item);
    };
    std::vector<std::thread> helpers;
    try {
        for (int thread = 1; thread < threads && thread < count; ++thread) helpers.emplace_back(work, thread);
    } catch (const std::exception&) {
        // The system has no more threads to give; those that started do all the work.
    }
    work(0);
    for (std::thread& helper : helpers) helper.join();
}
