"""How time and memory grow with points, factors, candidates, chains and threads."""

from __future__ import annotations

import multiprocessing
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from common import Report, backends, check, duration, independent_score, options, timed

import gpulhs

CRITERIA = ("c2", "phi_p", "mindist", "maxpro", "wrap_around", "mixture")


def _measure(search: str, n: int, d: int, keywords: dict[str, Any]) -> tuple[gpulhs.Result, float, str]:
    function = getattr(gpulhs, search)
    function(4, 2, **keywords | {"time_limit": 0.01})  # loads the kernels
    result, seconds = timed(function, n, d, rng=0, **keywords)
    peak = "not measured"
    if sys.platform == "linux":  # getrusage would report the parent's peak, if that was higher
        with open("/proc/self/status") as status:
            peak = f"{int(next(line for line in status if line.startswith('VmHWM')).split()[1]) / 1e3:.0f} MB"
    if cupy := sys.modules.get("cupy") if result.backend.startswith("cuda") else None:
        peak += f", GPU {cupy.get_default_memory_pool().total_bytes() / 1e6:.0f} MB"
    return result, seconds, peak


def alone(search: str, n: int, d: int, **keywords: Any) -> tuple[gpulhs.Result, float, str]:
    """The result, seconds and peak memory of a search in a process of its own, imports included."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result, seconds, peak = pool.submit(_measure, search, n, d, keywords).result()
    return check(result), seconds, peak


def points(backend: str, quick: bool) -> list[list[Any]]:
    cases = [(100, 10, None), (1000, 10, None), (10_000, 10, None), (10_000, 5, 20), (100_000, 5, 20)]
    rows = []
    for n, d, limit in [(20, 3, None), (500, 5, 0.2)] if quick else cases:
        result, seconds, peak = alone("anneal", n, d, time_limit=limit, backend=backend)
        start = gpulhs.monte_carlo(n, d, criterion=gpulhs.Custom(len), candidates=1, rng=0).design
        rows.append(
            [
                f"{n:,} x {d}",
                f"{limit} s" if limit else "default",
                duration(seconds),
                peak,
                *(f"{independent_score(x, 'mindist'):.4f}" for x in (start, result.design)),
            ]
        )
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
        result, seconds, peak = alone("anneal", 100, 10, chains=count, steps=steps, backend=backend)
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
        ("2 chains", gpulhs.anneal, {"chains": 2, "steps": 3000 * scale}),
        ("16 chains", gpulhs.anneal, {"chains": 16, "steps": 400 * scale}),
    ):
        pairs = [
            [timed(search, 100, 10, workers=w, rng=0, backend="cpu", **effort)[1] for w in (1, 2)]
            for _ in range(15)
        ]
        rows.append([name, f"{statistics.median(one / two for one, two in pairs):.2f}"])
    return rows


def main() -> None:
    args = options(__doc__)
    report = Report(args)
    for backend in backends(args):
        report.table(
            f"Points, phi_p, {backend}",
            ["n x d", "effort", "time", "peak memory", "mindist at the start", "mindist"],
            points(backend, args.quick),
        )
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
    if args.backend != "numpy":
        report.table("Two threads against one at 100 x 10", ["search", "times faster"], threads(args.quick))


if __name__ == "__main__":
    main()
