// A parallel loop.
//
// Each calling thread has a crew of its own, so callers share nothing. Between two loops a helper spins for
// a moment, since relaxation runs a hundred thousand of them a second. Then it sleeps, and at last it ends.
// The caller waits for items and never for helpers, so one that a busy machine does not run delays nothing.
#pragma once
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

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

constexpr std::chrono::microseconds kLinger{1000};  // longer than Python takes between two calls
constexpr std::chrono::microseconds kSpin{100};     // about what it costs to sleep and be woken
constexpr std::chrono::milliseconds kIdle{500};     // a program that has gone on to other work may want to fork

template <class Done>
bool spin_until(std::chrono::microseconds patience, Done done) {
    if (done()) return true;
    const auto began = std::chrono::steady_clock::now();
    while (!done()) {
        const auto spent = std::chrono::steady_clock::now() - began;
        if (spent > patience) return false;
        if (spent > kSpin) std::this_thread::yield();  // there may be more threads than cores
    }
    return true;
}

class Crew : public std::enable_shared_from_this<Crew> {
public:
    typedef std::function<void(int seat, i64 item)> Body;
    const long process = process_id();

    void run(i64 items, int seats, const Body& each) {
        count = items;
        body = &each;
        unfinished = items;
        offer = (u64(seats) << kItemBits) | u64(items);
        if (awake < seats) rouse(seats);
        work(0);
        const auto done = [&] { return unfinished == 0; };
        if (spin_until(kSpin, done)) return;
        std::unique_lock<std::mutex> lock(mutex);
        caller_sleeps = true;
        ended.wait(lock, done);
        caller_sleeps = false;
    }

private:
    static constexpr int kItemBits = 48;
    static constexpr u64 kItems = (u64(1) << kItemBits) - 1;

    // The seats that may work, and the items that nobody has taken. A helper reads `count` and `body` only
    // while it holds an item, which keeps the loop from ending.
    alignas(64) std::atomic<u64> offer{0};
    i64 count = 0;
    const Body* body = nullptr;
    alignas(64) std::atomic<i64> unfinished{0};
    std::atomic<bool> caller_sleeps{false};
    alignas(64) std::atomic<int> awake{1};  // no seat below this is asleep or empty
    std::mutex mutex;
    std::vector<bool> seated;  // guarded by the mutex
    std::condition_variable roused, ended;

    static bool has_work(u64 offered, int seat) { return (offered & kItems) && int(offered >> kItemBits) > seat; }

    void work(int seat) {
        i64 mine = 0;
        for (u64 seen = offer; has_work(seen, seat);) {
            if (!offer.compare_exchange_weak(seen, seen - 1)) continue;
            (*body)(seat, count - i64(seen & kItems));
            ++mine;
            seen = offer;
        }
        if (!mine || unfinished.fetch_sub(mine) > mine || !caller_sleeps) return;
        const std::lock_guard<std::mutex> lock(mutex);
        ended.notify_one();
    }

    void help(int seat) {
        const FlushDenormals flush;
        for (;;) {
            while (spin_until(kLinger, [&] { return has_work(offer, seat); })) work(seat);
            std::unique_lock<std::mutex> lock(mutex);
            if (awake > seat) awake = seat;
            if (roused.wait_for(lock, kIdle, [&] { return awake > seat || has_work(offer, seat); })) continue;
            seated[seat] = false;
            return;
        }
    }

    void rouse(int seats) {
        const std::lock_guard<std::mutex> lock(mutex);
        try {
            if (int(seated.size()) < seats) seated.resize(seats);
            for (int seat = 1; seat < seats; seated[seat++] = true)
                if (!seated[seat]) std::thread(&Crew::help, shared_from_this(), seat).detach();
        } catch (const std::exception&) {
            // The system has no more threads to give; those that started do all the work.
        }
        awake = seats;
        roused.notify_all();
    }
};

// Runs loops for the thread that makes it.
class Loops {
    const FlushDenormals flush;
    std::shared_ptr<Crew> crew;

public:
    // Call body(seat, item) for every item below `count`. No two threads have the same seat below `threads`.
    template <class Body>
    void run(i64 count, int threads, Body body) {
        if (count > 1 && threads > 1) return own_crew().run(count, int(count < threads ? count : threads), std::ref(body));
        for (i64 item = 0; item < count; ++item) body(0, item);
    }

private:
    Crew& own_crew() {
        if (crew) return *crew;
        thread_local std::shared_ptr<Crew> kept;
        // A fork has no helpers, and their locks may be held for ever, so their crew is never destroyed.
        if (kept && kept->process != process_id()) new std::shared_ptr<Crew>(std::move(kept));
        if (!kept) kept = std::make_shared<Crew>();
        return *(crew = kept);
    }
};
