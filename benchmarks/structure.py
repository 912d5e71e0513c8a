"""Slices, unordered levels, conditional factors, strength 2, select and nested designs, each beside a peer.

The figures for SLHD 2.1 and MaxPro 4.1 were measured in R 4.2, with each package's defaults and centred
designs. SciPy and SMT run here.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from common import Report, backends, duration, independent_score, options, timed
from scipy.stats import qmc

import gpulhs

# Slices, rows in each and factors: the mindist of the whole, and the mean of the slices'.
SLHD = {
    (3, 10, 3): (0.269, 0.417),
    (4, 25, 5): (0.4, 0.539),
    (5, 40, 10): (0.784, 0.977),
    (10, 10, 2): (0.081, 0.222),
}
# Rows, real factors and levels: the mindist overall, and the least within a level of each factor.
MAXPROQQ = {(24, 3, (3, 4)): (0.195, 0.320, 0.366), (60, 4, (5, 2)): (0.213, 0.307, 0.228)}
BRANCHES = {"a": 2, "b": 3, "c": 3}  # the factors that each kind of run alone has
mindist = functools.partial(independent_score, criterion="mindist")


def shown(figures: Sequence[float]) -> str:
    return ", ".join(f"{figure:.3f}" for figure in figures)


def medians(figures: Callable[[int], Sequence[float]], seeds: int) -> str:
    return shown(np.median([figures(seed) for seed in range(seeds)], axis=0))


def sliced(t: int, m: int, d: int, run: dict[str, Any], seed: int) -> list[float]:
    x = gpulhs.anneal(t * m, d, slices=t, centered=True, rng=seed, **run).unit
    if min(map(gpulhs.grade, [x, *np.split(x, t)])) < 1:
        raise SystemExit("not a sliced Latin hypercube")
    return [mindist(x), float(np.mean([mindist(part) for part in np.split(x, t)]))]


def unordered(n: int, d: int, sizes: Sequence[int], run: dict[str, Any], seed: int) -> list[float]:
    factors = [(0, 1)] * d + [gpulhs.Levels(range(size), ordered=False) for size in sizes]
    x, labels = np.hsplit(gpulhs.anneal(n, factors, centered=True, rng=seed, **run).design, [d])
    if np.ptp(np.unique(labels, axis=0, return_counts=True)[1]):
        raise SystemExit("the pairs of levels are not balanced")
    return [mindist(x), *(min(mindist(x[column == v]) for v in set(column)) for column in labels.T)]


def branched(shared: int, run: dict[str, Any], seed: int) -> list[float]:
    """The mindist in each branch, over that of a design made with every factor active and then blanked."""
    common = {"kind": gpulhs.Levels(list(BRANCHES), ordered=False)} | {f"x{k}": (0, 1) for k in range(shared)}
    own = {kind: [f"{kind}{k}" for k in range(count)] for kind, count in BRANCHES.items()}
    when = {name: gpulhs.When(f"kind == '{kind}'", (0, 1)) for kind in own for name in own[kind]}

    def within(factors: dict[str, Any]) -> np.ndarray:
        table = gpulhs.anneal(60, common | factors, rng=seed, **run).table
        names = {kind: [*own[kind], *list(common)[1:]] for kind in own}
        return np.array(
            [
                mindist(np.array([table[name] for name in names[kind]]).T[table["kind"] == kind])
                for kind in own
            ]
        )

    return list(within(when) / within(dict.fromkeys(when, (0, 1))))


def strong(n: int, d: int, run: dict[str, Any]) -> list[str]:
    designs = [
        gpulhs.anneal(n, d, strength=2, criterion="c2", rng=0, **run).unit,
        qmc.LatinHypercube(d, strength=2, rng=0).random(n),
        qmc.LatinHypercube(d, strength=2, optimization="random-cd", rng=0).random(n),
    ]
    prime, cells = round(n**0.5), []
    for x in designs:
        blocks = np.floor(x * prime)
        kept = all(len(set(blocks[:, i] * prime + blocks[:, j])) == n for i in range(d) for j in range(i))
        cells.append(f"{independent_score(x, 'c2'):.4f}" + ("" if kept else ", strength lost"))
    return [f"{n} x {d}", *cells]


def ordered(n: int, d: int, run: dict[str, Any]) -> str:
    x, rng = gpulhs.anneal(n, d, rng=0, **run).unit, np.random.default_rng(0)
    chance = np.mean([independent_score(rng.permutation(x)[: n // 4], "mixture") for _ in range(200)])
    return f"{independent_score(x[gpulhs.select(x, n // 4, criterion='mixture')], 'mixture') / chance:.2f}"


def nested(sizes: Sequence[int], d: int, run: dict[str, Any]) -> list[str]:
    from smt.applications.mfk import NestedLHS

    ours = [gpulhs.anneal(sizes[0], d, rng=0, **run).unit]
    for n in sizes[1:]:
        ours.append(gpulhs.augment(ours[-1], n - len(ours[-1]), rng=0, **run).unit)
    # SMT doubles at each level, and takes no other sizes.
    theirs = NestedLHS(nlevel=len(sizes), xlimits=np.array([[0.0, 1.0]] * d), seed=0)(sizes[0])[::-1]
    cells = [shown([f(x) for x in side]) for side in (ours, theirs) for f in (mindist, gpulhs.grade)]
    return [f"{', '.join(map(str, sizes))} x {d}", *cells]


def main() -> None:
    args = options(__doc__)
    report, seeds, few = Report(args, "smt"), 1 if args.quick else 3, slice(1 if args.quick else None)
    for backend in backends(args):
        run = {"backend": backend} | ({"steps": 64} if args.quick else {})
        limited = run if args.quick else run | {"time_limit": 2}
        rows = [
            [
                " x ".join(map(str, size)),
                medians(functools.partial(sliced, *size, limited), seeds),
                shown(peer),
            ]
            for size, peer in SLHD.items()
        ]
        report.table(f"Slices, {backend}", ["slices x rows x factors", "gpulhs, 2 s", "SLHD"], rows)
        rows = [
            [*map(str, size), medians(functools.partial(unordered, *size, run), seeds), shown(peer)]
            for size, peer in MAXPROQQ.items()
        ]
        report.table(f"Unordered levels, {backend}", ["runs", "ranges", "levels", "gpulhs", "MaxProQQ"], rows)
        rows = [[k, medians(functools.partial(branched, k, run), 3 * seeds)] for k in (0, 1, 2)[few]]
        report.table(f"Branches, {backend}", ["shared ranges", "mindist over a blanked design's"], rows)
        rows = [strong(*size, run) for size in [(25, 3), (49, 5), (121, 8)][few]]
        report.table(f"Strength 2: C2, {backend}", ["n x d", "gpulhs", "SciPy", "SciPy, random-cd"], rows)
        sizes = [(40, 3), (100, 5), (400, 5), (200, 8), (100, 10), (400, 20)][few]
        header = ["n x d", *(f"{n} x {d}" for n, d in sizes)]
        report.table(
            "The first quarter over a random one", header, [["ratio", *(ordered(*s, run) for s in sizes)]]
        )
        rows = [nested(*size, run) for size in [((10, 20, 40), 3), ((25, 50, 100), 5)][few]]
        report.table(
            f"Nested designs, {backend}", ["sizes", "mindist", "grade", "SMT's mindist", "SMT's grade"], rows
        )
    candidates = np.random.default_rng(0).random((1000 if args.quick else 100_000, 10))
    names, n = ["phi_p", "maxpro", "mixture", "smooth"], len(candidates) // 100
    seconds = [duration(timed(gpulhs.select, candidates, n, criterion=name)[1]) for name in names]
    report.table(f"Selecting {n:,} of {len(candidates):,} x 10", names, [seconds])


if __name__ == "__main__":
    main()
