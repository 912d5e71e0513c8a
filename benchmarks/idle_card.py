"""A card on which every kernel takes no time, so that a call's seconds are all the host's.

It is the tests' stand-in for CuPy. Its kernels only leave answers that keep a relaxation going: random ranks,
and scores that always improve. It serves this tree and 8227ab2, whose kernels have other names.
"""

from __future__ import annotations

import functools
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from emulator import cupy

_launches = itertools.count(1)


@functools.cache
def permutations(count: int, n: int) -> np.ndarray:
    return np.random.default_rng(0).permuted(np.tile(np.arange(n), (count, 1)), axis=1)


class IdleKernel:
    num_regs = 128

    def __init__(self, code: str, name: str) -> None:
        self._kernel, self._answered = name.split("_kernel")[0], set()

    def __call__(self, grid: Any, block: Any, arguments: tuple[Any, ...], shared_mem: int) -> None:
        if self._kernel in ("score", "bands"):
            arguments[-1]._data[...] = 1 + 1e-4 * next(_launches)  # noqa: SLF001
        elif self._kernel in ("move", "column"):
            order = arguments[-1 if self._kernel == "move" else -3]._data  # noqa: SLF001
            if order.ctypes.data not in self._answered:
                self._answered.add(order.ctypes.data)
                order.ravel()[:] = permutations(order.size // order.shape[-1], order.shape[-1]).ravel()


def install(device: dict[str, int]) -> None:
    from gpulhs._backends.cuda import backend, devices

    sys.modules["cupy"], cupy.RawKernel, cupy.state.attributes = cupy, IdleKernel, device
    cupy.ndarray.sort = lambda *_, **__: None
    cupy.empty = lambda shape, dtype=float: cupy.ndarray(np.zeros(shape, dtype), None, cupy.Device(0))
    cupy.zeros = cupy.empty
    for owner in (
        backend,
        backend.CudaBackend,
        devices,
    ):  # releases differ in where their self-check is
        for check in ("check", "self_check", "check_relaxation"):
            setattr(owner, check, lambda *_: None)
