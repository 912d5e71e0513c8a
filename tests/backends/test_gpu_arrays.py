"""Arrays that are already on a GPU, in the guises of the libraries that make them."""

import sys
import warnings

import numpy as np
import pytest
from emulator import cupy
from emulator.machine import CompileException
from oracles import P, assert_close, expected

from gpulhs import Space, anneal, augment, grade, score


class Jax:
    def __init__(self, array):
        self._array, self.shape = array, array.shape
        self.__dlpack__, self.__dlpack_device__ = array.__dlpack__, array.__dlpack_device__

    def __array__(self, *_, **__):
        return self._array.get()


class Torch:
    """A tensor that records gradients shares nothing until it is detached."""

    def __init__(self, array, requires_grad=True):
        self._array, self.shape, self.requires_grad = array, array.shape, requires_grad
        self.__dlpack_device__ = array.__dlpack_device__

    def _shared(self):
        if self.requires_grad:
            raise RuntimeError("Can't export tensors that require gradient")
        return self._array

    __cuda_array_interface__ = property(lambda self: self._shared().__cuda_array_interface__)

    def __dlpack__(self):
        return self._shared()

    def detach(self):
        return Torch(self._array, False)

    def cpu(self):
        return self._shared().get()


class Bare:
    """The CUDA array interface, and nothing else."""

    def __init__(self, array):
        self._array, self.__cuda_array_interface__ = array, array.__cuda_array_interface__


class Numba(Bare):
    def copy_to_host(self):
        return self._array.get()


GUISES = {"cupy": lambda array: array, "jax": Jax, "torch": Torch, "numba": Numba, "bare": Bare}


@pytest.fixture(params=GUISES)
def guise(request, emulated):
    return GUISES[request.param]


@pytest.mark.parametrize("card", [0, 1])
def test_it_is_scored_on_its_own_card(emulated, guise, card):
    batch = np.random.default_rng(0).random((4, 3, 50)).astype(np.float32)
    score(P, "c2", backend=f"cuda:{card}")
    with cupy.Device(card):
        designs = guise(cupy.asarray(batch).transpose(0, 2, 1))
    emulated.downloaded, emulated.launches, emulated.contexts = 0, [], set()
    assert_close(score(designs, "c2"), [expected(x.T.astype(float), "c2") for x in batch])
    assert emulated.downloaded < 100
    assert {launch.device for launch in emulated.launches} == emulated.contexts == {card}
    with pytest.raises(ValueError, match=f"is on GPU {card}"):
        score(designs, "c2", backend=f"cuda:{1 - card}")


def test_bad_values_are_named(guise):
    with pytest.raises(ValueError, match="row 1, column 0"):
        score(guise(cupy.asarray([[0.0], [2.0]])), "c2")
    with pytest.raises(TypeError, match="real numbers"):
        score(guise(cupy.asarray([[True], [False]])), "c2")


def test_every_other_call_takes_a_copy(guise):
    design = guise(cupy.asarray(P))
    assert grade(design) == 1
    assert_close(score(design, "c2", backend="numpy"), expected(P, "c2"))
    assert_close(Space([(0, 2)] * 2).to_unit(design), P / 2)
    assert (augment(design, 5, steps=9).design[:5] == P).all()
    assert (np.sort(anneal(5, 2, initial=design, steps=9).design, axis=0) == np.sort(P, axis=0)).all()


@pytest.mark.parametrize("kind", [Jax, Torch, Numba])
def test_cupy_is_not_needed(emulated, native, monkeypatch, kind):
    design = kind(cupy.asarray(P))
    monkeypatch.setitem(sys.modules, "cupy", None)
    with warnings.catch_warnings(action="error"):
        assert_close(score(design, "c2"), expected(P, "c2"))


def test_a_card_that_cannot_compile_still_gives_the_score(emulated, native, guise):
    design, emulated.compile_error = guise(cupy.asarray(P)), CompileException("invalid --gpu-architecture")
    with pytest.warns(UserWarning, match="cuda12 extra"):
        assert_close(score(design, "c2"), expected(P, "c2"))
