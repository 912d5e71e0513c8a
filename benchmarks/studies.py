"""What a design is worth to a study: the error of a surrogate, and the error of a mean.

The surrogate is scikit-learn's Gaussian process, with a Matern 5/2 kernel and a fitted length per factor.
Of two fits from different starts, the likelier is kept.
Its root mean square error at 2,048 other points is averaged over the seeds. The error of the mean is a root
mean square over the seeds. Each is divided by a plain Latin hypercube's, and the functions' ratios are joined
by their geometric mean.

In spaces that are not the cube, the error of a mean is divided by a random sample's, and the surrogate's by
that under phi_p. `--only cube` or `--only spaces` runs one half.
"""

from __future__ import annotations

import functools
import math
import multiprocessing
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import Report, options, timed
from peers import ot_annealing, peers
from scipy import optimize, stats
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern
from study_functions import STUDIES
from study_spaces import RESPONSES, SPACES, STRIP

import gpulhs

PLAIN, SOBOL, RECOMMENDED = "plain Latin hypercube", "scrambled Sobol'", "smooth"
EDGES = stats.beta(0.7, 0.7)
# The likelihood has poor local maxima, so each fit starts from a rough and from a nearly polynomial process.
FIT_STARTS = (1.0, 2.0), (1000.0, 20.0)  # the variance, and every factor's length
LOSS_SCALE = 100  # about the size of the likelihood's gradient at those starts
Maker = Callable[[int, int, int], np.ndarray]  # of n, d and a seed


@functools.cache
def ours(criterion: str, centered: bool, steps: int, n: int, d: int, seed: int) -> np.ndarray:
    keywords = {"criterion": criterion, "centered": centered, "steps": steps, "chains": 2}
    return gpulhs.anneal(n, d, rng=seed, workers=1, backend="cpu", **keywords).design


def makers(quick: bool) -> dict[str, Maker]:
    def our(criterion: str, centered: bool = False) -> Maker:
        return functools.partial(ours, criterion, centered, 2000 if quick else 300_000)

    by_name = {peer.name: peer.design for peer in peers(quick)}
    return {
        PLAIN: lambda n, d, seed: gpulhs.sample(n, d, rng=seed),
        SOBOL: lambda n, d, seed: stats.qmc.Sobol(d, rng=seed).random(n),
        "SciPy random-cd": by_name["SciPy random-cd"],
        "OpenTURNS, C2": ot_annealing("c2", 2000 if quick else 20_000).design,
        "SMT ESE": by_name["SMT ESE"],
        **{
            name: our(name)
            for name in ("phi_p", "mindist", "maxpro", "c2", "wrap_around", "mixture", "smooth")
        },
        "mixture, centred": our("mixture", True),
        "smooth, centred": our("smooth", True),
        "smooth, centred, towards the edges": lambda *job: EDGES.ppf(our("smooth", True)(*job)),
    }


@functools.cache
def truth(index: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Test points, the function there, and its mean."""
    function, _, d = STUDIES[index]
    x = stats.qmc.Sobol(d, rng=2**32).random_base2(18)
    y = function(x)
    return x[:2048].copy(), y[:2048].copy(), float(y.mean())


def descend(loss: Callable, start: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, float]:
    """L-BFGS-B takes the whole gradient as its first step, which unscaled would land on the bounds."""

    def scaled(theta: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = loss(theta)
        return value / LOSS_SCALE, gradient / LOSS_SCALE

    found = optimize.minimize(scaled, start, jac=True, method="L-BFGS-B", bounds=bounds)
    return found.x, found.fun * LOSS_SCALE


def surrogate_of(x: np.ndarray, y: np.ndarray) -> GaussianProcessRegressor:
    fits = []
    for variance, length in FIT_STARTS:
        lengths = np.full(x.shape[1], length)
        kernel = ConstantKernel(variance, (1e-2, 1e6)) * Matern(lengths, (0.1, 200), nu=2.5)
        process = GaussianProcessRegressor(kernel, alpha=1e-8, normalize_y=True, optimizer=descend)
        fits.append(process.fit(x, y))
    return max(fits, key=lambda fit: fit.log_marginal_likelihood_value_)


def errors(index: int, x: np.ndarray) -> tuple[float, float]:
    (points, wanted, mean), y = truth(index), STUDIES[index].function(x)
    misses = surrogate_of(x, y).predict(points) - wanted
    return float(np.sqrt(np.mean(misses**2))), float(y.mean() - mean)


def one_seed(quick: bool, seed: int) -> np.ndarray:
    """(designs, functions, 2): the two errors."""
    warnings.simplefilter("ignore")  # lengths at their bounds, and Sobol' sizes that are no power of two
    studies = STUDIES[:1] if quick else STUDIES
    found = []
    for make in makers(quick).values():
        designs = {(n, d): np.array(make(n, d, seed)) for n, d in {(s.n, s.d) for s in studies}}
        found.append([errors(index, designs[s.n, s.d]) for index, s in enumerate(studies)])
    return np.array(found)


@functools.cache
def space_truth(index: int) -> tuple[gpulhs.Space, np.ndarray, float, np.ndarray, np.ndarray]:
    """The space, test points, the depth of its strip, and each response's mean and standard deviation."""
    shaped = SPACES[index]
    x = shaped.points(2**19, stats.qmc.Sobol(shaped.d, rng=2**32).random)
    strip = float(np.quantile(shaped.depth(x), STRIP))
    y = np.array([*(response(x) for response in RESPONSES.values()), shaped.depth(x) < strip])
    return gpulhs.Space(shaped.d, **shaped.keywords), x[:2048].copy(), strip, y.mean(axis=1), y.std(axis=1)


def one_space(quick: bool, fitted_seeds: int, job: tuple[int, int]) -> np.ndarray:
    """(designs, figures): the errors of the means, then a surrogate's error, the mindist and the time."""
    warnings.simplefilter("ignore")
    (index, seed), effort = job, {"relax": 16, "steps": 32} if quick else {}
    shaped, (space, points, strip, means, deviations) = SPACES[index], space_truth(index)
    found = np.full((4, len(means) + 3), np.nan)
    for row, kind in zip(found, ("smooth", "phi_p", SOBOL, "cube"), strict=True):
        if kind == SOBOL:
            x = shaped.points(shaped.n, stats.qmc.Sobol(shaped.d, rng=seed).random)
        elif kind == "phi_p" and len(shaped.keywords) > 1:  # which it refuses
            continue
        else:
            factors, criterion = (shaped.d, "smooth") if kind == "cube" else (space, kind)
            result, row[-1] = timed(
                gpulhs.anneal, shaped.n, factors, criterion=criterion, rng=seed, workers=1, **effort
            )
            x = result.design
        y = np.array([*(response(x) for response in RESPONSES.values()), shaped.depth(x) < strip])
        row[: len(means)], row[-2] = (y.mean(axis=1) - means) / deviations * shaped.n**0.5, pdist(x).min()
        if seed < fitted_seeds and kind in ("smooth", "phi_p"):
            fits = (surrogate_of(x, f(x)).predict(points) - f(points) for f in RESPONSES.values())
            row[-3] = stats.gmean([np.sqrt(np.mean(misses**2)) for misses in fits])
    return found


def spaces(report: Report, pool: ProcessPoolExecutor, seeds: int, quick: bool) -> None:
    shown, rows, ratios = SPACES[: 1 if quick else None], [], []
    jobs = [(index, seed) for index in range(len(shown)) for seed in range(seeds)]
    every = np.array(list(pool.map(functools.partial(one_space, quick, math.ceil(seeds / 4)), jobs)))
    for shaped, found in zip(shown, np.split(every, len(shown)), strict=True):
        mean = stats.gmean(np.sqrt((found[:, :3, : len(RESPONSES)] ** 2).mean(axis=0)), axis=1)
        bias = abs(found[:, 0, :-3].mean(axis=0)).max()
        surrogate, mindist = found[: math.ceil(seeds / 4), :, -3].mean(axis=0), found[..., -2].mean(axis=0)
        seconds = np.median(found[..., -1], axis=0)
        ratios.append([*mean, surrogate[0] / surrogate[1], mindist[0] / mindist[1], seconds[0] / seconds[3]])
        rows.append(
            [shaped.name, f"{shaped.n} x {shaped.d}", *(f"{r:.3f}" for r in ratios[-1]), f"{bias:.2f}"]
        )
    rows.append(["all", "", *(f"{r:.3f}" for r in stats.gmean(ratios, nan_policy="omit")), ""])
    header = [
        "space",
        "n x d",
        "mean",
        "mean, phi_p",
        "mean, Sobol'",
        "surrogate",
        "mindist",
        "time",
        "largest bias",
    ]
    report.table(
        f"Spaces, {seeds} seeds", header, [[cell.replace("nan", "") for cell in row] for row in rows]
    )


def main() -> None:
    args = options(__doc__, seeds={"type": int, "default": 20}, only={"choices": ["cube", "spaces"]})
    report, seeds = Report(args, "scikit-learn", "openturns", "smt"), 2 if args.quick else args.seeds
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each seed has a core
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for part in (cube, spaces):
            if args.only in (None, part.__name__):
                part(report, pool, seeds, args.quick)


def cube(report: Report, pool: ProcessPoolExecutor, seeds: int, quick: bool) -> None:
    names = list(makers(quick))
    found = np.array(list(pool.map(functools.partial(one_seed, quick), range(seeds))))
    if not np.isfinite(found).all():
        raise SystemExit("an error is not finite")
    surrogate, mean = found[..., 0].mean(axis=0), np.sqrt((found[..., 1] ** 2).mean(axis=0))
    surrogate, mean = surrogate / surrogate[0], mean / mean[0]
    bias = abs(found[..., 1].mean(axis=0)) / np.sqrt((found[:, 0, :, 1] ** 2).mean(axis=0))
    functions = [study.function.__name__ for study in STUDIES]
    rows = []
    for i, name in enumerate(names):
        figures = (surrogate[i], mean[i], mean[i] / mean[names.index(SOBOL)])
        worst = f"{mean[i].max():.2f}, {functions[mean[i].argmax()]}"
        rows.append(
            [name, *(f"{stats.gmean(ratios):.2f}" for ratios in figures), worst, f"{bias[i].max():.1f}"]
        )
    header = ["design", "surrogate", "mean", "mean, over Sobol'", "worst mean", "largest bias"]
    report.table(f"Errors over a plain design's, {len(found)} seeds", header, rows)
    shown = [names.index(name) for name in (SOBOL, "phi_p", RECOMMENDED)] + [len(names) - 1]
    rows = [
        [
            functions[k],
            f"{STUDIES[k].n} x {STUDIES[k].d}",
            *(f"{surrogate[i, k]:.2f}; {mean[i, k]:.2f}" for i in shown),
        ]
        for k in range(found.shape[2])
    ]
    report.table("Each function: surrogate; mean", ["function", "n x d", *(names[i] for i in shown)], rows)


if __name__ == "__main__":
    main()
