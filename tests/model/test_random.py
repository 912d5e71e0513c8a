import tracemalloc
import warnings
from collections import Counter

import numpy as np
import pytest
from oracles import assert_latin
from scipy import stats

from gpulhs import sample
from gpulhs._model import random


@pytest.mark.parametrize(
    ("counter", "key", "output"),
    [
        ((0, 0, 0, 0), 0, (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((2**32 - 1,) * 4, 2**64 - 1, (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            0x299F31D0A4093822,
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_gives_random123s_known_answers(counter, key, output):
    assert tuple(int(word) for word in random.philox(counter, key)) == output


@pytest.mark.parametrize("n", [1, 2, 3, 15, 16, 17, 63, 64, 65, 255, 256, 1000, 70_001])
def test_the_extension_makes_the_same_candidates(native, n):
    arguments = (2**63 + 5, np.array([0, 1, 2**33 + 7]), n, 9)
    cells, jitter = random.candidates(*arguments)
    assert (np.sort(cells) == np.arange(n)).all()
    np.testing.assert_equal((cells, jitter), random.reference_candidates(*arguments))


@pytest.mark.parametrize(
    ("n", "rows", "outcomes"),
    [(3, [0, 1, 2], 6), (5, [0, 1, 2, 3], 120), (20, [0, 4], 380), (100, [0, 1], 9900), (100, [3, 11], 9900)],
)
def test_candidates_are_uniform(n, rows, outcomes):
    cells = random.candidates(1, np.arange(20_000), n, 5)[0].reshape(-1, n)[:, rows]
    counts = list(Counter(map(bytes, cells)).values())
    assert stats.chisquare(counts + [0] * (outcomes - len(counts))).pvalue > 1e-4


def test_jitter_is_uniform_and_independent():
    jitter = random.candidates(2, np.arange(2000), 50, 2)[1].reshape(2000, -1)
    assert stats.kstest(jitter.ravel(), "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(jitter.T) - np.eye(100)).max() < 0.11


@pytest.mark.parametrize("centered", [False, True])
@pytest.mark.parametrize("n", [1, 2, 3, 31, 32, 33, 49, 1000])
def test_sample_is_latin(n, centered):
    x = sample(n, 500, centered=centered, rng=n)
    assert_latin(x)
    assert np.allclose(x * n % 1, 0.5) == centered


def test_seeds():
    generator = np.random.default_rng(0)
    assert (sample(9, 2, rng=3) == sample(9, 2, rng=3)).all()
    assert (sample(9, 2, rng=generator) != sample(9, 2, rng=generator)).all()


def test_a_large_sample_needs_little_more_than_itself():
    tracemalloc.start()
    x = sample(1_000_000, 10, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * x.nbytes


@pytest.mark.parametrize("seed", range(24))
def test_correlation_is_reached(seed):
    rng = np.random.default_rng(seed)
    n, d = (100, 137, 2000)[seed % 3], int(rng.integers(3, 11))
    mixed = rng.normal(size=(n, d)) @ rng.normal(size=(d, d)) ** 3
    target = (
        np.eye(d) if seed < 3 else stats.spearmanr(mixed).statistic
    )  # attainable, since these ranks attain it
    with warnings.catch_warnings(action="error"):
        x = sample(n, d, correlation=target, rng=seed)
    assert_latin(x)
    assert abs(stats.spearmanr(x).statistic - target).max() <= 0.01


def test_a_missed_correlation_is_reported():
    with pytest.warns(UserWarning, match="misses correlation by up to 0.[0-9]"):
        assert_latin(sample(3, 2, correlation=np.eye(2), rng=0))
