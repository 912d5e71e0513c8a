"""What relaxation and lattice starts reach, and how much sooner than swaps alone.

Designs are centred, and figures are medians over seeds.
"""

from __future__ import annotations

import functools
import statistics
from collections.abc import Callable
from typing import Any

from common import Report, backends, check, duration, median_seconds, options, timed
from scipy.spatial import KDTree

import gpulhs

LIMITED = [  # n, d, criterion, seconds
    (100, 10, "phi_p", 1),
    (1000, 10, "phi_p", 0.5),
    (1000, 10, "maxpro", 2),
    (300, 6, "wrap_around", 1),
    (1000, 4, "wrap_around", 1),
    (1000, 10, "wrap_around", 1),
    (10_000, 5, "mindist", 1),
    (10_000, 10, "mindist", 5),
    (100_000, 5, "mindist", 10),
    (1_000_000, 5, "mindist", 10),
]
# The wrap-around discrepancies of LatticeDesign 4.0's LLHD (He, Gong and Li 2025), by n and d.
LLHD = {(300, 6): 0.03039, (1000, 4): 0.004098, (1000, 10): 0.06125}
RACES = [  # n, d, criterion, the seconds that swaps alone are given
    (1000, 10, "phi_p", 5),
    (10_000, 5, "phi_p", 20),
    (1000, 10, "c2", 5),
    (1000, 10, "mixture", 5),
    (1000, 10, "wrap_around", 5),
]
CRITERIA = ("phi_p", "mindist", "maxpro", "c2", "mixture", "wrap_around")  # "smooth" is judged in means.py
Search = Callable[..., gpulhs.Result]


def gain(criterion: str, value: float, other: float) -> float:
    """By what share ``value`` is the better."""
    return value / other - 1 if criterion == "mindist" else other / value - 1


def limited(backend: str, seeds: int, quick: bool) -> list[list[Any]]:
    rows = []
    for n, d, criterion, limit in [(200, 5, "mindist", 0.1)] if quick else LIMITED:
        keywords = {"criterion": criterion, "centered": True, "time_limit": limit, "backend": backend}
        runs = [timed(gpulhs.anneal, n, d, rng=seed, **keywords) for seed in range(seeds)]
        value = statistics.median(check(result).value for result, _ in runs)
        longest = duration(max(seconds for _, seconds in runs))
        peer = LLHD[n, d] if criterion == "wrap_around" else ""
        rows.append([f"{n:,} x {d}", criterion, f"{limit} s", longest, f"{value:.5g}", peer])
    return rows


def races(search: Search, seeds: int, quick: bool) -> list[list[Any]]:
    """The least time limit, in steps of 30 %, at which the default plan is as good as swaps alone."""
    rows = []
    for n, d, criterion, limit in [(300, 6, "phi_p", 0.1)] if quick else RACES:

        def medians(**effort: Any) -> tuple[float, float]:
            runs = [timed(search, n, d, criterion=criterion, rng=seed, **effort) for seed in range(seeds)]  # noqa: B023
            return statistics.median(r.value for r, _ in runs), statistics.median(
                seconds for _, seconds in runs
            )

        (target, slow), allowed = medians(relax=0, time_limit=limit), limit / 200 + 0.01
        while gain(criterion, (ours := medians(time_limit=allowed))[0], target) < 0 and allowed < limit:
            allowed *= 1.3
        sooner = f"{slow / ours[1]:.3g}" if gain(criterion, ours[0], target) >= 0 else "never"
        rows.append([f"{n:,} x {d}", criterion, f"{target:.5g}", duration(slow), duration(ours[1]), sooner])
    return rows


def sizes(search: Search, quick: bool) -> tuple[list[str], list[list[Any]]]:
    """The default plan's gain over swaps alone in the same time, or a dash where it is swaps alone."""
    cases = (
        [(110, 6)]
        if quick
        else [(50, 5), (110, 6), (180, 24), (330, 3), (550, 8), (770, 60), (2300, 4), (3100, 14)]
    )
    rows = []
    for criterion in CRITERIA:
        rows.append([criterion])
        for n, d in cases:
            run = functools.partial(
                search, n, d, criterion=criterion, time_limit=0.05 if quick else 0.5, rng=0
            )
            ours = check(run())
            relaxed = ours.settings["relax"] > 0
            rows[-1].append(
                f"{100 * gain(criterion, ours.value, run(relax=0).value):.1f}" if relaxed else "-"
            )
    return ["criterion", *(f"{n:,} x {d}" for n, d in cases)], rows


def threads(quick: bool) -> list[list[Any]]:
    rows = []
    for n, d, steps in [(600, 5, 4)] if quick else [(10_000, 5, 150), (10_000, 10, 24)]:
        run = functools.partial(gpulhs.anneal, n, d, relax=steps, steps=0, rng=0, backend="cpu")
        ratios = [timed(run, workers=1)[1] / timed(run, workers=2)[1] for _ in range(7)]
        rows.append([f"{n:,} x {d}", f"{statistics.median(ratios):.2f}"])
    return rows


def scores(backend: str, quick: bool) -> list[list[Any]]:
    rows = []
    for n in (3000,) if quick else (10_000, 100_000, 1_000_000):
        x = gpulhs.sample(n, 5, rng=0)
        theirs, seconds = timed(lambda x: KDTree(x).query(x, [2], workers=-1)[0].min(), x)
        if not abs(gpulhs.score(x, "mindist", backend=backend) / theirs - 1) < 1e-12:
            raise SystemExit("SciPy gives another mindist")
        ours = [median_seconds(3, gpulhs.score, x, name, backend=backend) for name in ("mindist", "phi_p")]
        rows.append([f"{n:,} x 5", duration(seconds), *map(duration, ours)])
    return rows


def main() -> None:
    tables = ["limited", "races", "sizes", "threads", "scores", "numpy"]
    args = options(
        __doc__, only={"nargs": "+", "choices": tables, "default": tables, "help": "tables to make"}
    )
    report, seeds = Report(args), 1 if args.quick else 3
    for backend in backends(args):
        search = functools.partial(gpulhs.anneal, centered=True, backend=backend)
        if "limited" in args.only:
            header = ["n x d", "criterion", "limit", "longest run", "gpulhs", "LLHD"]
            report.table(f"Under a time limit, {backend}", header, limited(backend, seeds, args.quick))
        if "races" in args.only:
            header = ["n x d", "criterion", "swaps alone reach", "in", "the default plan in", "times sooner"]
            report.table(f"Against relax=0, {backend}", header, races(search, seeds, args.quick))
        if "sizes" in args.only:
            report.table(f"Per cent better than relax=0 in 0.5 s, {backend}", *sizes(search, args.quick))
        if "scores" in args.only:
            header = ["n x d", "SciPy's k-d tree, all cores", "mindist", "phi_p"]
            report.table(f"Scoring a plain design, {backend}", header, scores(backend, args.quick))
    if "threads" in args.only and args.backend != "numpy":
        report.table("Two threads against one, on one design", ["n x d", "times faster"], threads(args.quick))
    if "numpy" in args.only:
        n, limit = (100, 0.2) if args.quick else (1000, 10)
        run = functools.partial(gpulhs.anneal, n, 10, centered=True, time_limit=limit, backend="numpy")
        value = statistics.median(check(run(rng=seed)).value for seed in range(seeds))
        report.say(f"On numpy, {n} x 10 reaches phi_p {value:.4f} in {limit} s.")


if __name__ == "__main__":
    main()
