"""Right answers from outside gpulhs."""

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import logsumexp
from scipy.stats import qmc

from gpulhs import PhiP

P = np.array([(0.1, 0.3), (0.3, 0.9), (0.5, 0.5), (0.7, 0.1), (0.9, 0.7)])
NAMES = ["c2", "phi_p", "mindist", "maxpro", "wrap_around", "mixture", "smooth"]
CRITERIA = [*NAMES, PhiP(10), PhiP(2.5)]
_METHODS = {"c2": "CD", "wrap_around": "WD", "mixture": "MD"}


def expected(x, criterion, fixed=0):
    """With ``fixed``, a distance criterion leaves out the pairs among the first rows."""
    if criterion in _METHODS:
        return np.sqrt(qmc.discrepancy(x, method=_METHODS[criterion]))
    if criterion == "smooth":  # from the Bernoulli polynomials on [0, 1]
        first, second = x - 0.5, x**2 - x + 1 / 6
        pairs = np.ones((len(x), len(x)))
        for k, t in enumerate(abs(x.T[:, :, None] - x.T[:, None, :])):
            pairs *= (
                1
                + np.outer(first[:, k], first[:, k]) / 2
                + 2 * np.outer(second[:, k], second[:, k])
                + (t**2 - t + 1 / 6) / 8
            )
        return np.sqrt((pairs - 1).mean())
    counted = np.triu_indices(len(x), 1)[1] >= fixed
    if criterion == "mindist":
        return pdist(x)[counted].min()
    if criterion == "maxpro":
        logs = sum(np.log(pdist(column[:, None]))[counted] for column in x.T)
        return np.exp((logsumexp(-2 * logs) - np.log(len(counted))) / x.shape[1])
    p = getattr(criterion, "p", 50)
    return np.exp(logsumexp(-p * np.log(pdist(x)[counted])) / p)


def loss(value, criterion):
    return -value if criterion == "mindist" else value


def assert_close(actual, wanted, rtol=1e-9):
    np.testing.assert_allclose(actual, wanted, rtol=rtol, atol=0, equal_nan=False)


def assert_latin(x):
    n = len(x)
    assert ((x > 0) & (x < 1)).all()
    assert (np.sort(np.floor(x * n), axis=0) == np.arange(n)[:, None]).all()
