"""A stand-in for the part of CuPy that gpulhs uses. It rejects much that CuPy lets through.

test_cupy_assumptions.py holds it to the installed CuPy.
"""

import math
import os
import re
import threading
import weakref
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np

from .machine import FORWARD, CompileException, Kernel, KernelFault

__version__ = "14.2.0"
SMALL_CARD = {  # few resident teams keep the tests quick, and small memory brings its limits near
    "MultiProcessorCount": 2,
    "MaxThreadsPerMultiProcessor": 256,
    "MaxThreadsPerBlock": 1024,
    "MaxBlocksPerMultiprocessor": 2,
    "MaxRegistersPerMultiprocessor": 65536,
    "MaxSharedMemoryPerBlock": 49152,
    "MaxSharedMemoryPerBlockOptin": 65536,
    "MaxSharedMemoryPerMultiprocessor": 65536,
    "ReservedSharedMemoryPerBlock": 0,
    "SingleToDoublePrecisionPerfRatio": 32,
}
# Under AddressSanitizer an array must end where its allocation does.
_GUARD = 0 if "address" in os.environ.get("GPULHS_CXXFLAGS", "") else 4096


class OutOfMemoryError(MemoryError):
    pass


class CUDARuntimeError(RuntimeError):
    pass


class CUDADriverError(RuntimeError):
    pass


@dataclass
class State:
    """The emulated machine. Tests change it to cause faults, and read what was launched."""

    devices: int = 2
    attributes: dict = field(default_factory=SMALL_CARD.copy)
    driver: int = 13000
    memory: float = math.inf
    order: int = FORWARD
    watched: bool = False
    compile_error: Exception | None = None  # of every kernel, and CuPy's own come first
    load_error: Exception | None = None  # of our kernels alone
    after_launch: object = None  # called with the kernel's name and its arguments
    lost: bool = False
    allocated: int = 0
    peak: int = 0  # of allocated
    pooled: int = 0  # freed, and kept for the next allocation
    contexts: set = field(default_factory=set)  # the cards on which memory is taken
    downloaded: int = 0
    uploaded: int = 0
    waits: int = 0  # times that the host has waited for the card
    sorts: int = 0
    compiled: list = field(default_factory=list)  # our kernels' names, and "cupy" for any of its own
    launches: list = field(default_factory=list)


state = State()
_thread = threading.local()
_exported = weakref.WeakValueDictionary()  # arrays by their addresses


def _current():
    if state.lost:
        raise CUDARuntimeError("cudaErrorLaunchFailure: unspecified launch failure")
    return getattr(_thread, "device", 0)


def _wait():
    _current()
    state.waits += 1


def _device_count():
    if not state.driver:
        raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    return state.devices


class Device:
    compute_capability = "75"

    def __init__(self, device):
        self.id, self._before = device, []

    @property
    def attributes(self):
        return state.attributes

    def use(self):
        if not 0 <= self.id < state.devices:
            raise CUDARuntimeError("cudaErrorInvalidDevice: invalid device ordinal")
        _thread.device = self.id
        state.contexts.add(self.id)

    def __enter__(self):
        self._before.append(_current())
        self.use()
        return self

    def __exit__(self, *_):
        Device(self._before.pop()).use()


cuda = SimpleNamespace(
    Device=Device,
    memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
    get_current_stream=lambda: SimpleNamespace(synchronize=_wait),
    runtime=SimpleNamespace(
        getDeviceCount=_device_count,
        getDevice=_current,
        deviceSynchronize=_wait,
        pointerGetAttributes=lambda pointer: SimpleNamespace(device=_exported[pointer].device.id),
        getDeviceProperties=lambda index: {"name": b"Emulated GPU"},
        driverGetVersion=lambda: state.driver,
        runtimeGetVersion=lambda: 13000,
    ),
)


class ndarray:
    __module__ = "cupy"

    def __init__(self, data, raw, device):
        self._data, self._raw, self.device = data, raw, device
        self.shape, self.dtype, self.ndim, self.size = data.shape, data.dtype, data.ndim, data.size

    def _here(self):
        if _current() != self.device.id:
            raise KernelFault(f"an array on GPU {self.device.id} was used on GPU {_current()}")
        return self._data

    @property
    def __cuda_array_interface__(self):
        _exported[self._data.ctypes.data] = self
        return {"shape": self.shape, "typestr": self.dtype.str, "data": (self._data.ctypes.data, False)}

    def __dlpack__(self):
        return self

    def __dlpack_device__(self):
        return 2, self.device.id

    def _computed(self):
        """The data, for one of CuPy's own kernels, which it compiles on first use."""
        if state.compile_error:
            raise state.compile_error
        state.compiled += ["cupy"] * ("cupy" not in state.compiled)
        return self._here()

    def _view(self, data):
        return ndarray(np.asarray(data), self._raw, self.device)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __len__(self):
        return len(self._data)

    def __getitem__(self, index):
        return self._view(self._data[index])

    def __setitem__(self, index, value):
        if not isinstance(value, ndarray | float | int):
            raise KernelFault("a host array was assigned to a device array")
        self._computed()[index] = value._here() if isinstance(value, ndarray) else value

    def __iadd__(self, other):
        self._computed()[...] += other._here()
        return self

    def __isub__(self, number):
        self._computed()[...] -= float(number)
        return self

    def __float__(self):
        return float(self.get())

    def transpose(self, *axes):
        return self._view(self._data.transpose(*axes))

    def sort(self):
        if self.ndim != 1 or not self._data.flags.c_contiguous:
            raise KernelFault("CuPy has a radix sort only for a contiguous array of one dimension")
        self._here().sort()
        state.sorts += 1
        _wait()

    def min(self):
        return self._view(self._computed().min())

    def max(self):
        return self._view(self._computed().max())

    def get(self):
        _wait()
        if not self._data.flags.c_contiguous:
            self._computed()
        state.downloaded += self._data.nbytes
        return self._data.copy()


def _free(owner, size):
    owner.allocated -= size
    owner.pooled += size


def get_default_memory_pool():
    return SimpleNamespace(
        free_bytes=lambda: state.pooled, free_all_blocks=lambda: setattr(state, "pooled", 0)
    )


def get_default_pinned_memory_pool():
    return SimpleNamespace(free_all_blocks=lambda: None)


def empty(shape, dtype=float):
    """Filled with rubbish, and followed by a guard."""
    if np.dtype(dtype).kind not in "iufb":
        raise KernelFault(f"CuPy has no arrays of {dtype}")
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    if state.allocated + size > state.memory:
        raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
    raw = np.full(size + _GUARD, 0xFF - state.order, np.uint8)
    raw[size:] = 0xA5
    state.allocated += size
    state.peak, state.pooled = max(state.peak, state.allocated), max(0, state.pooled - size)
    state.contexts.add(_current())
    weakref.finalize(raw, _free, state, size)
    return ndarray(raw[:size].view(dtype).reshape(shape), raw, Device(_current()))


def zeros(shape, dtype=float):
    array = empty(shape, dtype)
    array._data[...] = 0
    return array


def from_dlpack(array):
    return array.__dlpack__()


def asarray(values):
    if isinstance(values, ndarray):
        return values
    if hasattr(values, "__cuda_array_interface__"):
        return _exported[values.__cuda_array_interface__["data"][0]]
    values = np.asarray(values)
    array = empty(values.shape, values.dtype)
    if values.flags.f_contiguous and not values.flags.c_contiguous:  # CuPy keeps this order
        array = array._view(array._data.reshape(values.shape[::-1]).T)
    array._data[...] = values
    state.uploaded += values.nbytes
    return array


def _bytes_of(argument, pointee):
    """An argument as CuPy passes it."""
    if isinstance(argument, ndarray):
        data = argument._here()
        if not data.flags.c_contiguous or not pointee or (pointee > 0 and pointee != data.itemsize):
            raise KernelFault(f"an array of {data.dtype} is not contiguous, or does not suit its parameter")
        return np.uint64(data.ctypes.data if data.size else 0).tobytes()
    if argument is None:
        return bytes(8)
    if pointee or (isinstance(argument, np.ndarray) and argument.size != 1):
        raise KernelFault("a host array or a number was passed for a device array")
    if type(argument) in (int, float):
        argument = np.int64(argument) if isinstance(argument, int) else np.float64(argument)
    return argument.tobytes()


class RawKernel:
    num_regs = 128

    def __init__(self, code, name):
        self._name, self._kernel, self._limits = name, Kernel(code, name, state.watched), {}
        bound = re.search(r"kLargestBlock = (\d+)", code)
        self.max_threads_per_block = int(bound[1]) if bound else 1024

    @property
    def max_dynamic_shared_size_bytes(self):
        return self._limits.get(_current(), state.attributes["MaxSharedMemoryPerBlock"])

    @max_dynamic_shared_size_bytes.setter
    def max_dynamic_shared_size_bytes(self, size):
        if size > state.attributes["MaxSharedMemoryPerBlockOptin"]:
            raise KernelFault("more shared memory was asked for than the device has")
        self._limits[_current()] = size

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,) = grid, block
        if not 0 < blocks < 2**31 or not 0 < threads <= self.max_threads_per_block or threads % 32:
            raise KernelFault(f"a grid of {blocks} blocks of {threads} threads is past the limits")
        if shared_mem > self.max_dynamic_shared_size_bytes:
            raise KernelFault(f"{shared_mem} bytes of shared memory are past the limit")
        if len(args) != len(self._kernel.parameters):
            raise KernelFault(
                f"{len(args)} arguments were passed for {len(self._kernel.parameters)} parameters"
            )
        values = []
        for position, (argument, (size, pointee)) in enumerate(
            zip(args, self._kernel.parameters, strict=True)
        ):
            values.append(_bytes_of(argument, pointee))
            if len(values[-1]) != size:
                raise KernelFault(
                    f"argument {position} has {len(values[-1])} bytes, and its parameter {size}"
                )
        arrays = [argument for argument in args if isinstance(argument, ndarray)]
        counts = self._kernel.run(
            blocks, threads, shared_mem, values, [array._data for array in arrays], state.order
        )
        if _GUARD and any((array._raw[-_GUARD:] != 0xA5).any() for array in arrays):
            raise KernelFault("a write went past the end of a global array")
        state.launches.append(
            SimpleNamespace(
                name=self._name,
                device=_current(),
                blocks=blocks,
                threads=threads,
                shared=shared_mem,
                counts=counts,
            )
        )
        if state.after_launch:
            state.after_launch(self._name, args)


class RawModule:
    def __init__(self, code, *, name_expressions):
        self._code, self._names = code, list(name_expressions)

    def get_function(self, name):
        if state.compile_error or state.load_error:
            raise state.compile_error or state.load_error
        if name not in self._names:
            raise CompileException(f"{name} is not among the name expressions")
        state.compiled.append(name)
        return RawKernel(self._code, name)
