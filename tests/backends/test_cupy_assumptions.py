"""The real CuPy and NVRTC, as far as they work with no GPU."""

import importlib
import inspect
import os

import pytest
from emulator import cupy as stand_in
from gpu_resources import CUPY_OPTIONS, compile_kernel, faults

from gpulhs._backends.cuda.source import source


@pytest.fixture(scope="module")
def cupy():
    try:
        module = importlib.import_module("cupy")
        module.cuda.nvrtc.getVersion()
    except Exception as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"no CuPy with NVRTC; install the nvrtc extra ({error})"
        )
    return module


def test_nvrtc_compiles_without_spills_and_float64_is_seen(cupy):
    """benchmarks/gpu_resources.py looks for those faults in every variant."""
    resources = compile_kernel("score", "C2, double", 75)
    assert not faults("score", "C2, double", resources)
    assert faults("anneal", "C2, true", resources) == ["float64"]


def test_the_source_is_self_contained_ascii():
    assert source().isascii()
    assert "#include" not in source()


def test_our_options_are_cupys(cupy):
    compiler = inspect.getsource(cupy.cuda.compiler)
    assert [option in compiler for option in CUPY_OPTIONS[1:]] == [True, True]


def test_the_stand_in_offers_nothing_that_cupy_lacks(cupy):
    def public(thing):
        return {name for name in vars(thing) if not name.startswith("_")}

    for ours, theirs in (
        (stand_in.cuda, cupy.cuda),
        (stand_in.cuda.runtime, cupy.cuda.runtime),
        (stand_in.get_default_memory_pool(), cupy.get_default_memory_pool()),
        (stand_in.get_default_pinned_memory_pool(), cupy.get_default_pinned_memory_pool()),
        (stand_in.Device, cupy.cuda.Device),
        (stand_in.ndarray, cupy.ndarray),
        (stand_in.RawKernel, cupy.RawKernel),
        (stand_in.RawModule, cupy.RawModule),
    ):
        assert public(ours) <= set(dir(theirs))
    assert all(hasattr(cupy.cuda.runtime, f"cudaDevAttr{name}") for name in stand_in.SMALL_CARD)
    assert cupy.RawModule(code=source(), name_expressions=["score_kernel<C2>"]).code == source()
    assert "shared_mem=0" in cupy.RawKernel.__call__.__doc__
    assert cupy.ndarray.__module__.startswith("cupy")


def test_the_stand_ins_errors_are_of_cupys_kinds(cupy):
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)
    assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)
    assert issubclass(cupy.cuda.driver.CUDADriverError, RuntimeError)
    assert [
        kind.__name__ for kind in (cupy.cuda.runtime.CUDARuntimeError, cupy.cuda.driver.CUDADriverError)
    ] == [stand_in.CUDARuntimeError.__name__, stand_in.CUDADriverError.__name__]
    assert cupy.cuda.compiler.CompileException.__bases__ == stand_in.CompileException.__bases__
