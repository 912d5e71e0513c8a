"""How time and memory grow with points, factors, candidates, chains and threads."""

from __future__ import annotations

import statistics
from typing import Any

from common import Report, alone, backends, duration, independent_score, options, timed

import gpulhs

CRITERIA = ("c2", "phi_p", "mindist", "maxpro", "wrap_around", "mixture", "smooth")


def points(backend: str, quick: bool) -> list[list[Any]]:
    rows = []
    sizes = [(100, 10), (1000, 10), (10_000, 10), (100_000, 5), (1_000_000, 5)]
    for n, d in [(20, 3), (100, 2)] if quick else sizes:
        result, seconds, peak = alone("anneal", n, d, backend=backend)
        gaps = (f"{independent_score(x, 'mindist'):.4f}" for x in (gpulhs.sample(n, d, rng=0), result.design))
        rows.append([f"{n:,} x {d}", duration(seconds), peak, f"{result.value:.5g}", *gaps])
    return rows


def counts(backend: str, quick: bool) -> list[list[Any]]:
    rows = []
    for count in (100, 1000) if quick else (10**4, 10**5, 10**6, 10**7):
        result, seconds, peak = alone("monte_carlo", 100, 10, candidates=count, backend=backend)
        rows.append(
            [
                f"{count:,} candidates",
                duration(seconds),
                f"{count / seconds:,.0f} candidates/s",
                peak,
                f"{result.value:.4f}",
            ]
        )
    steps = 100 if quick else 20_000
    for count in (2, 8) if quick else (2, 32, 512, 2048):
        result, seconds, peak = alone("anneal", 100, 10, chains=count, relax=0, steps=steps, backend=backend)
        rows.append(
            [
                f"{count:,} chains of {steps:,} steps",
                duration(seconds),
                f"{count * steps / seconds:,.0f} moves/s",
                peak,
                f"{result.value:.4f}",
            ]
        )
    return rows


def move_costs(backend: str, quick: bool) -> list[list[Any]]:
    sizes = [(50, 5), (100, 5), (100, 10), (100, 50), (1000, 10)]
    samples: dict[tuple[str, int, int], list[float]] = {}
    for seed in range(1 if quick else 5):  # in turns, so that a slow spell hits every cell alike
        for criterion in CRITERIA:
            for n, d in sizes:
                steps = 200 if quick else 10**6 if n < 1000 else 300_000
                seconds = timed(
                    gpulhs.anneal,
                    n,
                    d,
                    criterion=criterion,
                    steps=steps,
                    relax=0,
                    chains=1,
                    workers=1,
                    rng=seed,
                    backend=backend,
                )[1]
                samples.setdefault((criterion, n, d), []).append(seconds / steps * 1e9)
    cost = {key: statistics.median(values) for key, values in samples.items()}
    return [
        [
            c,
            *(f"{cost[c, n, d]:.0f}" for n, d in sizes),
            f"{cost[c, 100, 50] / cost[c, 100, 5]:.2f}",
            f"{max(cost[c, n, d] / cost['c2', n, d] for n, d in sizes):.2f}",
        ]
        for c in CRITERIA
    ]


def threads(quick: bool) -> list[list[Any]]:
    scale, rows = 1 if quick else 1000, []
    for name, search, effort in (
        ("Monte Carlo, c2", gpulhs.monte_carlo, {"criterion": "c2", "candidates": 100 * scale}),
        ("Monte Carlo, phi_p", gpulhs.monte_carlo, {"candidates": 400 * scale}),
        ("2 chains", gpulhs.anneal, {"chains": 2, "relax": 0, "steps": 3000 * scale}),
        ("16 chains", gpulhs.anneal, {"chains": 16, "relax": 0, "steps": 400 * scale}),
    ):
        pairs = [
            [timed(search, 100, 10, workers=w, rng=0, backend="cpu", **effort)[1] for w in (1, 2)]
            for _ in range(15)
        ]
        rows.append([name, f"{statistics.median(one / two for one, two in pairs):.2f}"])
    return rows


def main() -> None:
    args = options(__doc__, brief={"action": "store_true", "help": "only the default effort by size"})
    report = Report(args)
    for backend in backends(args):
        report.table(
            f"Default effort, phi_p, {backend}",
            ["n x d", "time", "peak memory", "phi_50", "mindist of a plain design", "mindist"],
            points(backend, args.quick),
        )
        if args.brief:
            continue
        report.table(
            f"Candidates and chains at 100 x 10, {backend}",
            ["effort", "time", "rate", "peak memory", "phi_50"],
            counts(backend, args.quick),
        )
        report.table(
            f"Nanoseconds per move of one chain, {backend}",
            [
                "criterion",
                "50 x 5",
                "100 x 5",
                "100 x 10",
                "100 x 50",
                "1000 x 10",
                "d = 50 over d = 5",
                "most over c2",
            ],
            move_costs(backend, args.quick),
        )
    if args.backend != "numpy" and not args.brief:
        report.table("Two threads against one at 100 x 10", ["search", "times faster"], threads(args.quick))


if __name__ == "__main__":
    main()
