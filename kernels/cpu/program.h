// Running a program: some launches in turn, over and over, each with its next job. It knows nothing of Python.
#pragma once
#include <deque>
#include <string>

#include "all_builds.h"  // setup.py writes it
#include "calls.h"
#include "threads.h"

#if defined(__x86_64__)
#include <cpuid.h>

// Whether the processor has a build's instructions, and the system saves the registers that they use.
inline bool can_run(const std::string& build) {
    unsigned a = 0, b = 0, c = 0, d = 0, saved = 0;
    __get_cpuid(1, &a, &b, &c, &d);
    const bool fma = c & bit_FMA;
    if (c & bit_OSXSAVE) __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) b = 0;
    constexpr unsigned narrow_state = 0x06, wide_state = 0xe6;
    constexpr unsigned wide = bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL;
    const bool avx2 = fma && b & bit_AVX2 && (saved & narrow_state) == narrow_state;
    if (build == "avx512") return avx2 && (b & wide) == wide && (saved & wide_state) == wide_state;
    return avx2 || build != "avx2";
}
#else
inline bool can_run(const std::string&) { return true; }
#endif

// The builds that this processor can run, the quickest first.
inline const std::vector<const Build*>& usable_builds() {
    static const std::vector<const Build*> usable = [] {
        std::vector<const Build*> builds;
        for (const Build* build : all_builds)
            if (can_run(build->name)) builds.push_back(build);
        return builds;
    }();
    return usable;
}

struct Kernel {
    const char* name;
    size_t job_bytes, arrays;
    bool (*fits)(const Call&, const void* job);
    i64 (*begin)(const Call&, const void* job);  // returns the number of items
    void (*work)(const Call&, const void* job, int seat, i64 item);
};

// Whether a job's sizes are within what the kernels index.
template <class Job>
bool has_sound_sizes(const Job& job) {
    return job.n > 0 && job.d > 0 && job.stride >= job.n && job.stride % 32 == 0 && job.stride <= 1 << 23 &&
           double(job.d) * job.stride < 1 << 29 && job.first >= 0 && job.count >= 0 && job.count < i64(1) << 40;
}

template <class K>
constexpr Kernel kernel_of(const char* name) {
    typedef const typename K::Job* Job;
    return {name, sizeof(typename K::Job), K::arrays,
            [](const Call& call, const void* job) { return has_sound_sizes(*Job(job)) && K::fits(call, *Job(job)); },
            [](const Call& call, const void* job) { return K::begin(call, *Job(job)); },
            [](const Call& call, const void* job, int seat, i64 item) { K::work(call, *Job(job), seat, item); }};
}

constexpr Kernel all_kernels[] = {
    kernel_of<ScoreCall>("score"),   kernel_of<MonteCarloCall>("monte_carlo"), kernel_of<AnnealCall>("anneal"),
    kernel_of<ForceCall>("force"),   kernel_of<ColumnCall>("column"),          kernel_of<ConfineCall>("confine"),
    kernel_of<BandsCall>("bands"),   kernel_of<OrderKeysCall>("order_keys"),   kernel_of<GatherCall>("gather"),
    kernel_of<BoundCall>("bound")};

class Program {
    struct Launch {
        const Kernel* kernel = nullptr;
        const char* jobs = nullptr;
        Call call{};

        const void* job(i64 round) const { return jobs + round * kernel->job_bytes; }
    };

    const Build* build = nullptr;
    std::deque<Launch> launches;
    i64 rounds = 0;

public:
    explicit Program(const std::string& build_name) {
        for (const Build* each : usable_builds())
            if (each->name == build_name) build = each;
    }

    // False unless the kernel is known, and it has as many jobs as the others, which all fit its buffers.
    bool add(const std::string& name, const std::string& variant, int threads, Buffer jobs, std::vector<Buffer> arrays) {
        Launch& launch = launches.emplace_back();
        for (const Kernel& kernel : all_kernels)
            if (kernel.name == name) launch.kernel = &kernel;
        if (!build || !launch.kernel || threads < 1 || arrays.size() != launch.kernel->arrays) return false;
        if (launches.size() == 1) rounds = i64(jobs.bytes / launch.kernel->job_bytes);
        if (!jobs.holds<i64>(0) || jobs.bytes != rounds * launch.kernel->job_bytes) return false;
        launch.jobs = jobs.as<char>();

        Call& call = launch.call;
        call.build = build;
        call.threads = threads;
        call.arrays = std::move(arrays);
        call.doubles = variant == "double";
        const std::string opening = "Grouped<";
        call.grouped = variant.rfind(opening, 0) == 0;
        const std::string plain = call.grouped ? variant.substr(opening.size(), variant.size() - opening.size() - 1) : variant;
        for (const CriterionKernels* const* criterion = build->criteria; *criterion; ++criterion)
            if ((*criterion)->name == plain) call.criterion = *criterion;
        for (i64 round = 0; round < rounds; ++round)
            if (!launch.kernel->fits(call, launch.job(round))) return false;
        return true;
    }

    // The threads share each launch.
    void run() const {
        Loops loops;
        for (i64 round = 0; round < rounds; ++round)
            for (const Launch& launch : launches) {
                const void* job = launch.job(round);
                loops.run(launch.kernel->begin(launch.call, job), launch.call.threads,
                          [&](int seat, i64 item) { launch.kernel->work(launch.call, job, seat, item); });
            }
    }

    // The items of each launch are those of so many independent designs, one after the other. A thread takes
    // a design through all the rounds, and never waits for another.
    void run_apart(i64 designs) const {
        Loops().run(designs, launches.front().call.threads, [&](int, i64 design) {
            for (i64 round = 0; round < rounds; ++round)
                for (const Launch& launch : launches) {
                    const void* job = launch.job(round);
                    const i64 each = launch.kernel->begin(launch.call, job) / designs;
                    for (i64 item = design * each; item < (design + 1) * each; ++item)
                        launch.kernel->work(launch.call, job, 0, item);
                }
        });
    }
};
