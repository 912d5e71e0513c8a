"""What a relaxation asks of a card and of its host, counted on the stand-in for CuPy."""

import numpy as np
import pytest
from oracles import assert_latin

from gpulhs import anneal
from gpulhs._backends import batches, choice
from gpulhs._backends.cuda import devices
from gpulhs._backends.cuda.backend import CudaBackend
from gpulhs._runtime import hardware

ALONE = {"steps": 0, "chains": 1, "rng": 0, "backend": "cuda"}
COUNTS = ("waits", "sorts", "downloaded", "uploaded")


@pytest.fixture
def no_forces(emulated, monkeypatch):
    """Launches as on a card: all are counted, but the forces take no time, and are left at zero."""

    def switch(n, d, **options):
        anneal(n, d, relax=1, **ALONE | options)  # the self-check
        kernel = CudaBackend.kernel

        def counted(self, name, variant):
            if name == "force":
                return lambda *_, **__: emulated.launches.append(None)
            return kernel(self, name, variant)

        monkeypatch.setattr(CudaBackend, "kernel", counted)
        monkeypatch.setattr(batches.Batcher, "end", lambda *_: None)  # the emulator's time is not a card's
        emulated.attributes["MultiProcessorCount"] = 46
        devices._devices.clear()

    return switch


def counts_of(state, n, d, relax, **options):
    before = np.array([len(state.launches), *(getattr(state, name) for name in COUNTS)])
    anneal(n, d, relax=relax, **ALONE | options)
    after = np.array([len(state.launches), *(getattr(state, name) for name in COUNTS)])
    return dict(zip(("launches", *COUNTS), after - before, strict=True))


@pytest.mark.slow
def test_a_step_at_1000_x_10_is_two_launches_and_seldom_a_wait(emulated, no_forces):
    no_forces(1000, 10)
    counts = counts_of(emulated, 1000, 10, 256)  # with the start, the checks and the last score
    assert counts["launches"] < 2.1 * 256
    assert (counts["waits"] <= 256 / 16, counts["sorts"]) == (True, 0)


@pytest.mark.slow
def test_a_small_design_is_two_launches_a_step_and_only_its_ranks_come_back(emulated, no_forces):
    no_forces(100, 3)
    counts = counts_of(emulated, 100, 3, 256)
    assert counts["launches"] < 2.1 * 256
    assert (counts["waits"] <= 256 / 16, counts["sorts"]) == (True, 0)
    assert counts["downloaded"] < 3 * 2 * 4 * 100 * 3  # in two checks, with the sums of the bands


@pytest.mark.slow
def test_long_columns_fill_the_card_and_take_one_radix_sort(emulated, no_forces, monkeypatch):
    monkeypatch.setattr(CudaBackend, "orders_rows", lambda *_: True)
    no_forces(9000, 3)
    emulated.launches = []
    few, more = (counts_of(emulated, 9000, 3, steps) for steps in (1, 3))
    assert (more["sorts"] - few["sorts"], more["downloaded"]) == (2, few["downloaded"])
    grids = {launch.name: launch.blocks for launch in reversed(emulated.launches) if launch}
    assert (grids["column_kernel<float>"], grids["bound_kernel<float>"]) == (27, 9)


def test_linear_constraints_stay_on_the_card(emulated, no_forces):
    options = {"constraints": ["x1 + x2 + x3 == 1", "x1 <= 2 * x2"]}
    no_forces(60, 3, **options)
    few, more = (counts_of(emulated, 60, 3, steps, **options) for steps in (20, 100))
    assert [more[name] - few[name] for name in ("launches", "downloaded", "uploaded")] == [3 * 80, 0, 0]


def test_other_constraints_get_the_values_alone_and_nothing_is_sorted(emulated, no_forces, monkeypatch):
    options = {"constraints": "x1**2 + x2**2 <= 1"}
    monkeypatch.setattr(CudaBackend, "sorted_keys", 0)
    monkeypatch.setattr(CudaBackend, "piece_rows", 32)
    no_forces(96, 3, **options)
    few, more = (counts_of(emulated, 96, 3, steps, **options) for steps in (2, 7))
    assert [more[name] - few[name] for name in ("sorts", "downloaded", "uploaded")] == [
        0,
        *[5 * 4 * 96 * 3] * 2,
    ]


def test_auto_compiles_only_what_its_relaxation_uses(emulated, native, monkeypatch):
    monkeypatch.setattr(devices, "_checked", set())
    monkeypatch.setattr(choice, "_GPU_WORTH", 0)
    monkeypatch.setattr(hardware, "_GPU_STEP_SECONDS", 0)
    result = anneal(100, 10, relax=3, steps=100)
    assert_latin(result.design)
    kernels = [
        "bands_kernel<float>",
        "column_kernel<float>",
        "force_kernel<PhiP, 10>",
        "score_kernel<Phi50, float>",
    ]
    assert (result.backend, sorted(emulated.compiled)) == ("cuda", kernels)
