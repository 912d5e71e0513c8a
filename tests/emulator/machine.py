"""Compiles a CUDA source with the host compiler, and runs its grids on runtime.cpp."""

import ctypes
import functools
import hashlib
import os
import subprocess
import tempfile
import threading
from collections import Counter
from pathlib import Path

HERE = Path(__file__).parent
KEPT = HERE.parents[1] / "build" / "emulator"
FORWARD, BACKWARD, SHUFFLED = range(3)
COUNTS = (
    "races",
    "block_races",
    "shared_reads",
    "bank_conflicts",
    "global_reads",
    "scattered_reads",
    "accesses",
    "busiest_thread",
)
# -Og keeps one instruction per read in the source, which is how the watcher matches up the lanes.
_WATCHED = ["-fsanitize=thread", "-Og"]
_EXTRA_FLAGS = os.environ.get("GPULHS_CXXFLAGS", "").split()
_lock = threading.Lock()


class KernelFault(BaseException):
    """Not an Exception, so that the backend cannot take it for a fault of the GPU and carry on."""


class CompileException(Exception):
    pass


def _compile(*arguments):
    environment = {key: value for key, value in os.environ.items() if key != "LD_PRELOAD"}
    command = ["g++", "-std=c++17", "-O1", "-fPIC", *_EXTRA_FLAGS, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    if done.returncode:
        raise CompileException(done.stderr)


@functools.cache
def _folder():
    """Keeps compiled kernels for other processes and later runs. It is named for all that they share."""
    texts = [path.read_text() for path in sorted(HERE.glob("*.*"))]
    version = subprocess.check_output(["g++", "--version"], text=True, env=os.environ | {"LD_PRELOAD": ""})
    folder = KEPT / _digest(version, *_EXTRA_FLAGS, *texts)
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def _digest(*texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:20]


def _loaded(name, build):
    """``build`` makes the library at the path that it is given, unless an earlier call has done so."""
    path = _folder() / f"{name}.so"
    if not path.exists():
        with tempfile.TemporaryDirectory(dir=_folder()) as scratch:
            unfinished = Path(scratch, path.name)
            build(unfinished)
            unfinished.replace(path)
    return ctypes.CDLL(str(path))


@functools.cache
def _runtime():
    library = _loaded("runtime", lambda path: _compile("-O2", "-shared", HERE / "runtime.cpp", "-o", path))
    library.emulator_launch.restype = ctypes.c_char_p
    return library


@functools.cache
def _library(source, name, watched):
    source += f'extern "C" void invoke(void** values) {{ emulator::invoke(&{name}, values); }}\n'
    source += f'extern "C" int describe(int* out) {{ return emulator::describe(&{name}, out); }}\n'
    flags = ["-nostdinc", "-fno-strict-aliasing", "-include", HERE / "prelude.h", *_WATCHED * watched]

    def build(path):
        path.with_suffix(".cpp").write_text(source, encoding="ascii")
        _compile(*flags, "-c", path.with_suffix(".cpp"), "-o", path.with_suffix(".o"))
        _compile("-shared", path.with_suffix(".o"), runtime._name, "-o", path)

    runtime = _runtime()
    return _loaded(_digest(source, str(watched)), build)


class Kernel:
    """``parameters`` lists each one's size, and what it points to: 0 for nothing, -1 for a struct."""

    def __init__(self, source, name, watched=False):
        with _lock:
            self._library = _library(source, name, watched)
        described = (ctypes.c_int * 128)()
        count = self._library.describe(described)
        self.parameters = [(described[2 * i], described[2 * i + 1]) for i in range(count)]

    def run(self, blocks, threads, shared_bytes, values, buffers, order):
        """``values`` are the arguments' bytes, and ``buffers`` the arrays among them."""
        held = [ctypes.create_string_buffer(value) for value in values]
        arguments = (ctypes.c_void_p * len(held))(*map(ctypes.addressof, held))
        edges = [edge for array in buffers for edge in (array.ctypes.data, array.ctypes.data + array.nbytes)]
        counts = (ctypes.c_longlong * len(COUNTS))()
        with _lock:
            error = _runtime().emulator_launch(
                self._library.invoke,
                arguments,
                blocks,
                threads,
                shared_bytes,
                order,
                (ctypes.c_size_t * len(edges))(*edges),
                len(buffers),
                counts,
            )
        if error:
            raise KernelFault(error.decode())
        if counts[1]:
            raise KernelFault(f"{counts[1]} races between blocks: one wrote a word that another used")
        if counts[0]:
            raise KernelFault(f"{counts[0]} races: accesses to one word with no barrier between them")
        return Counter(dict(zip(COUNTS, counts, strict=True)))
