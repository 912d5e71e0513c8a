"""Choosing a backend."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any, TypeVar

from .. import _checks, _extension
from .._model.criteria import Criterion, Custom
from .cpu.backend import CpuBackend
from .interface import Backend, CardFull, DeviceError, NoGpu
from .numpy.backend import NumpyBackend

_GPU_WORTH = 0.25  # estimated CPU seconds from which a job repays importing CuPy and launching
HOST = "host"  # "auto" with no GPU; callers cannot name it
T = TypeVar("T")
_said: set[str] = set()


def check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"auto|cpu|numpy|cuda(:(all|[0-9]+))?", name):
        raise ValueError(
            "backend must be 'auto', 'cpu', 'numpy', 'cuda', 'cuda:0' (1, ...) or 'cuda:all', "
            f"not {_checks.brief(name)}"
        )


def _warn_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        _checks.warn(message)


def _gpu_failed(error: DeviceError) -> None:
    """From now on "auto" leaves the GPU alone, unless it was only too full for this job."""
    if isinstance(error, NoGpu):
        _said.add("gpu")
    topic = "memory" if isinstance(error, CardFull) else "gpu"
    _warn_once(topic, f"gpulhs goes on without the GPU: {error}")


def surviving_the_gpu(name: str, job: Callable[[str], T], remote: bool = False) -> T:
    """Do a job on the backend of this name. If "auto" loses a GPU on the way, do it again with none.

    A ``remote`` GPU's fault says nothing of this machine's.
    """
    try:
        return job(name)
    except DeviceError as error:
        if name != "auto":
            raise
        if remote:
            _warn_once("worker", f"gpulhs goes on without the workers' GPUs, since on one of them {error}")
        else:
            _gpu_failed(error)
    return job(HOST)


def card_count() -> int:
    from .cuda.devices import load_cupy

    return load_cupy()[1]


def host_backend(workers: int | None) -> Backend:
    """The best backend that needs no GPU."""
    return NumpyBackend() if _extension.native is None else CpuBackend(workers)


def select(
    name: str,
    workers: int | None,
    criterion: Criterion | Custom | None,
    cpu_seconds: float = math.inf,
    prepare: Callable[[Backend], None] = lambda _: None,
) -> Backend:
    """The backend for a job that would take the cpu backend about ``cpu_seconds``.

    Only a launch proves that a GPU works, so "auto" takes one only if it can ``prepare`` it for the job.
    """
    if name == "numpy":
        return NumpyBackend()
    built_in = isinstance(criterion, Criterion)
    if name.startswith("cuda") or (
        name == "auto" and built_in and cpu_seconds > _GPU_WORTH and "gpu" not in _said
    ):
        from .cuda.devices import open_device

        try:
            gpu = open_device(int(name[5:]) if name[5:].isdigit() else None, host_backend(workers))
            prepare(gpu)
            return gpu
        except DeviceError as error:
            if name != "auto":
                raise
            _gpu_failed(error)
    if _extension.native is not None:
        return CpuBackend(workers)
    if name == "cpu":
        raise DeviceError(f"backend='cpu' cannot be used: {_extension.absence}")
    _warn_once("numpy", f"gpulhs is using its much slower numpy backend, because {_extension.absence}")
    return NumpyBackend()
