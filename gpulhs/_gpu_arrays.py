"""Arrays that live on a GPU: CuPy's, and any that speak DLPack or the CUDA array interface."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _extras

_DLPACK_CUDA = (2, 13)  # device memory, and managed memory


def detached(array: Any) -> Any:
    """PyTorch shares no tensor that records gradients."""
    return array.detach() if getattr(array, "requires_grad", False) is True else array


def dlpack_card(array: Any) -> int | None:
    kind, index = array.__dlpack_device__() if hasattr(array, "__dlpack_device__") else (0, 0)
    return int(index) if kind in _DLPACK_CUDA else None


def is_on_gpu(array: Any) -> bool:
    if isinstance(array, np.ndarray):
        return False
    return dlpack_card(array) is not None or hasattr(detached(array), "__cuda_array_interface__")


def shape_of(array: Any) -> tuple[int, ...]:
    if hasattr(array, "shape"):
        return tuple(array.shape)
    interface = getattr(array, "__cuda_array_interface__", None)
    return tuple(interface["shape"]) if interface else to_host(array).shape


def as_cupy(cupy: Any, array: Any) -> Any:
    """With no copy, if the array's card is the current one."""
    if isinstance(array, cupy.ndarray):
        return array
    return cupy.asarray(detached(array)) if dlpack_card(array) is None else cupy.from_dlpack(detached(array))


def to_host(array: Any) -> np.ndarray:
    """By the array's own library where that is known, so that CuPy need not be installed."""
    array = detached(array)
    for method in ("get", "copy_to_host", "cpu"):  # CuPy, Numba, PyTorch
        if callable(copy := getattr(array, method, None)):
            return np.asarray(copy())
    if hasattr(array, "__array__"):  # JAX
        return np.asarray(array)
    try:
        import cupy
    except ImportError:
        raise TypeError(
            f"a GPU array of type {type(array).__name__} can only be read through CuPy; pass a NumPy "
            f"array, or {_extras.CUDA}"
        ) from None
    return as_cupy(cupy, array).get()
