"""Finding GPUs, and saying why one cannot be used."""

from __future__ import annotations

import contextlib
import copy
import importlib.metadata
import itertools
import re
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ..._model.criteria import Criterion
from ..interface import DeviceError, NoGpu
from ..self_check import self_check
from .backend import CudaBackend

_EXTRAS = "install gpulhs with its cuda13 extra, or cuda12 for an older driver or card"
_lock = threading.Lock()
_devices: dict[int, CudaBackend] = {}
_checked: set[tuple[int, str]] = set()


def cupy_distributions() -> list[str]:
    names = {str(d.metadata["Name"]).lower().replace("_", "-") for d in importlib.metadata.distributions()}
    return sorted(name for name in names if re.fullmatch(r"(amd-)?cupy(-(cuda|rocm).+)?", name))


def load_cupy() -> tuple[Any, int]:
    """CuPy and the number of GPUs."""
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpu(f"CuPy is not installed; {_EXTRAS}") from None
        _refuse_two_cupys()
        raise DeviceError(f"CuPy cannot be imported ({error}); reinstall it: {_EXTRAS}") from error
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        _refuse_two_cupys()
        if _has_driver(cupy) and "NoDevice" not in str(error):
            raise DeviceError(
                f"the NVIDIA driver does not work with this CuPy ({error}); update it, or {_EXTRAS}"
            ) from error
        raise NoGpu(
            f"no NVIDIA driver or GPU was found ({error}); install the driver, or use backend='cpu'"
        ) from error
    if not count:
        raise NoGpu("CUDA sees no GPU; check CUDA_VISIBLE_DEVICES, or use backend='cpu'")
    if not _devices:
        _refuse_two_cupys()
    return cupy, count


def _has_driver(cupy: Any) -> bool:
    try:
        return bool(cupy.cuda.runtime.driverGetVersion())
    except RuntimeError:
        return False


def _refuse_two_cupys() -> None:
    if len(names := cupy_distributions()) > 1:
        raise DeviceError(
            f"two CuPy packages conflict ({', '.join(names)}); uninstall them all, then {_EXTRAS}"
        )


def open_device(index: int | None, criterion: Criterion | None) -> CudaBackend:
    """The backend for a GPU, or for this thread's current one, checked with this criterion."""
    cupy, count = load_cupy()
    if index is not None and index >= count:
        raise ValueError(f"backend='cuda:{index}' names no GPU; this machine has {count}, numbered from 0")
    with _lock:
        try:
            device = cupy.cuda.runtime.getDevice() if index is None else index
            if device not in _devices:
                _devices[device] = CudaBackend(cupy, device)
        except RuntimeError as error:
            raise DeviceError(
                f"the GPU cannot be opened ({error}); restart Python, or use backend='cpu'"
            ) from error
        backend = copy.copy(_devices[device])
        if criterion is not None and (device, criterion.kernel) not in _checked:
            try:
                self_check(backend, criterion)
            except MemoryError as error:
                raise DeviceError(
                    f"GPU {device} has no free memory ({error}); free some, or use backend='cpu'"
                ) from error
            _checked.add((device, criterion.kernel))
    if index is not None:
        backend.name = f"cuda:{index}"
    return backend


@contextlib.contextmanager
def thread_per_device() -> Iterator[ThreadPoolExecutor]:
    """An executor whose threads each have another GPU as their current device."""
    cupy, count = load_cupy()
    indices = itertools.count()
    executor = ThreadPoolExecutor(count, initializer=lambda: cupy.cuda.Device(next(indices)).use())
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


def device_name(cupy: Any, index: int) -> str:
    name = cupy.cuda.runtime.getDeviceProperties(index)["name"]
    return f"{name.decode()} (sm_{cupy.cuda.Device(index).compute_capability})"
