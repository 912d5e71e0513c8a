"""The inner loops' share of one core's peak rate of SIMD arithmetic, which peak.c measures.

Only the arithmetic that the method needs is counted, with a fused multiply-add as one operation.
Masks, random numbers, taken moves and Python all count against the share.
"""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

from common import Report, check, median_seconds, options

import gpulhs


def peak_rate() -> float:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "peak"
        subprocess.run(
            ["cc", "-O2", "-march=native", Path(__file__).with_name("peak.c"), "-o", program], check=True
        )
        return max(float(subprocess.check_output(program)) for _ in range(3))


def main() -> None:
    args = options(__doc__)
    report, peak, rows = Report(args), peak_rate(), []
    # Per pair: C2 takes 4 operations a column. A move from stored pairs takes 15 a row for C2, and
    # 24 for phi_50. One with none stored takes 4 a column and 20 more a row for either.
    for name, search, n, d, criterion, count, operations in (
        ("Monte Carlo", gpulhs.monte_carlo, 100, 10, "c2", 40_000, 100 * 99 / 2 * 10 * 4),
        ("Monte Carlo", gpulhs.monte_carlo, 1000, 10, "c2", 1000, 1000 * 999 / 2 * 10 * 4),
        ("move, pairs stored", gpulhs.anneal, 100, 10, "c2", 3_000_000, 100 * 15),
        ("move, pairs stored", gpulhs.anneal, 100, 10, "phi_p", 3_000_000, 100 * 24),
        ("move, recomputed", gpulhs.anneal, 2000, 10, "c2", 150_000, 2000 * (9 * 4 + 20)),
    ):
        count = 50 if args.quick else count
        effort = (
            {"steps": count, "relax": 0, "chains": 1} if search is gpulhs.anneal else {"candidates": count}
        )
        keywords = {"criterion": criterion, "workers": 1, "rng": 0, "backend": "cpu", **effort}
        check(search(n, d, **keywords))
        rate = count / median_seconds(5, search, n, d, **keywords)
        rows.append([name, f"{n} x {d}", criterion, f"{rate:,.0f}", f"{rate * operations / peak:.0%}"])
    report.table(
        f"One thread, against a peak of {peak / 1e9:.0f} G operations/s",
        ["loop", "n x d", "criterion", "per second", "share of peak"],
        rows,
    )


if __name__ == "__main__":
    main()
