"""The contract for scores, on every backend."""

import tracemalloc

import numpy as np
import openturns as ot
import pytest
from oracles import CRITERIA, NAMES, P, assert_close, expected

from gpulhs import Custom, PhiP, sample, score


@pytest.mark.parametrize(
    ("criterion", "value"),
    [
        ("c2", 0.1051242651),
        ("mindist", 0.4472135955),
        ("phi_p", 2.2989324064),
        (PhiP(10), 2.5766056559),
        ("wrap_around", 0.1514669014),
        ("mixture", 0.1440389608),
        ("maxpro", 9.6036921430),
    ],
    ids=str,
)
def test_known_values(backend, criterion, value):
    assert type(score(P, criterion, backend=backend)) is float
    assert_close(score(P, criterion, backend=backend), value)


@pytest.mark.parametrize("criterion", CRITERIA, ids=str)
def test_agrees_with_scipy_around_every_width(backend, criterion):
    for n in (2, 3, 4, 5, 7, 8, 9, 31, 32, 33, 127, 128, 129, 256, 257):
        x = np.random.default_rng(n).random((n, 1 + n % 5))
        assert_close(score(x, criterion, backend=backend), expected(x, criterion))


@pytest.mark.parametrize("criterion", ["c2", "phi_p"])
def test_agrees_with_openturns(backend, criterion):
    peer = ot.SpaceFillingC2() if criterion == "c2" else ot.SpaceFillingPhiP(50)
    for n, d in ((60, 7), (1025, 10)):
        x = sample(n, d, rng=n)
        assert_close(
            score(x, criterion, backend=backend), peer.evaluate(ot.Sample(x)), 1e-8 if n > 999 else 1e-9
        )


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="no extended precision")
def test_c2_at_large_n_against_extended_precision(backend):
    """Here SciPy's own rounding is above 1e-9."""
    x = sample(1000, 2, rng=0)
    z = x.astype(np.longdouble) - 0.5
    pairs = (1 + (abs(z[:, None]) + abs(z) - abs(z[:, None] - z)) / 2).prod(axis=2).mean()
    square = (np.longdouble(13) / 12) ** 2 - 2 * (1 + (abs(z) - z * z) / 2).prod(axis=1).mean() + pairs
    assert_close(score(x, "c2", backend=backend), float(np.sqrt(square)), 1e-10)


@pytest.mark.parametrize("criterion", NAMES)
def test_many_columns(backend, criterion):
    x = sample(12, 500, rng=1)
    assert_close(score(x, criterion, backend=backend), expected(x, criterion))


def test_maxpro_of_a_design_whose_products_underflow(backend):
    x = np.linspace(0, 1e-3, 20)[:, None].repeat(200, axis=1)
    assert_close(score(x, "maxpro", backend=backend), expected(x, "maxpro"))


@pytest.mark.parametrize("criterion", ["c2", "phi_p", "mindist"])
@pytest.mark.grid
def test_batch(backend, criterion):
    batch = np.random.default_rng(0).random((1500, 6, 3))
    values = score(batch, criterion, backend=backend)
    assert values.dtype == np.float64
    assert_close(values, [expected(x, criterion) for x in batch])
    assert score(batch[:0], criterion, backend=backend).shape == (0,)


def test_close_and_equal_rows(backend):
    assert_close(score([(0.5, 0.5), (0.5000001, 0.5)], "phi_p", backend=backend), 1e7, 1e-8)
    twins = np.vstack([sample(300, 2, rng=0), P, P[:1]])
    assert [score(twins, c, backend=backend) for c in ("mindist", "phi_p", "maxpro")] == [0, np.inf, np.inf]


@pytest.mark.parametrize("p", [0.1, 1, 3, 1000, 1e6])
def test_any_p(backend, p):
    x = sample(40, 3, rng=2)
    assert_close(score(x, PhiP(p), backend=backend), expected(x, PhiP(p)))


def test_one_row_has_no_pairs(backend):
    assert [score(P[:1], c, backend=backend) for c in ("mindist", "phi_p", "maxpro")] == [np.inf, 0, 0]


def test_any_kind_of_array(backend):
    frozen = P.copy()
    frozen.flags.writeable = False
    clean = score(P, "c2", backend=backend)
    for design in (
        P.T.copy().T,
        P.tolist(),
        frozen,
        np.repeat(P, 2, axis=0)[::2],
        {"a": P[:, 0], "b": P[:, 1]},
    ):
        before = repr(design)
        assert score(design, "c2", backend=backend) == clean
        assert repr(design) == before
    single = P.astype(np.float32)
    assert score(single, "c2", backend=backend) == score(single.astype(float), "c2", backend=backend)


def test_custom():
    assert score([P, P / 2], Custom(np.max)).tolist() == [0.9, 0.45]


def test_memory_is_linear(native):
    x = sample(30_000, 2, rng=0)
    tracemalloc.start()
    value = score(x, "mindist", backend="cpu")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value > 0
    assert peak < 4 * x.nbytes
