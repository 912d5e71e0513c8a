// From a Python call to a kernel's arguments: (build, variant, threads, job, *arrays).
#pragma once
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <cstdint>
#include <cstring>

#include "build.h"
#include "threads.h"

struct Buffer : Py_buffer {
    Buffer() : Py_buffer() {}
    ~Buffer() { PyBuffer_Release(this); }
    Py_buffer* out() { return this; }
    template <class T> T* as() const { return static_cast<T*>(buf); }

    // Counts are doubles because a product of sizes must not wrap around.
    template <class T>
    bool holds(double count, size_t alignment = alignof(T)) const {
        return count * sizeof(T) <= double(len) && (len == 0 || reinterpret_cast<uintptr_t>(buf) % alignment == 0);
    }
};

inline PyObject* refuse() {
    if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError,
                        "the job does not fit its buffers or this build of gpulhs._native; reinstall gpulhs");
    return nullptr;
}

inline const Build* best_build() {
#if defined(GPULHS_WITH_AVX2) && defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return &avx2_build;
#endif
    return &portable_build;
}

template <class Body>
PyObject* run(i64 count, int threads, Body body) {
    Py_BEGIN_ALLOW_THREADS
    parallel_for(count, threads, body);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

template <class Job, int Arrays>
struct Call {
    const Build* build = nullptr;
    const char* variant = nullptr;
    const CriterionKernels* criterion = nullptr;  // if the variant names one
    int threads = 0;
    Job job;
    Buffer arrays[Arrays];

    // Whether the arguments are of the right kinds, and the job's sizes within what the kernels index.
    bool read(PyObject* args) {
        if (PyTuple_GET_SIZE(args) != 4 + Arrays) return false;
        const char* build_name = PyUnicode_AsUTF8(PyTuple_GET_ITEM(args, 0));
        if (!build_name || !(variant = PyUnicode_AsUTF8(PyTuple_GET_ITEM(args, 1)))) return false;
        build = std::strcmp(build_name, "portable") ? best_build() : &portable_build;
        for (const CriterionKernels* kernels = build->criteria; kernels->name; ++kernels)
            if (!std::strcmp(kernels->name, variant)) criterion = kernels;
        threads = int(PyLong_AsLong(PyTuple_GET_ITEM(args, 2)));
        Buffer packed;
        if (threads < 1 || PyObject_GetBuffer(PyTuple_GET_ITEM(args, 3), packed.out(), PyBUF_SIMPLE)) return false;
        for (int i = 0; i < Arrays; ++i)
            if (PyObject_GetBuffer(PyTuple_GET_ITEM(args, 4 + i), arrays[i].out(), PyBUF_WRITABLE)) return false;
        if (packed.len != sizeof(Job)) return false;
        std::memcpy(&job, packed.buf, sizeof(Job));
        return job.n > 0 && job.d > 0 && job.stride >= job.n && job.stride % 32 == 0 && job.stride <= 1 << 23 &&
               double(job.d) * job.stride < 1 << 29 && job.first >= 0 && job.count >= 0;
    }

    // The designs that the job's items touch, at so many items to each.
    double designs(i64 items_each) const { return double((job.first + job.count + items_each - 1) / items_each); }
};
