import numpy as np
import pytest
from oracles import NAMES, assert_close, assert_latin, expected, loss

from gpulhs import Custom, augment, expansion_grade, grade, rank_expansions, sample, voids

TWO = np.array([(0.45, 0.1), (0.55, 0.9)])
QUICK = {"steps": 200, "chains": 2, "rng": 0}


def counted_grade(x):
    n = len(x)
    return sum(len({min(int(v * n), n - 1) for v in column}) for column in x.T) / x.size


@pytest.mark.parametrize("criterion", [None, *NAMES])
@pytest.mark.parametrize(("m", "centered"), [(11, False), (11, True), (22, False)])
@pytest.mark.grid("backend")
def test_multiples_of_n_stay_latin(backend, criterion, m, centered):
    old = sample(11, 3, centered=centered, rng=m)
    result = augment(old, m, criterion=criterion, centered=centered, backend=backend, **QUICK)
    assert_latin(result.design)
    assert result.design[:11].tobytes() == result.unit[:11].tobytes() == old.tobytes()
    if criterion:
        assert_close(result.value, expected(result.design, criterion))
    assert (augment(old, m, **result.settings).design == result.design).all()


@pytest.mark.parametrize(("m", "value"), [(1, 5 / 6), (2, 1), (3, 0.9), (4, 1)])
def test_known_grades(m, value):
    result = augment(TWO, m, **QUICK)
    assert expansion_grade(TWO, m) == result.grade == grade(result.design) == value
    assert ("the nearest perfect size is m=2" in repr(result)) == (value < 1)


@pytest.mark.parametrize("seed", range(25))
def test_the_predicted_grade_is_reached(seed):
    rng = np.random.default_rng(seed)
    n, d, m = rng.integers(1, 40), rng.integers(1, 5), int(rng.integers(1, 40))
    old = [sample(n, d, rng=seed), rng.random((n, d)), rng.random((n, d)).round(1)][seed % 3]
    result = augment(
        old,
        m,
        criterion=["c2", "phi_p", "mindist", None][seed % 4],
        centered=seed % 5 == 0,
        **QUICK,
    )
    assert (result.design[:n] == old).all()
    assert expansion_grade(old, m) == result.grade == counted_grade(result.design)


def test_random_columns_are_shuffled_independently():
    new = augment(sample(20, 3, rng=0), 20, criterion=None, rng=0).design[20:]
    assert abs(np.corrcoef(new.T) - np.eye(3)).max() < 0.7


@pytest.mark.parametrize("criterion", ["phi_p", "mindist", "maxpro"])
@pytest.mark.grid
def test_equal_old_rows_do_not_hide_progress(backend, criterion):
    old = sample(15, 3, rng=1)
    old[1] = old[0]
    result = augment(old, 15, criterion=criterion, steps=1500, chains=2, rng=0, backend=backend)
    assert result.value == (0 if criterion == "mindist" else np.inf)
    with np.errstate(divide="ignore"):
        random = [
            expected(augment(old, 15, criterion=None, rng=seed).design, criterion, 15) for seed in range(30)
        ]
        assert (
            loss(expected(result.design, criterion, 15), criterion) < loss(np.array(random), criterion).min()
        )


@pytest.mark.filterwarnings("ignore:the old rows fill little")
def test_the_search_chooses_among_voids(backend):
    old = np.array([[0.01], [0.02], [0.03], [0.04]])
    assert augment(old, 1, criterion="mindist", centered=True, backend=backend, **QUICK).design[4, 0] == 0.9


def test_custom_takes_the_best_of_n():
    seen = []
    criterion = Custom(lambda x: seen.append(x[-1].sum()) or seen[-1], maximize=True)
    result = augment(TWO, 3, criterion=criterion, steps=40, rng=0)
    assert (len(seen), result.value, result.grade) == (40, max(seen), 0.9)
    assert (augment(TWO, 3, **result.settings).design == result.design).all()


def test_growing_again_and_by_nothing():
    design = sample(3, 2, rng=0)
    for _ in range(4):
        design = augment(design, len(design), **QUICK).design
    assert_latin(design)
    result = augment(design, 0, criterion="c2")
    assert (result.design == design).all()
    assert_close(result.value, expected(design, "c2"))


def test_voids_and_ranking():
    edges = [(0, 1), (1, 0.5)]
    assert [column.tolist() for column in voids(edges, 4)] == [[1, 2], [0, 1]]
    assert (grade(edges), grade(edges, 4)) == (0.75, 0.5)
    assert rank_expansions(TWO, range(1, 5)) == [
        (2, 1, True),
        (4, 1, True),
        (3, 0.9, False),
        (1, 5 / 6, False),
    ]
