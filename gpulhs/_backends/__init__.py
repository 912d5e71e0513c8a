"""Choosing a backend."""

from __future__ import annotations

import math
import re
import warnings
from typing import Any

from .. import _extension
from .._criteria import Criterion, Custom
from .base import Backend, DeviceError, NoGpu
from .cpu import CpuBackend
from .numpy import NumpyBackend

_GPU_WORTH = 0.25  # nominal CPU seconds from which a job repays importing CuPy and launching
_said: set[str] = set()


def check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|numpy|cuda(:(all|[0-9]+))?", name):
        raise ValueError(
            f"backend must be 'auto', 'cpu', 'numpy', 'cuda', 'cuda:0' (1, ...) or 'cuda:all', not {name!r}"
        )


def _warn_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        warnings.warn(message, UserWarning, stacklevel=3)


def gpu_failed(error: DeviceError) -> None:
    """From now on "auto" leaves the GPU alone."""
    if isinstance(error, NoGpu):
        _said.add("gpu")
    _warn_once("gpu", f"gpulhs goes on without the GPU: {error}")


def select(
    name: str, workers: int | None, criterion: Criterion | Custom | None, cpu_seconds: float = math.inf
) -> Backend:
    """The backend for a job that would take the cpu backend about ``cpu_seconds``."""
    if name == "numpy":
        return NumpyBackend()
    built_in = criterion if isinstance(criterion, Criterion) else None
    if name.startswith("cuda") or (
        name == "auto" and built_in and cpu_seconds > _GPU_WORTH and "gpu" not in _said
    ):
        from .cuda_devices import open_device

        try:
            return open_device(int(name[5:]) if name[5:].isdigit() else None, built_in)
        except DeviceError as error:
            if name != "auto":
                raise
            gpu_failed(error)
    if _extension.native is not None:
        return CpuBackend(workers)
    if name == "cpu":
        raise DeviceError(f"backend='cpu' cannot be used: {_extension.absence}")
    _warn_once("numpy", f"gpulhs is using its much slower numpy backend, because {_extension.absence}")
    return NumpyBackend()
