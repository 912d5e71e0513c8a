"""Two seconds of annealing against the best published centred designs in published.csv.

The squared separations, (n * mindist)^2, are those of spacefillingdesigns.nl (Husslage, Rennen,
van Dam and den Hertog 2011) as distributed in Max Kuhn's R package sfd. The C2 values are those of
the uniform design tables in pyunidoe (Zebin Yang and Aijun Zhang).
"""

from __future__ import annotations

import csv
import statistics
from pathlib import Path

from common import Report, backends, check, options

import gpulhs


def reached(kind: str, n: int, d: int, seconds: float, seeds: int, backend: str) -> float:
    criterion = "c2" if kind == "c2" else "mindist"
    value = statistics.median(
        check(
            gpulhs.anneal(
                n, d, criterion=criterion, centered=True, time_limit=seconds, rng=seed, backend=backend
            )
        ).value
        for seed in range(seeds)
    )
    return value if kind == "c2" else round((n * value) ** 2)


def main() -> None:
    args = options(__doc__, seeds={"type": int, "default": 3, "help": "the median is reported (default: 3)"})
    with (Path(__file__).parent / "published.csv").open() as file:
        published = [
            (r["criterion"], int(r["n"]), int(r["d"]), float(r["value"])) for r in csv.DictReader(file)
        ]
    seconds, seeds, published = (0.05, 1, published[::8]) if args.quick else (2.0, args.seeds, published)
    report = Report(args)
    for backend in backends(args):
        for kind, sign in (("squared_separation", -1), ("c2", 1)):
            rows = [
                (n, d, v, reached(kind, n, d, seconds, seeds, backend))
                for k, n, d, v in published
                if k == kind
            ]
            if any(kind != "c2" and d == 2 and n <= 70 and ours > v for n, d, v, ours in rows):
                raise SystemExit("a proven optimum was beaten, which means a bug")
            report.table(
                f"{kind}, {backend}, time_limit={seconds:g}, median of {seeds} seeds",
                ["n x d", "published", "gpulhs", "ratio"],
                [(f"{n} x {d}", f"{v:.6g}", f"{ours:.6g}", f"{ours / v:.4f}") for n, d, v, ours in rows],
            )
            ratios = [ours / v for _, _, v, ours in rows]
            matched = sum(sign * (ratio - 1) <= 1e-6 for ratio in ratios)
            report.say(
                f"Matched or beaten: {matched} of {len(rows)}. "
                f"Worst ratio: {sign * max(sign * r for r in ratios):.4f}."
            )


if __name__ == "__main__":
    main()
