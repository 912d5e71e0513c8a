// gpulhs._native: checks each job against the sizes of its buffers, releases the GIL, and spreads
// the items over threads.
#include "calls.h"

#include <algorithm>

namespace {

constexpr size_t kTileAlignment = 16;  // what `aligned` in portable.h promises

// Whether a tree of boxes over n rows fits this stride, and its keys hold a row's number.
bool holds_tree(int n, int box_stride) {
    int words = 0;
    for (int boxes = (n + kTileRows - 1) / kTileRows;; boxes = (boxes + kTileRows - 1) / kTileRows) {
        words += (boxes + kTileRows - 1) / kTileRows * kTileRows;
        if (boxes <= kTileRows) return n <= 1 << 20 && box_stride >= words && box_stride % kTileRows == 0;
    }
}

// Whether the labels and weights of shared/groups.h are all there, if the kernel reads them.
template <class Real, class AnyCall>
bool holds_groups(const AnyCall& call, const Buffer& groups) {
    const auto& job = call.job;
    const double words = job.groupings * (job.stride + 2.0) + 2.0 * job.d;
    return !call.criterion->grouped || (job.groupings >= 0 && words < 1 << 30 && groups.holds<Real>(words));
}

PyObject* score(PyObject*, PyObject* args) {
    Call<ScoreJob, 4> call;
    if (!call.read(args) || !call.criterion) return refuse();
    const ScoreJob& job = call.job;
    const Buffer &designs = call.arrays[0], &boxes = call.arrays[1], &groups = call.arrays[2], &out = call.arrays[3];
    if (!holds_groups<double>(call, groups)) return refuse();
    if (job.units_per_design < 1 || job.unit_rows < 1 || job.unit_rows % kTileRows || job.first_row < 0 ||
        job.first_row + double(job.units_per_design) * job.unit_rows > 1 << 24 ||
        !out.holds<double>(2 * (double(job.first) + job.count)))
        return refuse();
    const double columns = call.designs(job.units_per_design) * job.d;
    if (!designs.holds<double>(columns * job.stride) || (job.box_stride && !holds_tree(job.n, job.box_stride)) ||
        !boxes.holds<double>(2 * columns * job.box_stride, kTileAlignment))
        return refuse();
    return run(job.count, call.threads, [&](int, i64 item) {  // longest first
        call.criterion->score(job, job.count - 1 - item, designs.as<double>(), boxes.as<double>(),
                              groups.as<double>(), out.as<double>());
    });
}

PyObject* monte_carlo(PyObject*, PyObject* args) {
    Call<MonteCarloJob, 3> call;
    if (!call.read(args) || !call.criterion || call.criterion->grouped) return refuse();
    const MonteCarloJob& job = call.job;
    const Buffer &levels = call.arrays[0], &scratch = call.arrays[1], &energies = call.arrays[2];
    const i64 words = (call.build->candidate_words(job) + 31) / 32 * 32;  // whole cache lines each
    if (!levels.holds<float>(job.has_levels ? double(job.n) * job.d : 0) ||
        !scratch.holds<float>(double(words) * call.threads) || !energies.holds<float>(double(job.count)))
        return refuse();
    const i64 chunk = job.count / (i64(64) * call.threads) + 1;
    return run((job.count + chunk - 1) / chunk, call.threads, [&](int seat, i64 item) {
        call.criterion->monte_carlo(job, item * chunk, std::min(job.count, (item + 1) * chunk), levels.as<float>(),
                                    scratch.as<float>() + seat * words, energies.as<float>());
    });
}

PyObject* anneal(PyObject*, PyObject* args) {
    Call<AnnealJob, 7> call;
    if (!call.read(args) || !call.criterion) return refuse();
    AnnealJob& job = call.job;
    const Buffer &columns = call.arrays[0], &groups = call.arrays[1], &states = call.arrays[2];
    const Buffer &work = call.arrays[3], &pairs = call.arrays[4], &best = call.arrays[5], &traces = call.arrays[6];
    if (!holds_groups<float>(call, groups) || (call.criterion->grouped && job.pitch) || job.block < 0 ||
        (job.block && job.n % job.block) || (job.slice_rows && i64(job.slice_rows) * job.block != job.n))
        return refuse();
    const double count = double(job.count);
    if (job.fixed < 0 || job.fixed >= job.n || (job.pitch && job.pitch <= job.stride) ||
        !columns.holds<Column>(job.d) || !states.holds<ChainState>(count) ||
        !work.holds<float>(count * call.build->chain_words(job)) ||
        !pairs.holds<float>(count * (job.n - job.fixed + kGuardRows) * job.pitch) ||
        !best.holds<int>(count * job.d * job.stride) || !traces.holds<TraceRow>(count * kTraceRows))
        return refuse();
    // With a thread per chain, a faster core would wait for a slower one in every launch. So the
    // chains draw their budgets in slices from one pool, and each may take up to twice its share.
    const int slices = job.count > 1 && job.count <= call.threads && job.budget >= 4096 ? 32 : 1;
    job.budget /= slices;
    std::atomic<i64> pool{job.count * (slices - 1)};
    return run(job.count, call.threads, [&](int, i64 item) {
        int taken = 0;
        do {
            call.criterion->anneal(job, item, columns.as<Column>(), groups.as<float>(), states.as<ChainState>(),
                                   work.as<float>(), pairs.as<float>(), best.as<int>(), traces.as<TraceRow>());
        } while (states.as<ChainState>()[item].closed < job.stop && ++taken < 2 * slices && pool-- > 0);
    });
}

// Words of one design's cloud, and of one part of its sums; see relax/cloud.h.
template <class Job> double cloud_words(const Job& job) { return (2.0 * job.d + 1) * job.stride; }
template <class Job> double sum_words(const Job& job, bool stiff_by_value) {
    return (job.d + 1.0 + (stiff_by_value ? job.d : 1)) * job.stride;
}

PyObject* force(PyObject*, PyObject* args) {
    Call<ForceJob, 4> call;
    if (!call.read(args) || !call.criterion || call.criterion->grouped || call.job.parts < 1 ||
        call.job.slice < 0 || call.job.slice >= call.job.slices) return refuse();
    const ForceJob& job = call.job;
    const Buffer &clouds = call.arrays[0], &scales = call.arrays[1], &boxes = call.arrays[2], &sums = call.arrays[3];
    const double designs = call.designs(i64(job.stride / kForceRows) * job.parts);
    if (!clouds.holds<float>(designs * cloud_words(job), kTileAlignment) || !scales.holds<float>(designs) ||
        (job.box_stride && !holds_tree(job.n, job.box_stride)) ||
        !boxes.holds<float>(2 * designs * job.d * job.box_stride, kTileAlignment) ||
        !sums.holds<float>(designs * job.parts * sum_words(job, call.criterion->stiff_by_value)))
        return refuse();
    return run(job.count, call.threads, [&](int, i64 item) {
        call.criterion->force(job, job.first + item, clouds.as<float>(), scales.as<float>(), boxes.as<float>(),
                              sums.as<float>());
    });
}

bool is_sound(const MoveJob& job) { return job.parts > 0 && job.fixed >= 0 && job.fixed < job.n && job.count % job.d == 0; }

PyObject* move(PyObject*, PyObject* args) {
    Call<MoveJob, 5> call;
    if (!call.read(args) || !is_sound(call.job)) return refuse();
    const MoveJob& job = call.job;
    const Buffer &clouds = call.arrays[0], &sums = call.arrays[1], &columns = call.arrays[2];
    const Buffer &scales = call.arrays[3], &keys = call.arrays[4];
    const double designs = double(job.count / job.d);
    if (!clouds.holds<float>(designs * cloud_words(job)) ||
        !sums.holds<float>(designs * job.parts * sum_words(job, job.stiff_by_value)) ||
        !columns.holds<ColumnState>(designs * job.d) || !scales.holds<float>(designs) ||
        !keys.holds<i64>(designs * job.d * job.n))
        return refuse();
    return run(job.count, call.threads, [&](int, i64 item) {
        call.build->move(job, item, clouds.as<float>(), sums.as<float>(), columns.as<ColumnState>(),
                         scales.as<float>(), keys.as<i64>());
    });
}

PyObject* settle(PyObject*, PyObject* args) {
    Call<MoveJob, 4> call;
    if (!call.read(args) || !is_sound(call.job)) return refuse();
    const MoveJob& job = call.job;
    const Buffer &keys = call.arrays[0], &slots = call.arrays[1], &columns = call.arrays[2], &clouds = call.arrays[3];
    const double count = double(job.count);
    if (!keys.holds<i64>(count * job.n) || !slots.holds<float>(count * (job.n - job.fixed)) ||
        !columns.holds<ColumnState>(count) || !clouds.holds<float>(count / job.d * cloud_words(job)))
        return refuse();
    return run(job.count, call.threads, [&](int, i64 item) {
        call.build->settle(job, item, keys.as<i64>(), slots.as<float>(), columns.as<ColumnState>(), clouds.as<float>());
    });
}

// Read a call of order.h, whose variant is "float" or "double", and hand it to launch(call, kernels, zero).
template <int Arrays, class Launch>
PyObject* order_call(PyObject* args, Launch launch) {
    Call<OrderJob, Arrays> call;
    if (!call.read(args) || call.job.first || call.job.arrays < call.job.d || call.job.n > 1 << 20) return refuse();
    if (std::strcmp(call.variant, "double")) return launch(call, call.build->order_floats, 0.f);
    return launch(call, call.build->order_doubles, 0.0);
}

int pieces_of(const OrderJob& job) { return (job.n + kOrderRows - 1) / kOrderRows; }

PyObject* order_keys(PyObject*, PyObject* args) {
    return order_call<2>(args, [](const auto& call, const auto& kernels, auto zero) {
        typedef decltype(zero) Real;
        const OrderJob& job = call.job;
        const Buffer &arrays = call.arrays[0], &keys = call.arrays[1];
        const double designs = call.designs(pieces_of(job));
        if (job.column < 0 || job.column >= job.d || job.slab_bits < 4 || job.slab_bits > 30 ||
            !arrays.holds<Real>(designs * job.arrays * job.stride) || !keys.holds<i64>(designs * job.n))
            return refuse();
        return run(job.count, call.threads,
                   [&](int, i64 item) { kernels.keys(job, item, arrays.as<Real>(), keys.as<i64>()); });
    });
}

PyObject* gather(PyObject*, PyObject* args) {
    return order_call<3>(args, [](const auto& call, const auto& kernels, auto zero) {
        typedef decltype(zero) Real;
        const OrderJob& job = call.job;
        const Buffer &arrays = call.arrays[0], &keys = call.arrays[1], &ordered = call.arrays[2];
        const double designs = call.designs(pieces_of(job)), words = designs * job.arrays * job.stride;
        if (!arrays.holds<Real>(words) || !keys.holds<i64>(designs * job.n) || !ordered.holds<Real>(words))
            return refuse();
        return run(job.count, call.threads, [&](int, i64 item) {
            kernels.gather(job, item, arrays.as<Real>(), keys.as<i64>(), ordered.as<Real>());
        });
    });
}

PyObject* bound(PyObject*, PyObject* args) {
    return order_call<2>(args, [](const auto& call, const auto& kernels, auto zero) {
        typedef decltype(zero) Real;
        const OrderJob& job = call.job;
        const Buffer &arrays = call.arrays[0], &boxes = call.arrays[1];
        if (!holds_tree(job.n, job.box_stride) || !arrays.holds<Real>(call.designs(job.d) * job.arrays * job.stride) ||
            !boxes.holds<Real>(2.0 * job.count * job.box_stride))
            return refuse();
        return run(job.count, call.threads,
                   [&](int, i64 item) { kernels.bound(job, item, arrays.as<Real>(), boxes.as<Real>()); });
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

// Call a Python function on each item of a tuple. It is for functions that release the GIL, as NumPy's sort does.
PyObject* for_each(PyObject*, PyObject* args) {
    PyObject *function, *items;
    int threads;
    if (!PyArg_ParseTuple(args, "OO!i", &function, &PyTuple_Type, &items, &threads)) return nullptr;
    PyObject *kind = nullptr, *error = nullptr, *traceback = nullptr;  // guarded by the GIL
    PyObject* none = run(PyTuple_GET_SIZE(items), threads, [&](int, i64 item) {
        const PyGILState_STATE held = PyGILState_Ensure();
        PyObject* result = kind ? nullptr : PyObject_CallOneArg(function, PyTuple_GET_ITEM(items, item));
        if (!result && !kind) PyErr_Fetch(&kind, &error, &traceback);
        PyErr_Clear();
        Py_XDECREF(result);
        PyGILState_Release(held);
    });
    if (!kind) return none;
    Py_DECREF(none);
    PyErr_Restore(kind, error, traceback);
    return nullptr;
}

// Bytes from the start of a buffer to the next cache line.
PyObject* to_cache_line(PyObject*, PyObject* object) {
    Buffer buffer;
    if (PyObject_GetBuffer(object, buffer.out(), PyBUF_SIMPLE)) return nullptr;
    return PyLong_FromSize_t(-reinterpret_cast<uintptr_t>(buffer.buf) % 64);
}

PyObject* instruction_set(PyObject*, PyObject*) { return PyUnicode_FromString(best_build()->name); }

PyMethodDef methods[] = {{"score", score, METH_VARARGS, nullptr},
                         {"monte_carlo", monte_carlo, METH_VARARGS, nullptr},
                         {"anneal", anneal, METH_VARARGS, nullptr},
                         {"force", force, METH_VARARGS, nullptr},
                         {"move", move, METH_VARARGS, nullptr},
                         {"settle", settle, METH_VARARGS, nullptr},
                         {"order_keys", order_keys, METH_VARARGS, nullptr},
                         {"gather", gather, METH_VARARGS, nullptr},
                         {"bound", bound, METH_VARARGS, nullptr},
                         {"candidates", candidates, METH_VARARGS, nullptr},
                         {"for_each", for_each, METH_VARARGS, nullptr},
                         {"to_cache_line", to_cache_line, METH_O, nullptr},
                         {"instruction_set", instruction_set, METH_NOARGS, nullptr},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The kernels, compiled for the CPU.", -1, methods,
                          nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
