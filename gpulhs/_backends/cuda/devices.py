"""Finding GPUs, and saying why one cannot be used."""

from __future__ import annotations

import copy
import functools
import importlib.metadata
import re
import threading
from typing import Any, cast

from ... import _checks, _extras, _gpu_arrays
from ..interface import Backend, DeviceError, NoGpu
from .backend import CudaBackend
from .faults import diagnose
from .threads import OnThread, card_threads

_CACHING_CUPY = (14, 2)
_lock = threading.Lock()
_devices: dict[int, CudaBackend] = {}
_checked: set[tuple[Any, ...]] = set()


@functools.cache  # it reads every installed package's metadata
def cupy_distributions() -> list[str]:
    names = {str(d.metadata["Name"]).lower().replace("_", "-") for d in importlib.metadata.distributions()}
    return sorted(name for name in names if re.fullmatch(r"(amd-)?cupy(-(cuda|rocm).+)?", name))


def load_cupy() -> tuple[Any, int]:
    """CuPy and the number of GPUs."""
    try:
        import cupy
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NoGpu(f"CuPy is not installed; {_extras.CUDA}") from None
        _refuse_two_cupys()
        if isinstance(error, OSError) and error.filename:
            raise diagnose(None, error) from error
        raise DeviceError(f"CuPy cannot be imported ({error}); reinstall it: {_extras.CUDA}") from error
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        _refuse_two_cupys()
        if "nitializ" in str(error):
            raise diagnose(None, error) from error
        if _has_driver(cupy) and "NoDevice" not in str(error):
            raise DeviceError(
                f"the NVIDIA driver does not work with this CuPy ({error}); update it, or {_extras.CUDA}"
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
            f"two CuPy packages conflict ({', '.join(names)}); uninstall them all, then {_extras.CUDA}"
        )


def card_of(array: Any) -> int:
    """The GPU that holds an array."""
    if (card := _gpu_arrays.dlpack_card(array)) is not None:
        return card
    cupy, _ = load_cupy()
    pointer = _gpu_arrays.detached(array).__cuda_array_interface__["data"][0]
    try:
        return (
            cupy.cuda.runtime.pointerGetAttributes(pointer).device
            if pointer
            else cupy.cuda.runtime.getDevice()
        )
    except RuntimeError as error:
        raise diagnose(None, error) from error


def open_device(index: int | None, host: Backend) -> CudaBackend:
    """The backend for a GPU, or for this thread's current one. It checks each kernel on its first use."""
    cupy, count = load_cupy()
    if index is not None and index >= count:
        raise ValueError(f"backend='cuda:{index}' names no GPU; this machine has {count}, numbered from 0")
    try:
        if index is None or index == cupy.cuda.runtime.getDevice():
            backend = _open_current(cupy)
            thread = None
        else:
            thread = card_threads(cupy, range(index, index + 1))
            backend = thread.submit(_open_current, cupy).result()
    except DeviceError:
        raise
    except Exception as error:
        raise diagnose(index, error) from error
    backend.name, backend.beside = "cuda" if index is None else f"cuda:{index}", host
    return backend if thread is None else cast(CudaBackend, OnThread(backend, thread))


def _open_current(cupy: Any) -> CudaBackend:
    with _lock:
        device = cupy.cuda.runtime.getDevice()
        if not _devices and tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < _CACHING_CUPY:
            _checks.warn(
                f"CuPy {cupy.__version__} compiles gpulhs's kernels anew in every process; upgrade it to 14.2"
            )
        if device not in _devices:
            _devices[device] = CudaBackend(cupy, device, _checked)
        return copy.copy(_devices[device])


def device_name(cupy: Any, index: int) -> str:
    name = cupy.cuda.runtime.getDeviceProperties(index)["name"]
    return f"{name.decode()} (sm_{cupy.cuda.Device(index).compute_capability})"
