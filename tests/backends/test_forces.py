"""Forces are held to a finite difference of the float64 score, and skipping tiles to the full sum."""

import itertools

import numpy as np
import pytest
from oracles import assert_close, expected
from scipy.spatial import KDTree

from gpulhs import PhiP, Space, sample, score
from gpulhs._backends.choice import select
from gpulhs._backends.compiled import ordering
from gpulhs._backends.interface import Clouds, CloudSetup
from gpulhs._backends.numpy import backend as numpy_backend
from gpulhs._backends.numpy import near
from gpulhs._model.bands import probes
from gpulhs._model.criteria import Discrepancy, resolve
from gpulhs._model.problem import Problem, points_at
from gpulhs._model.relaxation import Field, Motion, Steps
from gpulhs._search.brief import Brief
from gpulhs._search.study import Study


def clouds_of(engine, designs, criterion, scale, fixed=0):
    """``designs`` is (clouds, n, d), and all share their first ``fixed`` rows."""
    _, n, d = designs.shape
    points = designs[:, fixed:].transpose(0, 2, 1)
    slots = np.sort(points, axis=-1)
    problem = Problem(designs[0, :fixed], n - fixed, slots[0], np.zeros(d), np.full(d, n - fixed))
    return engine.clouds(CloudSetup(problem, criterion, 1, 0, points, slots, scale))


@pytest.fixture
def skipping(monkeypatch):
    """A switch for skipping tiles, whatever the size."""

    def switch(engine, on):
        monkeypatch.setattr(type(engine), "orders_rows", lambda *_: on, raising=False)
        monkeypatch.setattr(near, "_ROWS_PER_CORNER", 0 if on else np.inf)
        monkeypatch.setattr(numpy_backend, "_NEAR_SHARE", np.inf)

    return switch


@pytest.mark.parametrize(("n", "d", "fixed"), [(7, 3, 0), (33, 3, 9), (70, 17, 40)])
@pytest.mark.parametrize(
    "name", ["c2", "wrap_around", "mixture", "smooth", "maxpro", "phi_p", PhiP(3)], ids=str
)
@pytest.mark.grid("backend", "name")
def test_a_force_is_minus_the_gradient_of_the_score(backend, name, n, d, fixed):
    x, criterion = sample(n, d, centered=True, rng=n) + 0.2 / n, resolve(name)
    if isinstance(criterion, Discrepancy):
        field, scale = Field(criterion.search_gain()), 1.0
    elif name == "maxpro":
        field, scale = Field(gain=20), 1.0
    else:
        field, scale = Field(exponent=criterion.exponent + 1, cap=2), expected(x, "mindist") ** 2
    clouds = clouds_of(select(backend, 2, criterion), x[None], criterion, scale, fixed)
    for part in ((0, 0.3), (0.3, 1)):
        clouds.push(field, *part)
    force = clouds.forces()[0].T

    rng, step = np.random.default_rng(0), 1e-6
    strongest = np.argsort(abs(force), axis=None)[-6:]
    places = [np.unravel_index(i, force.shape) for i in (*strongest, *rng.choice(force.size, 12))]
    gradient = []
    for row, k in places:
        nudge = np.zeros_like(x)
        nudge[fixed + row, k] = step
        gradient.append((expected(x + nudge, name) - expected(x - nudge, name)) / (2 * step))
    gradient, ours = np.array(gradient), np.array([force[place] for place in places])
    factor = -(ours @ gradient) / (gradient @ gradient)
    assert factor > 0
    assert abs(ours + factor * gradient).max() < 5e-4 * abs(ours).max()


def awkward_designs(n, d):
    rng = np.random.default_rng(n)
    spread = sample(n, d, rng=n)
    clustered = rng.random((5, d))[rng.integers(5, size=n)] * 0.9 + rng.random(
        (n, d)
    ) * 10.0 ** -rng.integers(1, 9, (n, 1))
    return {
        "spread": spread,
        "clustered": clustered,
        "repeated": spread[rng.integers(n // 3, size=n)],
        "on a line": np.linspace(0, 1, n)[:, None].repeat(d, axis=1),
        "on levels": np.column_stack([spread[:, :-1].round(), spread[:, -1]]),
    }


@pytest.mark.parametrize(
    ("n", "d", "fixed"), [(9, 2, 0), (64, 3, 0), (65, 2, 20), (513, 3, 0), (700, 2, 333), (150, 6, 7)]
)
@pytest.mark.grid
def test_skipping_tiles_gives_the_full_sum_of_forces(backend, skipping, n, d, fixed):
    criterion = resolve("phi_p")
    engine, field = select(backend, 2, criterion), Field(exponent=5, margin=3, cap=4)
    for kind, x in awkward_designs(n, d).items():
        x, scale = np.float32(x - 0.5) + np.float64(0.5), 0.51 * n ** (-2 / d)
        differences = x[fixed:, None] - x
        gaps = np.maximum((differences**2).sum(axis=-1), 1e-300)
        weights = np.minimum(scale / gaps, 4) ** 5 * (gaps < 3 * scale)
        full = (weights[..., None] * differences).sum(axis=1)
        skipping(engine, True)
        clouds = clouds_of(engine, np.array([x, x]), criterion, scale, fixed)
        clouds.push(field, 0, 1)
        weights[np.arange(n - fixed), np.arange(fixed, n)] = 0
        size = (weights[..., None] * abs(differences)).sum(axis=1)
        rounding = 3e-7 * weights.sum(axis=1, keepdims=True) * (d > 4)  # of force.h's expanded forms
        assert (abs(clouds.forces()[1].T - full) <= 1e-4 * size + rounding + 1e-12).all(), kind


@pytest.mark.parametrize(("n", "d"), [(2, 1), (9, 2), (64, 3), (65, 2), (513, 5), (1100, 2)])
@pytest.mark.parametrize("name", ["mindist", "phi_p"])
@pytest.mark.grid
def test_skipping_tiles_leaves_a_score_exact(backend, skipping, name, n, d):
    criterion = resolve(name)
    engine = select(backend, 2, criterion)
    skipping(engine, True)
    for kind, x in awkward_designs(max(n, 3), d).items():
        if kind == "repeated":
            assert score(x, name, backend=backend) == (0 if name == "mindist" else np.inf)
            continue
        assert_close(score([x, x[::-1]], name, backend=backend), expected(x, name), 1e-11)
        fixed = len(x) * 2 // 3
        energy = engine.energies(x[None], criterion, fixed)
        assert_close(criterion.value(energy, *x.shape), expected(x, name, fixed), 1e-11)


@pytest.mark.parametrize("name", ["mindist", "phi_p"])
def test_a_large_score_is_that_of_a_k_d_tree(native, name):
    """The tree has five levels here, and the ordering several pieces."""
    x = sample(40_000, 4, rng=0)
    assert_close(score(x, name, backend="cpu"), score(x, name, backend="numpy"), 1e-11)


def test_ordered_rows_make_small_boxes(native):
    """Nothing else would notice a useless order, since it only costs time."""
    engine, (n, d) = select("cpu", 2, None), (20_000, 3)
    columns = np.ascontiguousarray(sample(n, d, rng=0).T[None])
    order, ordered = ordering.Ordering(engine, columns, n, d, 0.0), np.empty_like(columns)
    order.order(columns, ordered)
    assert sorted(map(tuple, ordered[0].T)) == sorted(map(tuple, columns[0].T))
    engine.run(order.bounding(ordered))
    low, high = order.boxes[0, :, :, : n // 8].transpose(1, 0, 2)
    assert (high - low).prod(axis=0).sum() < 1
    assert (high - low).max(axis=0).mean() < 3 * n ** (-1 / d)


@pytest.mark.parametrize("name", ["phi_p", "mixture", "maxpro"])
@pytest.mark.parametrize("fixed", [0, 37])
@pytest.mark.grid
def test_steps_follow_the_numpy_reference(compiled, skipping, name, fixed):
    criterion, (n, d) = resolve(name), (100, 3)
    designs = np.array([sample(n, d, rng=seed) for seed in range(2)])
    designs[1, :fixed] = designs[0, :fixed]
    engines = [select(backend, 2, criterion) for backend in (compiled, "numpy")]
    skipping(engines[0], True)
    both = [clouds_of(engine, designs, criterion, 0.02, fixed) for engine in engines]
    field = Field(exponent=4, margin=5, cap=3) if name == "phi_p" else Field(soft=0.1)
    for step in range(6):
        for clouds in both:
            if step == 3:
                clouds.set_heat(np.array([1, 0.3]))
            clouds.push(field, 0, 1)
            clouds.move(Motion(4 if name == "mixture" else 0.3, 1, 0.03, momentum=0.6, noise=0.01, pull=0.1))
    ours, theirs = (clouds.ranks() for clouds in both)
    assert abs(ours - theirs).mean() < 0.1
    assert abs(ours - designs[:, fixed:].argsort(axis=1).argsort(axis=1).transpose(0, 2, 1)).mean() > 0.5


@pytest.mark.parametrize("name", ["phi_p", "c2"])
@pytest.mark.parametrize(("n", "fixed"), [(31, 0), (200, 37), (513, 0)])
@pytest.mark.grid
def test_steps_at_once_or_in_pieces_are_the_same_steps(compiled, skipping, monkeypatch, name, n, fixed):
    criterion, designs = resolve(name), np.array([sample(n, 3, rng=seed) for seed in range(2)])
    designs[1, :fixed] = designs[0, :fixed]
    designs[:, :, 0] = (designs[:, :, 0] * 3 // 1 + 0.5) / 3  # levels crowd the buckets of a sort
    engine = select(compiled, 2, criterion)
    skipping(engine, True)
    field = Field(exponent=4, margin=5, cap=3) if name == "phi_p" else Field(soft=0.1)
    steps = Steps.of(field, Motion(0.3, 1, 0.03, 0.6, noise=np.linspace(0.01, 0, 6), pull=0.5), 6)
    at_once, singly = (clouds_of(engine, designs, criterion, 0.02, fixed) for _ in range(2))
    monkeypatch.setattr(type(engine), "sorted_keys", 0)
    monkeypatch.setattr(type(engine), "piece_rows", 32)
    in_pieces = clouds_of(engine, designs, criterion, 0.02, fixed)
    at_once.steps(steps), in_pieces.steps(steps), Clouds.steps(singly, steps)
    assert (at_once.points() == singly.points()).all()
    assert abs(at_once.points() - in_pieces.points()).mean() < 1e-4  # its sums are in another order
    for clouds in (at_once, in_pieces):
        rising = np.take_along_axis(clouds.points(), clouds.ranks().argsort(), axis=-1)
        assert (np.diff(rising) >= -1e-7).all()


@pytest.mark.parametrize("name", ["phi_p", "mindist", "maxpro", "c2"])
@pytest.mark.parametrize("fixed", [0, 21])
@pytest.mark.grid("backend")
def test_a_cloud_scores_the_design_that_its_ranks_give(backend, name, fixed):
    criterion, x = resolve(name), sample(90, 4, rng=1)
    clouds = clouds_of(select(backend, 2, criterion), x[None], criterion, 0.02, fixed)
    for _ in range(2):
        assert_close(criterion.value(clouds.energies(), 90, 4), expected(x, name, fixed), 1e-4)
        clouds.steps(Steps.of(Field(exponent=4, cap=3, soft=0.1), Motion(0.3, 1, 0.03, 0.6, 0.03, 0.1), 2))
        x[fixed:] = np.take_along_axis(np.sort(x[fixed:], axis=0), clouds.ranks()[0].T, axis=0)


@pytest.mark.parametrize("n", [33, 700])
def test_the_widest_gap_is_that_of_a_k_d_tree(backend, n):
    criterion, x = resolve("phi_p"), sample(n, 4, centered=True, rng=n)
    x[:, 3] = (x[:, 1] * n // 1 * 8 % (n + 1 - n % 2)).argsort().argsort() / n + 0.5 / n  # eight lines
    clouds = clouds_of(select(backend, 2, criterion), x[None], criterion, 0.02)
    clouds.steps(Steps.of(Field(), Motion(0, 1, 0, 0, 0, 1), 1))
    places = (probes(n) + 0.5) / n
    points = np.column_stack([places[:, 0].repeat(32), places[:, 1:].ravel()])
    gaps = [KDTree(x[:, pair]).query(points)[0].mean() for pair in itertools.combinations(range(4), 2)]
    assert_close(clouds.widest_gaps()[0], max(gaps), 1e-4)


def test_walls_hold_a_cloud_as_the_numpy_reference_does(compiled, skipping):
    space = Space(4, ["x1 + x2 + x3 == 1.5", "x1 + x4 <= 1.2"])
    brief = Brief(space._domain, 120, criterion := resolve("phi_p"), False, 1)
    problem = Study(brief).problem
    starts = problem.starts(1, np.arange(2))
    setup = CloudSetup(problem, criterion, 1, 0, points_at(starts), starts.values, 0.02, problem.walls)
    engines = [select(backend, 2, criterion) for backend in (compiled, "numpy")]
    skipping(engines[0], True)
    both = [engine.clouds(setup) for engine in engines]
    for clouds in both:
        clouds.steps(Steps.of(Field(exponent=4, margin=5, cap=3), Motion(0.5, 1, 0.05, 0.6, 0.02, 0.5), 6))
    ours, theirs = (clouds.points() for clouds in both)
    assert np.median(abs(ours - theirs)) < 1e-4 < 0.01 < np.median(abs(ours - setup.points))
    assert abs(ours[:, :3].sum(axis=1) - 1.5).max() < 1e-5
    assert 1.19 < (ours[:, 0] + ours[:, 3]).max() < 1.2 + 1e-5
