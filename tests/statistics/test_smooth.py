"""A discrepancy stands for any space: a region, a mixture, a correlation, and slices of them."""

import json
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist
from study_spaces import RESPONSES, SPACES, STRIP, banded

import gpulhs as g
from gpulhs._backends.choice import select
from gpulhs._backends.interface import CloudSetup
from gpulhs._model import criteria
from gpulhs._model.problem import Problem
from gpulhs._model.relaxation import Field
from gpulhs._search.brief import Brief
from gpulhs._search.outcome import unsearched
from gpulhs._search.study import Study
from gpulhs._structure.prices import discrepancy_price

SMOOTH = {"criterion": "smooth", "relax": 100, "chains": 1}
TRIANGLE = g.Space(2, "x1 + x2 <= 1")
LABELLED = g.Space([(0, 1)] * 3 + [g.Levels([0, 1, 2], ordered=False)], "x4 == 0 or x1 < 0.5")


def kernel(x, y):
    """From the Bernoulli polynomials on [0, 1]."""
    a, b = x[:, None], y[None]
    t = abs(a - b)
    return (
        1 + (a - 0.5) * (b - 0.5) / 2 + 2 * (a**2 - a + 1 / 6) * (b**2 - b + 1 / 6) + (t**2 - t + 1 / 6) / 8
    ).prod(axis=2)


def sobol_points(shaped, count):
    return shaped.points(count, stats.qmc.Sobol(shaped.d, rng=7).random)


@pytest.mark.grid
def test_the_score_is_the_discrepancy_from_an_independent_sample(backend):
    u = stats.qmc.Sobol(2, rng=3).random(2048)
    sample = np.column_stack([1 - np.sqrt(u[:, 0]), np.sqrt(u[:, 0]) * u[:, 1]])
    x = np.random.default_rng(0).dirichlet([1, 1, 1], 20)[:, :2]
    own = np.mean([kernel(part, sample).mean() for part in np.split(sample, 8)])
    wanted = np.sqrt(kernel(x, x).mean() - 2 * kernel(x, sample).mean() + own)
    assert g.score(x, "smooth", factors=TRIANGLE, backend=backend) == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("criterion", ["smooth", "c2"])
def test_a_force_is_minus_the_gradient_against_the_reference(backend, criterion):
    rng, measure, (size, n, d) = np.random.default_rng(1), criteria.resolve(criterion), (40, 13, 3)
    sample, x = rng.random((size, d)) ** 2, rng.random((n, d))

    def energy(x):
        z, weights = np.vstack([sample, x]) - 0.5, np.r_[np.full(size, -n / size), np.ones(n)]
        return weights @ measure.pair(z[:, None], z[None]).prod(axis=2) @ weights

    steps = 1e-7 * np.eye(n * d).reshape(-1, n, d)
    slopes = np.reshape([energy(x + step) - energy(x - step) for step in steps], (n, d)) / 2e-7
    problem = Problem(sample, n, np.sort(x.T), np.zeros(d), np.full(d, n), attracting=size)
    clouds = select(backend, 1, measure).clouds(
        CloudSetup(problem, measure, 0, 0, x.T[None], np.sort(x.T)[None], 1.0)
    )
    clouds.push(Field(soft=1e-7), 0, 1)
    np.testing.assert_allclose(clouds.forces()[0].T, -slopes / 2, atol=2e-4, equal_nan=False)


@pytest.mark.parametrize("columns", [[1], [0, 2], [0, 1, 2]], ids=str)
def test_the_change_of_a_swap_equals_a_full_rescore(columns):
    study = Study(Brief(LABELLED._domain, 12, criteria.resolve("smooth"), False, 1))
    x, rows = unsearched(study.problem, 1, seconds=np.inf).design.T.copy(), np.array([7, 2, 9, 4, 0])
    price = discrepancy_price(study.criterion, x)
    price.offer(rows)
    for pair in ([0, 3], [3, 1], [2, 4]):
        change, before = price.changes(columns, np.arange(5))[tuple(pair)], x.copy()
        x[np.ix_(columns, rows[pair])] = x[np.ix_(columns, rows[pair[::-1]])]
        price.swapped(columns, np.array(pair))
        totals = select("numpy", 1, None).energies(np.array([before.T, x.T]), study.criterion).total
        assert change == pytest.approx(totals[1] - totals[0], abs=1e-9)


@pytest.mark.parametrize("shaped", SPACES, ids=lambda shaped: shaped.name)
@pytest.mark.grid
def test_means_are_far_better_than_a_random_samples_and_the_boundary_has_its_share(native, shaped):
    space, truth = g.Space(shaped.d, **shaped.keywords), sobol_points(shaped, 2**17)
    results = [g.anneal(shaped.n, space, rng=seed, **SMOOTH) for seed in range(3)]
    errors = [
        [(f(r.design).mean() - y.mean()) / y.std() * shaped.n**0.5 for r in results]
        for f, y in ((f, f(truth)) for f in RESPONSES.values())
    ]
    assert stats.gmean(np.sqrt(np.mean(np.square(errors), axis=1))) < 0.08
    depths = np.array([shaped.depth(result.design) for result in results])
    assert (
        depths.min() >= 0
        and abs((depths < np.quantile(shaped.depth(truth), 2 * STRIP)).mean() - 2 * STRIP) < 0.03
    )
    assert results[0].grade > 0.97 and results[0].value == pytest.approx(
        g.score(results[0].design, "smooth", factors=space)
    )


@pytest.mark.parametrize(
    "space", [TRIANGLE, g.Space(3, "x1 + x2 + x3 == 1"), g.Space(2, correlation=banded(2, 0.7))], ids=range(3)
)
@pytest.mark.slow
def test_no_close_pairs_in_two_dimensions(native, space):
    smooth, spread = (g.anneal(100, space, rng=1, criterion=c).design for c in ("smooth", "phi_p"))
    assert pdist(smooth).min() >= 0.5 * pdist(spread).min()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("effort", [{"relax": 40, "steps": 400}, {"relax": 1, "steps": 0}], ids=str)
@pytest.mark.grid
def test_a_correlation_holds_with_discrete_factors_slices_and_growth(backend, effort):
    factors, target = [(0, 1), stats.lognorm(1), g.Levels([8, 2, 4, 1]), stats.poisson(2)], banded(4, 0.5)
    keywords = SMOOTH | effort | {"backend": backend, "rng": 1} | ({} if backend == "cpu" else {"relax": 1})
    first = g.anneal(100, factors, correlation=target, slices=2, **keywords)
    assert all(g.grade(part) == 1 for part in (first.unit, *np.split(first.unit, 2)))
    for result in (first, g.augment(first, 100, **keywords)):
        assert abs(stats.spearmanr(result.design).statistic - target).max() <= 0.01


@pytest.mark.slow
def test_everything_at_once(native):
    factors = dict.fromkeys("abcde", (0, 1)) | {"kind": g.Levels([0, 1], ordered=False)}
    space = g.Space(factors, "a + b <= 1", {("a", "c"): 0.6, ("d", "e"): -0.5})
    result = g.anneal(120, space, slices=3, rng=1, **SMOOTH | {"relax": 400})
    normal = 2 * np.sin(np.pi / 6 * space.correlation[:5, :5])
    truth = stats.norm.cdf(np.random.default_rng(0).multivariate_normal(np.zeros(5), normal, 200_000))
    truth, x = truth[truth[:, 0] + truth[:, 1] <= 1], result.design
    assert (x[:, 0] + x[:, 1] <= 1).all() and abs(stats.spearmanr(x[:, 3:5]).statistic + 0.5) <= 0.01
    assert abs(np.corrcoef(x[:, :5].T) - np.corrcoef(truth.T)).max() < 0.03
    for part in np.split(x, 3):
        assert abs(part[:, :5].mean(axis=0) - truth.mean(axis=0)).max() < 0.01 and part[:, 5].sum() == 20
        assert g.grade(part, factors=space) > 0.9


def test_a_correlation_among_the_parts_of_a_mixture_holds_before_the_cut(native):
    space = g.Space(4, "x1 + x2 + x3 == 1", {("x1", "x2"): 0.5, ("x1", "x4"): 0.4})
    normal = 2 * np.sin(np.pi / 6 * space.correlation)
    truth = stats.norm.cdf(np.random.default_rng(0).multivariate_normal(np.zeros(4), normal, 10**6))
    truth, x = truth[abs(truth[:, :3].sum(axis=1) - 1) < 0.02], g.anneal(80, space, rng=1, **SMOOTH).design
    assert (
        abs(x.mean(axis=0) - truth.mean(axis=0)).max() < 0.01 and abs(x[:, :3].sum(axis=1) - 1).max() < 1e-12
    )
    assert abs(np.corrcoef(x.T) - np.corrcoef(truth.T)).max() < 0.05


def test_each_level_stands_for_its_own_part_of_the_region(native):
    x = g.anneal(60, LABELLED, rng=1, **SMOOTH).design
    for level, (rows, mean) in enumerate([(30, 0.5), (15, 0.25), (15, 0.25)]):
        assert (own := x[:, 3] == level).sum() == rows and abs(
            x[own, :3].mean(axis=0) - [mean, 0.5, 0.5]
        ).max() < 0.02


@pytest.mark.slow
def test_replays_and_workers_change_nothing(native):
    result = g.anneal(30, LABELLED, criterion="smooth", slices=2, time_limit=0.6, chains=2, backend="cpu")
    with ProcessPoolExecutor(2) as pool:
        again = g.anneal(30, LABELLED, executor=pool, **json.loads(json.dumps(result.settings)))
    assert (again.design == result.design).all() and result.value == g.score(result, "smooth")


@pytest.mark.parametrize(
    "shape", [{"slices": 2}, {"correlation": banded(2, 0.5)}], ids=["slices", "correlation"]
)
def test_a_distance_criterion_points_to_smooth(shape):
    with pytest.raises(ValueError, match="use criterion='smooth'"):
        g.anneal(8, TRIANGLE, **shape)


@pytest.mark.parametrize("criterion", ["smooth", "phi_p"])
@pytest.mark.parametrize("n", [40, 200])
@pytest.mark.parametrize(
    ("rule", "inside"),
    [
        ("hypot(x1 - 0.5, x2 - 0.5) >= 0.3", lambda x: np.hypot(*(x.T - 0.5)) >= 0.3),
        ("max(x1, x2) < 0.4 or min(x1, x2) > 0.5", lambda x: (x.max(axis=1) < 0.4) | (x.min(axis=1) > 0.5)),
    ],
    ids=["a hole", "two pieces"],
)
@pytest.mark.grid
def test_the_grade_holds_on_the_cells_of_a_rejection_sample(native, rule, inside, n, criterion):
    sample = np.random.default_rng(0).random((10**6, 2))
    sample = np.sort(sample[inside(sample)].T)
    result = g.anneal(n, 2, constraints=rule, rng=1, **SMOOTH | {"criterion": criterion})
    shares = (
        np.array([np.searchsorted(*both) for both in zip(sample, result.design.T, strict=True)]).T
        / sample.shape[1]
    )
    assert abs(g.grade(shares) - result.grade) <= 0.03
