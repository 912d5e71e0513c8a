"""Whether a design stands for its space, by many simple responses against a true sample.

A probe's bias is its mean error over the seeds, in standard errors of a random sample. Chance alone gives the
worst of them a few tenths, so Sobol' points, which have no bias, are shown beside ours. A response's error is
its root mean square over the seeds, and is given over that of Sobol' points.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from common import Report, options
from probe_responses import Truths, Views, probes, responses
from probe_spaces import LARGER, PROBED, Probed
from scipy import stats

FEWEST_TRUE_ROWS, TRUE_ROWS_PER_ROW = 2**17, 128
SOBOL_DRAWS = 3  # for each of our seeds, since they are quick
HEADER = ["space", "n", "worst bias", "probe", "Sobol's", "error over Sobol's", "at worst", "response"]


def row_for(space: Probed, seeds: int, true_rows: int, **effort: Any) -> list[Any]:
    sample = space.sobol(true_rows, 2**32)
    views = Views(sample)
    probed, studied = Truths(probes(views), sample), Truths(responses(views), sample)
    ours = [space.design(seed, **effort) for seed in range(seeds)]
    sobol = [space.sobol(space.n, seed) for seed in range(SOBOL_DRAWS * seeds)]
    bias, probe = probed.worst_bias(ours)
    ratios = studied.typical_errors(ours) / studied.typical_errors(sobol)
    if not np.isfinite([bias, *ratios]).all():
        raise SystemExit(f"an error is not finite for {space.name}")
    return [
        space.name,
        f"{space.n:,}",
        f"{bias:.2f}",
        probe,
        f"{probed.worst_bias(sobol[:seeds])[0]:.2f}",
        f"{stats.gmean(ratios):.2f}",
        f"{ratios.max():.1f}",
        studied.names[ratios.argmax()],
    ]


def main() -> None:
    args = options(
        __doc__,
        seeds={"type": int, "default": 12},
        criterion={"default": "smooth"},
        only={"default": "", "help": "take only the spaces with this in their name"},
    )
    warnings.simplefilter("ignore")  # so few rows may miss a correlation
    report, rows = Report(args), []
    spaces = [space for space in PROBED + LARGER if args.only in space.name]
    for space in spaces[:2] if args.quick else spaces:
        if args.quick:
            rows.append(row_for(space, 1, 1024, criterion=args.criterion, steps=64))
        else:
            true_rows = max(FEWEST_TRUE_ROWS, TRUE_ROWS_PER_ROW * space.n)
            rows.append(row_for(space, args.seeds, true_rows, criterion=args.criterion))
    report.table(f"{args.criterion}, {args.seeds} seeds", HEADER, rows)


if __name__ == "__main__":
    main()
