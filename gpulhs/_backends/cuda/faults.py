"""From whatever CuPy raises to its cause and its remedy."""

from __future__ import annotations

import math
import re

from ... import _extras
from ..interface import CardFull, DeviceError

_LONGEST_CAUSE = 300  # characters; a compiler's log can run to pages
_REPORT = "use backend='cpu', and report the output of `gpulhs doctor`"
_NO_MEMORY = r"OUT_OF_MEMORY|MemoryAllocation|OutOfMemoryError"
# The first pattern that matches the error's type and text decides.
_DIAGNOSES = (
    (
        r"gpu-architecture|NO_BINARY_FOR_GPU|NoKernelImage",
        "is not supported by this CUDA",
        "cards older than sm_75 need the cuda12 extra in place of cuda13, and the newest need cuda13",
    ),
    (
        r"cannot open source file|could not open source file|CUDA headers|CUDA_PATH",
        "cannot be used without CUDA's headers",
        _extras.CUDA,
    ),
    (r"^CompileException", "got a kernel that did not compile", _REPORT),
    (
        r"(?i)nvrtc",
        "cannot be used without NVRTC, CUDA's compiler",
        _extras.CUDA,
    ),
    (
        r"^OSError",
        "cannot be used without CuPy's cache",
        "set CUPY_CACHE_DIR to a folder that can be written",
    ),
    (
        r"InitializationError|NOT_INITIALIZED",
        "cannot be opened",
        "a forked process cannot use CUDA after its parent has, so start workers with 'spawn'",
    ),
    (
        r"^CUDA(Runtime|Driver)Error",
        "failed",
        "after a reset or a lost device only a new process can use it, so restart Python",
    ),
    (r"", "failed", _REPORT),
)


def diagnose(index: int | None, error: Exception, needed_bytes: float = 0) -> DeviceError:
    """``needed_bytes`` is the memory for one design of the job at hand, if that is known."""
    kind = "OSError" if isinstance(error, OSError) else type(error).__name__
    text = " ".join(str(error).split())
    card = "the GPU" if index is None else f"GPU {index}"
    cause = f"{kind}: {text[:_LONGEST_CAUSE]}"
    if re.search(_NO_MEMORY, f"{kind} {text}"):
        needs = f"this job needs up to {math.ceil(needed_bytes / 1e6):,} MB; " if needed_bytes else ""
        return CardFull(
            f"{card} has too little free memory ({cause}); {needs}free some, or use backend='cpu'"
        )
    problem, remedy = next(row[1:] for row in _DIAGNOSES if re.search(row[0], f"{kind} {text}"))
    return DeviceError(f"{card} {problem} ({cause}); {remedy}")
