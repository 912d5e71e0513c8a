"""How the cuda backend uses a device: races, memory patterns and launch shapes."""

import numpy as np
import pytest
from emulator.machine import BACKWARD, FORWARD, SHUFFLED
from gpu_resources import ARCHITECTURES, attributes
from oracles import P, assert_close, expected

from gpulhs import Levels, anneal, augment, monte_carlo, sample, score
from gpulhs._backends import batches, choice
from gpulhs._backends.compiled import jobs
from gpulhs._backends.cuda import devices
from gpulhs._backends.cuda.backend import CudaBackend
from gpulhs._backends.cuda.shape import shape_for
from gpulhs._runtime import hardware as placing

# A warp in shared memory, a warp with stored pairs in global memory, and blocks of 128 and 256 threads.
SIZES = [(40, 3), (70, 33), (260, 3), (1030, 6)]


def searches(n, d, criterion):
    options = {"criterion": criterion, "rng": 1, "backend": "cuda"}
    old = np.random.default_rng(0).random((n - 9, d))
    return [
        monte_carlo(n, d, candidates=3, **options),
        augment(old, 9, relax=0, steps=70, chains=3, **options),
        *[anneal(n, d, relax=0, steps=70, chains=3, **options) for _ in range(n < 300)],
    ]


@pytest.mark.parametrize("criterion", ["c2", "mindist"])
@pytest.mark.parametrize(("n", "d"), SIZES)
@pytest.mark.slow
def test_the_order_of_lanes_and_the_rubbish_in_memory_change_nothing(emulated, n, d, criterion):
    runs = []
    for emulated.order in (FORWARD, BACKWARD, SHUFFLED):
        runs.append([(r.design.tobytes(), r.value, r.history.tobytes()) for r in searches(n, d, criterion)])
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize("criterion", ["c2", "mindist"])
@pytest.mark.parametrize(("n", "d"), SIZES[:3])
@pytest.mark.grid
def test_no_races_conflicts_or_scattered_reads(emulated, checked, monkeypatch, n, d, criterion):
    monkeypatch.setattr(batches, "LAUNCH_SECONDS", 100)  # in a short launch, only one chain may have work
    monkeypatch.setattr(batches.Batcher.begin, "__defaults__", (100,))
    checked(criterion)
    emulated.watched, emulated.launches = True, []
    searches(n, d, criterion)  # a race raises
    assert {launch.name.split("_kernel")[0] for launch in emulated.launches} == {
        "score",
        "monte_carlo",
        "anneal",
    }
    for launch in emulated.launches:
        counts = launch.counts
        assert counts["shared_reads"] + counts["global_reads"] > 0
        assert (counts["bank_conflicts"], counts["scattered_reads"]) == (0, 0), launch
        if launch.name.startswith("anneal"):  # no thread does much more than its share
            assert counts["busiest_thread"] < 2 * counts["accesses"] / min(launch.threads, 96), launch


@pytest.mark.parametrize("n", [40, 260])
@pytest.mark.slow
def test_groups_have_no_races_and_need_no_order_of_lanes(emulated, n):
    def search():
        factors = [(0, 1), (0, 1), Levels(["a", "b", "c"], ordered=False)]
        return anneal(n, factors, slices=4, steps=70, chains=3, rng=1, backend="cuda").unit.tobytes()

    first = search()
    devices._devices.clear()
    emulated.watched, emulated.order, emulated.launches = True, SHUFFLED, []
    assert search() == first  # a race raises
    assert any(launch.name.startswith("anneal_kernel<Grouped") for launch in emulated.launches)


def relaxations(criterion):
    """A warp and a block for each column, held and loose rows, fixed rows, and ordered rows."""
    options = {"criterion": criterion, "relax": 2, "steps": 0, "chains": 3, "rng": 1, "backend": "cuda"}
    return [anneal(40, 17, **options), augment(sample(200, 3, rng=0), 70, **options)]


@pytest.fixture
def ordered(monkeypatch):
    monkeypatch.setattr(CudaBackend, "orders_rows", lambda self, n, d: n > 100)


@pytest.mark.parametrize("criterion", ["c2", "mindist", "maxpro"])
@pytest.mark.grid
def test_relaxation_is_the_same_in_any_order_and_on_any_card(emulated, ordered, criterion):
    runs = []
    for emulated.order, count in ((FORWARD, 2), (BACKWARD, 1), (SHUFFLED, 100)):
        emulated.attributes["MultiProcessorCount"] = count
        devices._devices.clear()
        runs.append([(r.design.tobytes(), r.history.tobytes()) for r in relaxations(criterion)])
    assert runs[0] == runs[1] == runs[2]


@pytest.mark.parametrize("criterion", ["mindist", "maxpro"])
@pytest.mark.slow
def test_relaxation_has_no_races_and_its_forces_no_scattered_reads(emulated, checked, ordered, criterion):
    checked(criterion)
    emulated.watched, emulated.launches = True, []
    relaxations(criterion)  # a race raises
    kernels = {launch.name.split("_kernel")[0] for launch in emulated.launches}
    assert kernels >= {"force", "column"} | (
        {"order_keys", "gather", "bound"} if criterion == "mindist" else set()
    )
    for launch in emulated.launches:
        # The watcher cannot match up the reads of lanes that leave out different tiles or rows.
        if criterion == "maxpro" and launch.name.startswith("force"):
            assert (launch.counts["global_reads"] > 0, launch.counts["scattered_reads"]) == (True, 0), launch


@pytest.mark.slow
def test_one_design_of_1000_rows_fills_a_large_card_and_stays_on_it(emulated):
    emulated.attributes["MultiProcessorCount"] = 170
    anneal(9, 10, relax=1, steps=0, backend="cuda")  # the self-check
    downloads, emulated.launches = [], []
    emulated.after_launch = lambda name, _: (
        name.startswith("force_kernel<PhiP, 10") and downloads.append(emulated.downloaded)
    )
    anneal(1000, 10, relax=3, steps=0, chains=1, backend="cuda")
    assert (len(downloads), len(set(downloads))) == (3, 1)
    assert min(launch.blocks for launch in emulated.launches if "PhiP, 10" in launch.name) >= 2 * 170


def test_auto_gives_the_gpu_the_forces_and_the_cpu_the_swaps(emulated, native, monkeypatch):
    monkeypatch.setattr(choice, "_GPU_WORTH", 1e-5)
    assert anneal(40, 3, steps=10**5, workers=2).backend == "cpu"
    monkeypatch.setattr(placing, "_GPU_STEP_SECONDS", 0)
    anneal(9, 3, relax=1, steps=0, backend="cuda")  # the self-check
    emulated.launches = []
    result = anneal(100, 3, relax=10, steps=1000, workers=2)
    assert {launch.name.split("_kernel")[0] for launch in emulated.launches} == {"force", "column", "score"}
    assert (result.backend, result.history.step[-1]) == ("cuda", 1010)
    assert (anneal(100, 3, **result.settings).design == result.design).all()
    anneal(100, 3, relax=10, steps=100, backend="cuda")
    assert any(launch.name.startswith("anneal") for launch in emulated.launches)


@pytest.mark.parametrize(
    ("n", "d", "shared"), [(100, 8, True), (100, 9, False), (300, 15, True), (300, 16, False)]
)
def test_both_sides_of_the_shared_memory_limit(emulated, n, d, shared):
    emulated.attributes |= {
        "MaxSharedMemoryPerBlockOptin": 65536 - 4096 * (n == 100),
        "MaxSharedMemoryPerMultiprocessor": 65536 - 1024 * (n == 100),
    }
    result = anneal(n, d, criterion="c2", steps=64, chains=2, rng=0, backend="cuda")
    launch = [launch for launch in emulated.launches if launch.name.startswith("anneal")][-1]
    assert (launch.shared > 128) == shared == launch.name.endswith("true>")
    assert_close(result.history.best[-1], expected(result.design, "c2"), 1e-4)


def test_default_chains_fill_the_device(emulated):
    emulated.attributes["MultiProcessorCount"] = 3
    result = anneal(20, 6, steps=32, backend="cuda")
    launch = [launch for launch in emulated.launches if launch.name.startswith("anneal")][-1]
    assert launch.blocks * launch.threads == 32 * result.settings["chains"] == 3 * 256


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_every_shape_can_be_launched(architecture):
    device = attributes(architecture)
    for n in (2, 256, 257, 1024, 1025, 10**6):
        for d in (1, 10, 100):
            shape = shape_for(
                device, 128, n, *(f("anneal", jobs.round_up(n), d) for f in (jobs.team_words, jobs.hot_words))
            )
            assert shape.blocks_per_multiprocessor >= 1
            assert shape.shared_bytes <= device["MaxSharedMemoryPerBlockOptin"]


def test_one_large_design_is_spread_over_many_blocks(emulated):
    x = sample(1500, 2, rng=0)
    score(P, "mindist", backend="cuda")
    emulated.launches = []
    assert_close(score(x, "mindist", backend="cuda"), expected(x, "mindist"))
    assert sum(launch.blocks for launch in emulated.launches) >= 1500 / 8
