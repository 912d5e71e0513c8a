import numpy as np
import pytest
from oracles import assert_latin
from scipy import integrate, stats
from scipy.stats import qmc
from scipy.stats.tests import test_qmc

from gpulhs import Custom, LatinHypercube, score


@pytest.mark.parametrize(
    "options", [{}, {"optimization": "random-cd"}, {"criterion": "mindist"}, {"criterion": Custom(np.std)}]
)
def test_engine_contract(brief, options):
    engine = LatinHypercube(2, rng=1, **options)
    first, second = engine.random(8), engine.random(8)
    assert isinstance(engine, qmc.QMCEngine)
    assert_latin(first)
    assert (first != second).any()
    assert (engine.reset().random(8) == first).all()
    assert (engine.reset().fast_forward(8).random(8) == second).all()
    assert (LatinHypercube(2, seed=1, **options).random(8) == first).all()
    assert engine.random(0).shape == (0, 2)
    assert sorted(engine.integers([0, 0], u_bounds=[8, 8], n=8)[:, 0]) == list(range(8))
    assert qmc.scale(first, [1, 1], [2, 2]).min() > 1


@pytest.mark.slow
def test_random_cd_beats_scipys():
    ours, theirs = (
        kind(4, optimization="random-cd", rng=0).random(30) for kind in (LatinHypercube, qmc.LatinHypercube)
    )
    assert score(ours, "c2") < score(theirs, "c2")


def test_scramble_lloyd_and_old_generators():
    assert sorted(LatinHypercube(1, scramble=False).random(2).ravel()) == [0.25, 0.75]
    assert LatinHypercube(2, optimization="lloyd", seed=np.random.RandomState(0)).random(20).shape == (20, 2)


def test_scipy_can_rebuild_it(brief):
    engine = LatinHypercube(2, optimization="random-cd", rng=0)
    estimate = integrate.qmc_quad(
        lambda x: x[0] * x[1], [0, 0], [1, 1], n_points=16, n_estimates=4, qrng=engine
    )
    assert abs(estimate.integral - 0.25) < 0.01
    assert estimate.standard_error > 0
    assert_latin(stats.norm.cdf(stats.Normal().sample((10, 1), rng=LatinHypercube(1, rng=0))))


class TestScipysOwn(test_qmc.TestLHS):
    qmce = LatinHypercube
    test_continuing = test_fast_forward = test_sample = None  # SciPy skips these for a Latin hypercube

    @pytest.fixture(autouse=True)
    def _our_engine(self, brief, monkeypatch):
        """Some of its tests name SciPy's class directly."""
        monkeypatch.setattr(test_qmc.qmc, "LatinHypercube", LatinHypercube)
