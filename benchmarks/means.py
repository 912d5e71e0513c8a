"""The error of a mean under "smooth", over that of SciPy's scrambled Sobol', from 100 rows to 20,000.

Errors are root mean squares over the seeds, and the responses' ratios are joined by their geometric mean. The
true means come from Sobol' points in their millions. The responses had no part in choosing the criterion,
unless `--tuning` asks for the others. Each search has one core.
"""

from __future__ import annotations

import functools
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import qmcpy
from common import Report, options
from mean_responses import RESPONSES
from scipy import stats

import gpulhs

SIZES, TRUE_ROWS, TRUE_DRAWS = (100, 1024, 16_384, 20_000), 2**19, 8
KINDS = "scrambled Sobol'", "QMCPy, folded lattice", "gpulhs"
PEER_DRAWS = 4  # for each of our seeds, since they are quick
TAILS = 0.05, 0.95


def figures(y: np.ndarray) -> np.ndarray:
    return np.array([y.mean(), *np.quantile(y, TAILS)])


def truth(quick: bool, index: int) -> np.ndarray:
    response, (rows, draws) = RESPONSES[index], (1024, 1) if quick else (TRUE_ROWS, TRUE_DRAWS)
    engines = (stats.qmc.Sobol(len(response.factors), rng=2**32 + draw, bits=48) for draw in range(draws))
    return figures(np.concatenate([response.at(engine.random(rows)) for engine in engines]))


def folded_lattice(n: int, d: int, seed: int) -> np.ndarray:
    return 1 - abs(2 * qmcpy.Lattice(d, seed=seed)(n_min=0, n_max=1 << (n - 1).bit_length())[:n] - 1)


def squared_errors(limit: float, job: tuple[int, int, int, np.ndarray]) -> np.ndarray:
    """(KINDS, figures)"""
    warnings.simplefilter("ignore")
    index, n, seed, true = job
    response, seeds = RESPONSES[index], range(seed * PEER_DRAWS, (seed + 1) * PEER_DRAWS)
    d = len(response.factors)
    designs = (
        [stats.qmc.Sobol(d, rng=each).random(n) for each in seeds],
        [folded_lattice(n, d, each) for each in seeds],
        [gpulhs.anneal(n, response.factors, criterion="smooth", time_limit=limit, rng=seed, workers=1).unit],
    )
    return np.array(
        [np.mean([(figures(response.at(x)) - true) ** 2 for x in own], axis=0) for own in designs]
    )


def plot(path: Path, sizes: tuple[int, ...], errors: dict[str, np.ndarray]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    for axes, (title, found) in zip(figure.subplots(1, 2, sharey=True), errors.items(), strict=True):
        axes.loglog(sizes, stats.gmean(found / found[:, :1, :1]), "o-", label=KINDS)
        axes.set(title=f"{title} factors", xlabel="runs")
    figure.axes[0].set_ylabel(f"error, over Sobol's at {sizes[0]} runs")
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    args = options(
        __doc__,
        seeds={"type": int, "default": 6},
        tuning={"action": "store_true"},
        plot={"type": Path, "help": "also draw the errors, as in docs/means.png"},
    )
    report, chosen = Report(args, "qmcpy"), range(not args.tuning, len(RESPONSES), 2)
    sizes, seeds, limit = ((32, 64), 1, 0.1) if args.quick else (SIZES, args.seeds, 2.0)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        truths = zip(chosen, pool.map(functools.partial(truth, args.quick), chosen), strict=True)
        jobs = [(index, n, seed, true) for index, true in truths for n in sizes for seed in range(seeds)]
        found = np.array(list(pool.map(functools.partial(squared_errors, limit), jobs)))
    errors = np.sqrt(found.reshape(len(chosen), len(sizes), seeds, len(KINDS), -1).mean(axis=2))
    if not np.isfinite(errors).all():
        raise SystemExit("an error is not finite")
    sobol = np.where(errors[:, :, :1] > 0, errors[:, :, :1], np.nan)  # a quantile may lie on a plateau
    ratios, uniform = errors / sobol, np.array([RESPONSES[index].uniform for index in chosen])
    rows = [
        [f"{n:,}"]
        + [f"{stats.gmean(own[group, kind, 0]):.2f}" for group in (uniform, ~uniform) for kind in (2, 1)]
        + [f"{own[:, 2, 0].max():.2f}", f"{stats.gmean(own[:, 2, 1:], axis=None, nan_policy='omit'):.2f}"]
        for n, own in zip(sizes, ratios.swapaxes(0, 1), strict=True)
    ]
    header = ["n", "ranges", "QMCPy", "distributions", "QMCPy", "worst response", "quantiles"]
    report.table(f"Errors over Sobol's, time_limit={limit:g}, {seeds} seeds", header, rows)
    rows = [
        [RESPONSES[i].name, *(f"{r:.3f}" for r in own[:, 2, 0])]
        for i, own in zip(chosen, ratios, strict=True)
    ]
    report.table("Each response", ["response", *(f"{n:,}" for n in sizes)], rows)
    if args.plot:
        plot(
            args.plot,
            sizes,
            {"Uniform": errors[uniform, ..., 0], "Normal and other": errors[~uniform, ..., 0]},
        )


if __name__ == "__main__":
    main()
