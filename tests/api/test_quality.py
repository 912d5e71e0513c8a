"""Default effort is a number of steps, so these hold however fast the machine is."""

import numpy as np
import pytest
from oracles import assert_close, assert_latin, expected, loss
from scipy.stats import qmc

from gpulhs import anneal


@pytest.mark.parametrize(
    ("n", "d", "criterion", "target"),
    [(10, 2, "c2", 0.0664), (10, 2, "mindist", 0.272), (100, 50, "c2", 22.176), (100, 50, "mindist", 2.653)],
)
@pytest.mark.slow
def test_the_targets_of_openturns_validation_report(native, n, d, criterion, target):
    design = anneal(n, d, criterion=criterion, rng=0, backend="cpu").design
    assert loss(expected(design, criterion), criterion) <= loss(target, criterion)


@pytest.mark.parametrize(
    ("backend_name", "criterion", "target"),
    [("cpu", "c2", 0.1176), ("cpu", "phi_p", 1.13), ("numpy", "c2", 0.131), ("numpy", "phi_p", 1.22)],
)
@pytest.mark.slow
def test_100_by_10(native, backend_name, criterion, target):
    result = anneal(100, 10, criterion=criterion, centered=True, rng=0, backend=backend_name)
    assert expected(result.design, criterion) <= target
    assert_close(result.history.best[-1], result.value, 1e-3)  # millions of updates have not drifted


@pytest.mark.parametrize(("n", "d"), [(33, 2), (64, 5), (700, 9), (1024, 12)])
@pytest.mark.grid
def test_a_discrepancy_starts_about_as_well_as_sobol(backend, n, d):
    start, other = (
        anneal(n, d, criterion="c2", steps=1, chains=1, rng=s, backend=backend).design for s in (0, 1)
    )
    assert_latin(start)
    assert (np.floor(start * n) != np.floor(other * n)).mean() > 0.5
    sobol = qmc.Sobol(d, rng=0).random_base2(n.bit_length())[:n]
    assert expected(start, "c2") < 1.2 * expected(sobol, "c2")


@pytest.mark.parametrize(("n", "d", "separation"), [(35, 2, 37), (70, 2, 74), (200, 2, 218), (100, 3, 554)])
@pytest.mark.grid
def test_periodic_starts_reach_published_separations(native, n, d, separation):
    """The values are from spacefillingdesigns.nl; see benchmarks/published.py."""
    design = anneal(n, d, criterion="mindist", centered=True, rng=0, backend="cpu").design
    assert_latin(design)
    assert np.rint((n * expected(design, "mindist")) ** 2) >= separation
