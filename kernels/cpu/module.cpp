// gpulhs._native: Python's way to program.h. It keeps to the stable ABI, and releases the GIL for the work.
//
// References are counted by functions, never by Python's macros. The macros of newer headers assume that None is
// immortal, which it is not in 3.11, and one wheel must serve both (CPython gh-134989).
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "program.h"

namespace {

// Keeps Python's objects from moving or freeing their memory.
class Views {
    std::deque<Py_buffer> held;

public:
    ~Views() {
        for (Py_buffer& view : held) PyBuffer_Release(&view);
    }

    bool take(PyObject* object, int flags, Buffer& buffer) {
        Py_buffer& view = held.emplace_back();
        if (PyObject_GetBuffer(object, &view, flags)) return false;
        buffer = {view.buf, size_t(view.len)};
        return true;
    }
};

PyObject* refuse() {
    if (!PyErr_Occurred())
        PyErr_SetString(PyExc_ValueError,
                        "the job does not fit its buffers or this build of gpulhs._native; reinstall gpulhs");
    return nullptr;
}

template <class Work>
PyObject* without_gil(Work work) {
    Py_BEGIN_ALLOW_THREADS
    work();
    Py_END_ALLOW_THREADS
    Py_IncRef(Py_None);
    return Py_None;
}

// run(build, launches, designs), where a launch is (kernel, variant, threads, jobs, arrays). Unless `designs`
// is 0, each thread takes whole designs.
PyObject* run(PyObject*, PyObject* args) {
    const char* build;
    PyObject* launches;
    int designs;
    if (!PyArg_ParseTuple(args, "sO!i", &build, &PyList_Type, &launches, &designs)) return nullptr;
    Views views;
    Program program(build);
    for (Py_ssize_t i = 0; i < PyList_Size(launches); ++i) {
        const char *kernel, *variant;
        int threads;
        PyObject *packed, *given;
        Buffer jobs;
        if (!PyArg_ParseTuple(PyList_GetItem(launches, i), "ssiOO!", &kernel, &variant, &threads, &packed, &PyTuple_Type,
                              &given) || !views.take(packed, PyBUF_SIMPLE, jobs))
            return nullptr;
        std::vector<Buffer> arrays(PyTuple_Size(given));
        for (size_t k = 0; k < arrays.size(); ++k)
            if (!views.take(PyTuple_GetItem(given, k), PyBUF_WRITABLE, arrays[k])) return nullptr;
        if (!program.add(kernel, variant, threads, jobs, std::move(arrays))) return refuse();
    }
    if (!PyList_Size(launches)) return refuse();
    return without_gil([&] { designs > 0 ? program.run_apart(designs) : program.run(); });
}

PyObject* candidates(PyObject*, PyObject* args) {
    u64 seed;
    int n, d;
    PyObject* given[3];
    Views views;
    Buffer indices, cells, jitters;
    if (!PyArg_ParseTuple(args, "KiiOOO", &seed, &n, &d, given, given + 1, given + 2) ||
        !views.take(given[0], PyBUF_SIMPLE, indices) || !views.take(given[1], PyBUF_WRITABLE, cells) ||
        !views.take(given[2], PyBUF_WRITABLE, jitters))
        return nullptr;
    const i64 count = i64(indices.bytes / sizeof(i64));
    const double size = double(count) * n * d;
    if (n < 1 || n > 1 << 23 || d < 1 || !indices.holds<i64>(0) || !cells.holds<int>(size) || !jitters.holds<double>(size))
        return refuse();
    std::vector<u32> keys(count ? size_t(kKeyWords) * d : 0);
    return without_gil([&] {
        for (i64 item = 0; item < count; ++item)
            usable_builds()[0]->candidate(seed, indices.as<i64>()[item], n, d, keys.data(), cells.as<int>() + item * n * d,
                                          jitters.as<double>() + item * n * d);
    });
}

// Call a Python function on each item of a tuple. It is for functions that release the GIL, as NumPy's sort does.
PyObject* for_each(PyObject*, PyObject* args) {
    PyObject *function, *items;
    int threads;
    if (!PyArg_ParseTuple(args, "OO!i", &function, &PyTuple_Type, &items, &threads)) return nullptr;
    PyObject *kind = nullptr, *error = nullptr, *traceback = nullptr;  // guarded by the GIL
    const auto call = [&](int, i64 item) {
        const PyGILState_STATE held = PyGILState_Ensure();
        PyObject* result = kind ? nullptr : PyObject_CallFunctionObjArgs(function, PyTuple_GetItem(items, item), nullptr);
        if (!result && !kind) PyErr_Fetch(&kind, &error, &traceback);
        PyErr_Clear();
        Py_DecRef(result);
        PyGILState_Release(held);
    };
    const i64 count = PyTuple_Size(items);
    PyObject* none = without_gil([&] { Loops().run(count, threads, call); });
    if (!kind) return none;
    Py_DecRef(none);
    PyErr_Restore(kind, error, traceback);
    return nullptr;
}

// Bytes from the start of a buffer to the next cache line.
PyObject* to_cache_line(PyObject*, PyObject* object) {
    Views views;
    Buffer buffer;
    if (!views.take(object, PyBUF_SIMPLE, buffer)) return nullptr;
    return PyLong_FromSize_t(-reinterpret_cast<uintptr_t>(buffer.data) % 64);
}

// The instruction sets that are built and that this processor has, the quickest first, between spaces.
PyObject* builds(PyObject*, PyObject*) {
    std::string names;
    for (const Build* build : usable_builds()) names += std::string(build->name) + " ";
    return PyUnicode_FromString(names.c_str());
}

PyMethodDef methods[] = {{"run", run, METH_VARARGS, nullptr},
                         {"candidates", candidates, METH_VARARGS, nullptr},
                         {"for_each", for_each, METH_VARARGS, nullptr},
                         {"to_cache_line", to_cache_line, METH_O, nullptr},
                         {"builds", builds, METH_NOARGS, nullptr},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The kernels, compiled for the CPU.", -1, methods,
                          nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__native() {
    return PyModule_Create(&definition);
}
