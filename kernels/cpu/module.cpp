// gpulhs._native: checks each job against the sizes of its buffers, releases the GIL, and spreads
// the items over threads.
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <algorithm>
#include <cstdint>
#include <cstring>

#include "build.h"
#include "threads.h"

namespace {

struct Buffer : Py_buffer {
    Buffer() : Py_buffer() {}
    ~Buffer() { PyBuffer_Release(this); }
    Py_buffer* out() { return this; }
    template <class T> T* as() const { return static_cast<T*>(buf); }

    // Counts are doubles because a product of sizes must not wrap around.
    template <class T>
    bool holds(double count) const {
        return count * sizeof(T) <= double(len) && (len == 0 || reinterpret_cast<uintptr_t>(buf) % alignof(T) == 0);
    }

    template <class Job>
    bool read(Job& job) const {
        if (len != sizeof(Job)) return false;
        std::memcpy(&job, buf, sizeof(Job));
        return job.n > 0 && job.d > 0 && job.stride >= job.n && job.stride % 32 == 0 && job.stride <= 1 << 23 &&
               double(job.d) * job.stride < 1 << 29 && job.first >= 0 && job.count >= 0;
    }
};

PyObject* refuse() {
    PyErr_SetString(PyExc_ValueError,
                    "the job does not fit its buffers or this build of gpulhs._native; reinstall gpulhs");
    return nullptr;
}

const Build* best_build() {
#ifdef GPULHS_WITH_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2_build;
#endif
    return &portable_build;
}

const Build* find_build(const char* name) { return std::strcmp(name, "portable") ? best_build() : &portable_build; }

const CriterionKernels* find_kernels(const char* build, const char* criterion) {
    for (const CriterionKernels* kernels = find_build(build)->criteria; kernels->name; ++kernels)
        if (!std::strcmp(kernels->name, criterion)) return kernels;
    return nullptr;
}

template <class Body>
PyObject* run(i64 count, int threads, Body body) {
    Py_BEGIN_ALLOW_THREADS
    parallel_for(count, threads, body);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

PyObject* score(PyObject*, PyObject* args) {
    const char *build, *criterion;
    int threads;
    Buffer packed, designs, out;
    if (!PyArg_ParseTuple(args, "ssiy*y*w*", &build, &criterion, &threads, packed.out(), designs.out(), out.out()))
        return nullptr;
    const CriterionKernels* kernels = find_kernels(build, criterion);
    ScoreJob job;
    if (!kernels || !packed.read(job) || job.units_per_design < 1 || job.unit_rows < 1 || job.unit_rows % kTileRows ||
        job.first_row < 0 || job.first_row + double(job.units_per_design) * job.unit_rows > 1 << 24 ||
        !out.holds<double>(2 * (double(job.first) + job.count)))
        return refuse();
    const i64 batch = (job.first + job.count + job.units_per_design - 1) / job.units_per_design;
    if (!designs.holds<double>(double(batch) * job.d * job.stride)) return refuse();
    return run(job.count, threads, [&](int, i64 item) {
        kernels->score(job, job.count - 1 - item, designs.as<double>(), out.as<double>());  // longest first
    });
}

PyObject* monte_carlo(PyObject*, PyObject* args) {
    const char *build, *criterion;
    int threads;
    Buffer packed, levels, scratch, energies;
    if (!PyArg_ParseTuple(args, "ssiy*y*w*w*", &build, &criterion, &threads, packed.out(), levels.out(),
                          scratch.out(), energies.out()))
        return nullptr;
    const CriterionKernels* kernels = find_kernels(build, criterion);
    MonteCarloJob job;
    if (!kernels || !packed.read(job) || threads < 1) return refuse();
    const i64 words = (find_build(build)->candidate_words(job) + 31) / 32 * 32;  // whole cache lines each
    if (!levels.holds<float>(job.has_levels ? double(job.n) * job.d : 0) ||
        !scratch.holds<float>(double(words) * threads) || !energies.holds<float>(double(job.count)))
        return refuse();
    const i64 chunk = job.count / (i64(64) * threads) + 1;
    return run((job.count + chunk - 1) / chunk, threads, [&](int thread, i64 item) {
        kernels->monte_carlo(job, item * chunk, std::min(job.count, (item + 1) * chunk), levels.as<float>(),
                             scratch.as<float>() + thread * words, energies.as<float>());
    });
}

PyObject* anneal(PyObject*, PyObject* args) {
    const char *build, *criterion;
    int threads;
    Buffer packed, columns, states, work, pairs, best, traces;
    if (!PyArg_ParseTuple(args, "ssiy*y*w*w*w*w*w*", &build, &criterion, &threads, packed.out(), columns.out(),
                          states.out(), work.out(), pairs.out(), best.out(), traces.out()))
        return nullptr;
    const CriterionKernels* kernels = find_kernels(build, criterion);
    AnnealJob job;
    if (!kernels || !packed.read(job)) return refuse();
    const double count = double(job.count);
    if (job.fixed < 0 || job.fixed >= job.n || (job.pitch && job.pitch <= job.stride) ||
        !columns.holds<Column>(job.d) ||
        !states.holds<ChainState>(count) || !work.holds<float>(count * find_build(build)->chain_words(job)) ||
        !pairs.holds<float>(count * (job.n - job.fixed + kGuardRows) * job.pitch) ||
        !best.holds<int>(count * job.d * job.stride) ||
        !traces.holds<TraceRow>(count * kTraceRows))
        return refuse();
    // With a thread per chain, a faster core would wait for a slower one in every launch. So the
    // chains draw their budgets in slices from one pool, and each may take up to twice its share.
    const int slices = job.count > 1 && job.count <= threads && job.budget >= 4096 ? 32 : 1;
    job.budget /= slices;
    std::atomic<i64> pool{job.count * (slices - 1)};
    return run(job.count, threads, [&](int, i64 item) {
        int taken = 0;
        do {
            kernels->anneal(job, item, columns.as<Column>(), states.as<ChainState>(), work.as<float>(),
                            pairs.as<float>(), best.as<int>(), traces.as<TraceRow>());
        } while (states.as<ChainState>()[item].closed < job.stop && ++taken < 2 * slices && pool-- > 0);
    });
}

PyObject* candidates(PyObject*, PyObject* args) {
    u64 seed;
    int n, d;
    Buffer indices, keys, cells, jitters;
    if (!PyArg_ParseTuple(args, "Kiiy*w*w*w*", &seed, &n, &d, indices.out(), keys.out(), cells.out(), jitters.out()))
        return nullptr;
    const i64 count = indices.len / i64(sizeof(i64));
    const double size = double(count) * n * d;
    if (n < 1 || n > 1 << 23 || d < 1 || !indices.holds<i64>(0) || !keys.holds<u32>(4.0 * d) ||
        !cells.holds<int>(size) || !jitters.holds<double>(size))
        return refuse();
    return run(count, 1, [&](int, i64 item) {
        best_build()->candidate(seed, indices.as<i64>()[item], n, d, keys.as<u32>(), cells.as<int>() + item * n * d,
                                jitters.as<double>() + item * n * d);
    });
}

PyObject* instruction_set(PyObject*, PyObject*) { return PyUnicode_FromString(best_build()->name); }

PyMethodDef methods[] = {{"score", score, METH_VARARGS, nullptr},
                         {"monte_carlo", monte_carlo, METH_VARARGS, nullptr},
                         {"anneal", anneal, METH_VARARGS, nullptr},
                         {"candidates", candidates, METH_VARARGS, nullptr},
                         {"instruction_set", instruction_set, METH_NOARGS, nullptr},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The kernels, compiled for the CPU.", -1, methods,
                          nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
