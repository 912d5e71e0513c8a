"""Under "smooth", a design has the low moments of its factors, and beats Sobol' points for a mean."""

import itertools
import json
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from mean_responses import RESPONSES
from scipy import stats

import gpulhs as g
from gpulhs._backends.interface import Backend
from gpulhs._cli import main
from gpulhs._search.projections import has_sound_projections
from gpulhs._search.starts.folded import _shortest_bases
from gpulhs._space.polynomials import polynomials_of, powers_of
from gpulhs._structure.matching.column import Column
from gpulhs._structure.matching.moments import KINDS, Moments

QUICK = {"criterion": "smooth", "steps": 2000, "relax": 0, "chains": 1, "rng": 1}
LIGHT = [stats.norm(1e9, 3), stats.triang(0.2, 1, 4), stats.weibull_min(2), stats.beta(0.5, 0.5)]
HEAVY = [
    stats.lognorm(1),
    stats.expon(),
    stats.pareto(2.5),
    stats.t(3, 1),
    stats.gumbel_l(),
    stats.gamma(0.2),
    stats.loguniform(1e-3, 1),
]


def axis_of(factor):
    return g.Space([factor])._domain.frame.axes[0]


def name_of(law):
    return law.dist.name


@pytest.mark.parametrize("law", LIGHT + HEAVY + [stats.cauchy()], ids=name_of)
def test_the_polynomials_are_orthonormal(law):
    polynomials, scores = polynomials_of(axis_of(law)), np.linspace(-6.9, 6.9, 3001)
    values = polynomials.coefficients @ powers_of(polynomials.variable(stats.norm.cdf(scores)))
    products = np.cov(values, aweights=stats.norm.pdf(scores), ddof=0)
    np.testing.assert_allclose(products, np.eye(4), atol=1e-4, equal_nan=False)


def test_the_joint_moments_and_their_slope_match_an_enumeration():
    rng, (d, n) = np.random.default_rng(0), (4, 300)
    t, stiffness = rng.normal(size=(d, n)), rng.random((d, 4)) * [[1], [0], [1], [0]]
    hermite = [np.polynomial.HermiteE.basis(a) for a in range(5)]
    coefficients = [
        np.pad(h.convert(kind=np.polynomial.Polynomial).coef, (0, 4 - h.degree())) for h in hermite[1:]
    ]

    def enumerated(t):
        total = 0
        for degrees in itertools.product(range(4), repeat=d):
            stiff = sum(stiffness[k, a - 1] for k, a in enumerate(degrees) if a)
            if stiff and tuple(sorted(filter(None, degrees))) in KINDS:
                total += (
                    np.prod([hermite[a](x) for a, x in zip(degrees, t, strict=True)], axis=0).mean() ** 2
                    / stiff
                )
        return total

    moments, way = (
        Moments(KINDS, np.array([coefficients] * d), stiffness, np.empty((0, n)), np.zeros(d, bool)),
        rng.normal(size=t.shape),
    )
    error, pulls = moments.measure(t)
    assert error == pytest.approx(enumerated(t), rel=1e-4)
    change = (enumerated(t + 1e-6 * way) - enumerated(t - 1e-6 * way)) / 2e-6
    assert (moments.slope(t, pulls) * way).sum() * 2 / n == pytest.approx(change, rel=1e-3)


@pytest.mark.parametrize("n", [40, 300])
def test_each_column_has_its_distributions_mean_and_a_value_in_each_cell(n):
    laws = [*LIGHT, *HEAVY]
    result = g.anneal(n, [*laws, stats.cauchy()], **QUICK)
    assert np.isfinite(result.design).all() and result.value == pytest.approx(g.score(result, "smooth"))
    for law, x in zip([*laws, stats.cauchy()], result.design.T, strict=True):
        assert (np.floor(np.sort(law.cdf(x)) * n) == np.arange(n)).all()
        if law in laws:
            assert abs(x.mean() - law.mean()) < 1e-3 * law.std()
        if law in LIGHT:
            assert x.std() == pytest.approx(law.std(), rel=2e-3)


def test_normal_factors_are_uncorrelated_in_their_own_units():
    x = g.anneal(200, [stats.norm()] * 5, **QUICK).design
    assert abs(x.T @ x / 200 - np.eye(5)).max() < 3e-3 and abs((x**2).T @ x / 200).max() < 1e-2


@pytest.mark.parametrize("n", [100, pytest.param(5000, marks=pytest.mark.slow)])
def test_means_are_better_than_sobols(native, n):
    ratios = []
    for response in RESPONSES[1:14:4]:
        d, effort = (
            len(response.factors),
            QUICK | {"steps": 50_000} if n == 100 else {"criterion": "smooth", "rng": 1},
        )
        true = response.at(stats.qmc.Sobol(d, rng=99).random(2**17)).mean()
        sobol = [response.at(stats.qmc.Sobol(d, rng=seed).random(4096)[:n]).mean() for seed in range(8)]
        ours = response.at(g.anneal(n, response.factors, **effort).unit).mean()
        ratios.append(abs(ours - true) / np.sqrt(np.mean((np.array(sobol) - true) ** 2)))
    assert stats.gmean(ratios) < 0.3


def test_centres_a_given_design_and_monte_carlo_are_left_as_they_are():
    laws = [stats.norm(), (0, 1), stats.expon()]
    centred = g.anneal(50, laws, centered=True, **QUICK)
    np.testing.assert_allclose(np.sort(centred.unit, axis=0).T, [(np.arange(50) + 0.5) / 50] * 3)
    first = g.sample(50, laws, rng=1)
    assert (
        np.sort(g.anneal(50, laws, initial=first, **QUICK).design, axis=0) == np.sort(first, axis=0)
    ).all()
    best = g.monte_carlo(50, laws, criterion="smooth", candidates=9, rng=1)
    assert best.value == best.history.best[-1]


def test_growth_keeps_old_rows_and_levels_and_mends_the_moments():
    factors = [stats.norm(), stats.lognorm(0.4), g.Integers(1, 4), g.Levels([0, 1], ordered=False), (0, 1)]
    old = g.sample(40, factors, rng=3)
    result = g.augment(old, 120, factors=factors, **QUICK)
    x = result.design
    assert (
        (x[:40] == old).all()
        and result.grade == 1
        and np.bincount(x[:, 2].astype(int))[1:].tolist() == [40] * 4
    )
    assert abs(x[:, [0, 1, 4]].mean(axis=0) - [0, factors[1].mean(), 0.5]).max() < 1e-3
    centred = g.augment(old, 120, factors=factors, centered=True, **QUICK).design
    ours, others = (abs(np.corrcoef(y[:, [0, 2, 4]].T) - np.eye(3)).max() for y in (x, centred))
    assert ours < others / 2 and abs(np.corrcoef(x[:, [0, 1, 2, 4]].T) - np.eye(4)).max() < 0.01


@pytest.mark.parametrize("shape", [{"slices": 7}, {"strength": 2}], ids=str)
def test_slices_and_strength_survive(shape):
    result = g.anneal(49, [stats.norm()] * 3, **QUICK | shape)
    assert result.grade == 1 and abs(result.design.std(axis=0) - 1).max() < 2e-3
    blocks = (result.unit * 7).astype(int)
    other = result.slice if "slices" in shape else blocks[:, 2]
    assert all(len(set(zip(blocks[:, k], other, strict=True))) == 49 for k in (0, 1))


@pytest.mark.parametrize("n", [2048, 2311, 6000])
def test_gauss_finds_the_shortest_vector(n):
    ratios, rows = np.random.default_rng(n).integers(1, n, 50), np.arange(1, n)[:, None]
    shortest = np.hypot(rows, (rows * ratios + n // 2) % n - n // 2).min(axis=0)
    np.testing.assert_allclose(abs(_shortest_bases(ratios, n)[0]), shortest)


@pytest.mark.parametrize("factor", [(0, 1), stats.norm()], ids=["folded", "Sobol'"])
@pytest.mark.parametrize(("n", "d"), [(4096, 9), (5003, 5)])
def test_a_built_design_is_latin_sound_and_new_for_each_seed(factor, n, d):
    first, second = (g.anneal(n, [factor] * d, criterion="smooth", centered=True, rng=s) for s in (1, 2))
    cells = (first.unit.T * n).astype(int)
    assert (np.sort(cells) == np.arange(n)).all() and has_sound_projections(cells)
    assert not set(map(tuple, first.unit)) & set(map(tuple, second.unit))
    assert abs(stats.spearmanr(np.arange(n), first.unit).statistic[0, 1:]).max() < 0.06  # in random order


@pytest.mark.parametrize("shape", [{}, {"slices": 4}, {"correlation": {("x1", "x2"): 0.6}}], ids=range(3))
@pytest.mark.grid
def test_a_large_design_is_never_scored_unasked(shape, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(Backend, "energies", lambda *_: pytest.fail("it was scored"))
    result = g.anneal(30_000, 3, criterion="smooth", rng=1, **shape)
    assert "not scored yet" in repr(pickle.loads(pickle.dumps(result))) and result.grade == 1
    assert abs(stats.spearmanr(result.design).statistic[0, 1] - 0.6 * ("correlation" in shape)) < 0.01
    if not shape:
        assert (
            main(
                [
                    "design",
                    "-n",
                    "60000",
                    "-d",
                    "10",
                    "--criterion",
                    "smooth",
                    "--centered",
                    "-o",
                    str(tmp_path / "x.npy"),
                ]
            )
            == 0
        )
        assert "smooth" not in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:time_limit")
@pytest.mark.parametrize("limit", [0.03, 0.5])
def test_settings_replay_what_a_clock_allowed(limit):
    result = g.anneal(6000, 6, criterion="smooth", time_limit=limit)
    assert (g.anneal(6000, 6, **json.loads(json.dumps(result.settings))).design == result.design).all()


def test_an_interrupt_while_balancing_keeps_the_design(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Column, "settled", interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        g.anneal(50, 3, **QUICK)
    assert stop.value.result.stop_reason == "interrupted" and stop.value.result.grade == 1


@pytest.mark.parametrize("law", [stats.norm(), stats.exp(stats.Normal())], ids=["pickled", "not pickled"])
def test_workers_change_nothing(native, law):
    keywords = QUICK | {"chains": 3, "backend": "cpu"}
    with ProcessPoolExecutor(2) as pool:
        result = g.anneal(40, [law, (0, 1), (0, 1)], executor=pool, **keywords)
    assert (result.design == g.anneal(40, [law, (0, 1), (0, 1)], **keywords).design).all()
    assert result.value == result.chain_values.min() == pytest.approx(g.score(result, "smooth"))


def test_a_correlation_holds_with_balanced_distributions_and_ranges_stay_random():
    factors, target = [stats.norm(), stats.lognorm(0.5), (0, 1)], {("x1", "x2"): 0.6}
    x = g.anneal(100, factors, correlation=target, criterion="smooth", relax=40, chains=1, rng=1).design
    assert abs(stats.spearmanr(x).statistic[np.triu_indices(3, 1)] - [0.6, 0, 0]).max() <= 0.01
    assert abs(x[:, 0].std() - 1) < 2e-3 and abs(x[:, 1].mean() - factors[1].mean()) < 1e-3
    assert stats.kstest(x[:, 2] * 100 % 1, "uniform").pvalue > 0.001


def test_a_quantile_with_no_formula_is_seldom_searched_for(monkeypatch):
    law, counts = stats.exponnorm(1.5), []
    search = law.ppf
    monkeypatch.setattr(law, "ppf", lambda u: counts.append(np.size(u)) or search(u))
    x = g.anneal(40, [law, (0, 1)], **QUICK).design[:, 0]
    assert abs(x.mean() - law.mean()) < 1e-3 and sum(counts) < 300
