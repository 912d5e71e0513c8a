// A parallel loop.
//
// Each calling thread has a crew of its own, so callers share nothing. A helper lingers for a moment
// after a loop, since relaxation runs thousands of them a second, and then ends. The caller waits for
// items and never for helpers, so one that a busy machine does not start in time delays nothing.
#pragma once
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "../shared/portable.h"

#if defined(_WIN32)
inline long process_id() { return 0; }  // there is no fork
#else
#include <unistd.h>
inline long process_id() { return getpid(); }
#endif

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

constexpr std::chrono::microseconds kLinger{1000};  // longer than Python takes between two loops of a step
constexpr std::chrono::microseconds kSpin{100};     // about what it costs to sleep and be woken

template <class Done>
bool spin_until(std::chrono::microseconds patience, Done done) {
    const auto end = std::chrono::steady_clock::now() + patience;
    while (!done())
        if (std::chrono::steady_clock::now() > end) return false;
    return true;
}

struct Loop {
    i64 count;
    int threads;
    std::function<void(int, i64)> body;  // refers to the caller's stack, so it is only for unfinished items
    std::atomic<i64> next{0}, finished{0};
    std::atomic<int> seats{1};
    std::mutex mutex;
    std::condition_variable ended;

    void work(int seat) {
        const FlushDenormals flush;
        i64 mine = 0;
        for (i64 item; (item = next.fetch_add(1, std::memory_order_relaxed)) < count; ++mine) body(seat, item);
        if (finished.fetch_add(mine) + mine < count || seat == 0) return;
        const std::lock_guard<std::mutex> lock(mutex);
        ended.notify_one();
    }

    void wait() {
        const auto done = [&] { return finished.load() == count; };
        if (spin_until(kSpin, done)) return;
        std::unique_lock<std::mutex> lock(mutex);
        ended.wait(lock, done);
    }
};

struct Crew {
    const long process = process_id();
    std::mutex mutex;  // for the next two
    std::shared_ptr<Loop> loop;
    int helpers = 0;
    std::atomic<u64> loops{0};

    void help() {
        for (u64 seen = 0;;) {
            spin_until(kLinger, [&] { return loops.load() != seen; });
            std::unique_lock<std::mutex> lock(mutex);
            const std::shared_ptr<Loop> current = loop;
            const int seat = loops.load() == seen ? current->threads : current->seats++;
            if (seat >= current->threads) {
                --helpers;
                return;
            }
            seen = loops.load();
            lock.unlock();
            current->work(seat);
        }
    }
};

inline void offer(const std::shared_ptr<Loop>& loop) {
    thread_local std::shared_ptr<Crew> crew;
    if (!crew || crew->process != process_id()) crew = std::make_shared<Crew>();  // a fork has no helpers
    const std::lock_guard<std::mutex> lock(crew->mutex);
    crew->loop = loop;
    ++crew->loops;
    try {
        for (; crew->helpers < loop->threads - 1; ++crew->helpers) std::thread(&Crew::help, crew).detach();
    } catch (const std::exception&) {
        // The system has no more threads to give; those that started do all the work.
    }
}

// Call body(seat, item) for every item below `count`. No two threads have the same seat below `threads`.
template <class Body>
void parallel_for(i64 count, int threads, Body body) {
    const auto loop = std::make_shared<Loop>();
    loop->count = count;
    loop->threads = int(count < threads ? count : threads);
    loop->body = std::ref(body);
    if (loop->threads > 1) offer(loop);
    loop->work(0);
    loop->wait();
}
