"""Growing a design, beside the best of 1,000 random expansions by expandLHS."""

from __future__ import annotations

import statistics
from typing import Any

import numpy as np
from common import Report, backends, duration, independent_score, options, seconds_to_reach, timed
from expandLHS import ExpandLHS

import gpulhs

THEIR_NAMES = {"c2": "discrepancy", "mindist": "geometric_discrepancy"}


def compare(n: int, m: int, d: int, criterion: str, backend: str, seeds: int, trials: int) -> list[Any]:
    olds = [
        gpulhs.anneal(n, d, criterion=criterion, steps=1000 * n, rng=seed).design for seed in range(seeds)
    ]
    ExpandLHS(olds[0])(m, optimize=THEIR_NAMES[criterion], trials=2, tol=0)  # Numba compiles
    # Without tol=0 it stops early.
    theirs = [
        timed(ExpandLHS(old), m, seed=seed, optimize=THEIR_NAMES[criterion], trials=trials, tol=0)
        for seed, old in enumerate(olds)
    ]
    defaults = [
        timed(gpulhs.augment, old, m, criterion=criterion, rng=seed, backend=backend)
        for seed, old in enumerate(olds)
    ]
    for old, (grown, _), (ours, _) in zip(olds, theirs, defaults, strict=True):
        grades = [gpulhs.grade(grown), ExpandLHS(old).degree(m), ours.grade]
        same_value = np.isclose(ours.value, independent_score(ours.design, criterion), rtol=1e-7, atol=0)
        if not (np.ptp(grades) < 1e-12 and same_value and (ours.design[:n] == old).all()):
            raise SystemExit(f"the expansions disagree: grades {grades}, {ours}")

    def search(steps: int, seed: int) -> gpulhs.Result:
        return gpulhs.augment(
            olds[seed], m, criterion=criterion, steps=steps, chains=1, rng=seed, backend=backend
        )

    value = statistics.median(independent_score(grown, criterion) for grown, _ in theirs)
    seconds = statistics.median(seconds for _, seconds in theirs)
    our_seconds = seconds_to_reach(value, criterion == "mindist", search, seeds, steps=16)[0]
    return [
        f"{n} + {m} x {d}",
        criterion,
        f"{statistics.median(result.grade for result, _ in defaults):.4f}",
        f"{value:.4f}",
        duration(seconds),
        duration(our_seconds),
        f"{seconds / our_seconds:.0f}",
        f"{statistics.median(result.value for result, _ in defaults):.4f}",
        duration(statistics.median(s for _, s in defaults)),
    ]


def main() -> None:
    args = options(__doc__)
    sizes, seeds, trials = ([(10, 7, 2)], 1, 10) if args.quick else ([(50, 50, 5), (200, 70, 10)], 5, 1000)
    report = Report(args, "expandlhs")
    for backend in backends(args):
        report.table(
            f"Growing a design, {backend}",
            [
                "size",
                "criterion",
                "grade of both",
                "expandLHS",
                "its time",
                "our time to match",
                "times sooner",
                "our default",
                "its time",
            ],
            [
                compare(*size, criterion, backend, seeds, trials)
                for size in sizes
                for criterion in THEIR_NAMES
            ],
        )


if __name__ == "__main__":
    main()
