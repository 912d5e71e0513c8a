"""Designs inside a region, beside two ways to choose feasible rows; and designs with a rank correlation.

Rejection keeps the first feasible rows of a random sample. The greedy choice takes the farthest of 20,000
feasible points again and again. Every grade is measured on an independent sample of the region.
"""

from __future__ import annotations

import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import Report, backends, duration, independent_score, options, timed
from scipy import stats

import gpulhs

CANDIDATES = 20_000


class Case(NamedTuple):
    name: str
    n: int
    d: int
    constraint: str
    holds: Callable[[np.ndarray], np.ndarray]

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if "==" in self.constraint:
            return rng.dirichlet(np.ones(self.d), count)
        found = np.empty((0, self.d))
        while len(found) < count:
            x = rng.random((4 * count, self.d))
            found = np.concatenate([found, x[self.holds(x)]])
        return found[:count]


BALL = " + ".join(f"(x{k} - 0.5)**2" for k in range(1, 6)) + " <= 0.25"
CASES = [
    Case("a triangle", 30, 2, "x1 + x2 <= 1", lambda x: x.sum(axis=1) <= 1),
    Case("three in order", 50, 3, "x1 < x2 < x3", lambda x: (np.diff(x) > 0).all(axis=1)),
    Case("a ball", 100, 5, BALL, lambda x: ((x - 0.5) ** 2).sum(axis=1) <= 0.25),
    Case("a mixture", 40, 4, "x1 + x2 + x3 + x4 == 1", lambda x: abs(x.sum(axis=1) - 1) <= 1e-12),
]
LARGE = Case("x1 + x2 <= 1", 10_000, 5, "x1 + x2 <= 1", lambda x: x[:, :2].sum(axis=1) <= 1)


def large_quantiles(points: int) -> np.ndarray:
    """LARGE's cells are narrower than the error of a random sample, so its reference is exact."""
    u = (np.arange(points) + 0.5) / points
    return np.array([1 - np.sqrt(1 - u)] * 2 + [u] * 3)


def greedy(points: np.ndarray, n: int) -> np.ndarray:
    chosen, nearest = [0], np.full(len(points), np.inf)
    while len(chosen) < n:
        nearest = np.minimum(nearest, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(nearest.argmax()))
    return points[chosen]


def figures(designs: list[np.ndarray], reference: np.ndarray) -> str:
    """The median mindist and grade."""
    shares = [np.array(list(map(np.searchsorted, reference, x.T))).T / reference.shape[1] for x in designs]
    mindist = statistics.median(independent_score(x, "mindist") for x in designs)
    return f"{mindist:.4f}; {statistics.median(map(gpulhs.grade, shares)):.2f}"


def compare(case: Case, backend: str, seeds: int, points: int, effort: dict[str, int]) -> list[Any]:
    rng = np.random.default_rng(0)
    reference = large_quantiles(points) if case is LARGE else np.sort(case.draw(points, rng).T)
    row: list[Any] = [case.name, f"{case.n:,} x {case.d}"]
    for criterion in ("mindist", "phi_p"):
        keywords = {"constraints": case.constraint, "criterion": criterion, "backend": backend, **effort}
        runs = [timed(gpulhs.anneal, case.n, case.d, rng=seed, **keywords) for seed in range(seeds)]
        if not all(case.holds(result.design).all() and len(result.design) == case.n for result, _ in runs):
            raise SystemExit(f"an infeasible design for {case.name}")
        slowest = max(seconds for _, seconds in runs)
        row.append(f"{figures([result.design for result, _ in runs], reference)}; {duration(slowest)}")
    row.append(figures([case.draw(case.n, rng) for _ in range(seeds)], reference))
    return [*row, figures([greedy(case.draw(CANDIDATES, rng), case.n) for _ in range(seeds)], reference)]


def correlated(n: int, d: int, r: float, backend: str, seeds: int, effort: dict[str, int]) -> list[Any]:
    target = r ** abs(np.arange(d)[:, None] - np.arange(d))
    ours = [
        gpulhs.anneal(n, d, correlation=target, rng=s, backend=backend, **effort).unit for s in range(seeds)
    ]
    plain = [gpulhs.sample(n, d, correlation=target, rng=seed) for seed in range(4 * seeds)]
    miss = max(abs(np.corrcoef(stats.rankdata(x, axis=0).T) - target).max() for x in ours)
    new, old = (statistics.median(independent_score(x, "mindist") for x in side) for side in (ours, plain))
    return [f"{n:,} x {d}", r, f"{miss:.4f}", f"{old:.4f}", f"{new:.4f}", f"{new / old:.1f}"]


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    regions = ["x1 + x2 <= 1", "hypot(x1 - 0.5, x2 - 0.5) >= 0.3", "sin(9 * x1) * sin(9 * x2) > 0.2"]
    x1, x2 = np.meshgrid(*[np.linspace(0, 1, 400)] * 2)
    insides = [1 - x1 - x2, np.hypot(x1 - 0.5, x2 - 0.5) - 0.3, np.sin(9 * x1) * np.sin(9 * x2) - 0.2]
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    for axes, text, inside in zip(figure.subplots(1, 3), regions, insides, strict=True):
        x = gpulhs.anneal(50, 2, constraints=text, rng=1).design
        axes.contourf(x1, x2, inside, [0, np.inf], colors="#dbe8f6")
        axes.plot(*x.T, "o", color="#0b5394", markersize=4, clip_on=False)
        axes.set(title=text, xlabel="x1", ylabel="x2", aspect="equal")
    figure.savefig(path, dpi=90)


def main() -> None:
    args = options(
        __doc__, plot={"type": Path, "help": "also draw three regions, as in docs/constraints.png"}
    )
    seeds, points, effort = (1, 10**4, {"relax": 16, "steps": 32}) if args.quick else (5, 4 * 10**6, {})
    report = Report(args)
    gpulhs.anneal(5, 2, constraints="x1 < x2", relax=1)  # SciPy's imports stay out of the figures
    header = ["region", "n x d", '"mindist"', '"phi_p"', "rejection", "greedy"]
    sizes = [(100, 2, 0.7), (100, 5, 0.5), (100, 10, 0.6), (100, 20, 0.3), (1000, 8, -0.6)]
    for backend in backends(args):
        rows = [compare(case, backend, seeds, points, effort) for case in CASES]
        rows += [] if args.quick else [compare(LARGE, backend, 1, points, effort)]
        report.table(f"Regions: mindist; grade; slowest time, {backend}", header, rows)
        report.table(
            f"Correlation, {backend}",
            ["n x d", "r", "largest miss", "mindist of sample", "mindist of anneal", "ratio"],
            [correlated(*size, backend, seeds, effort) for size in sizes[: 1 if args.quick else None]],
        )
    if args.plot:
        draw(args.plot)


if __name__ == "__main__":
    main()
