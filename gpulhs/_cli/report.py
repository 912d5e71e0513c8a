"""``gpulhs score``, and the line that sums up a search."""

from __future__ import annotations

from argparse import Namespace

import numpy as np

from .._api.cells import grade_of, ranked
from .._api.correlation import largest_correlation
from .._api.grouping import as_measured
from .._api.regions.constraints import Constraints, breaches
from .._api.result import Result, frame_of_result, is_scored, rescored
from .._api.rounding import unrounded
from .._api.scoring import score_in
from .._api.study import expansion
from .._backends.cpu.costs import cpu_costs
from .._model import criteria
from .inputs import criterion_of, sheet_of

_QUICK_SECONDS, _NUMPY_SLOWNESS = 0.1, 50  # a score that the summary can spare the time for


def summary(result: Result, seconds: float, backend: str | None) -> str:
    """``backend`` is None after a failure. Scores that would take long are left out."""
    n, d = result.unit.shape
    scores = {}
    if is_scored(result):
        scores[str(criteria.resolve(result.criterion))] = result.value
    frame = frame_of_result(result)
    quick = _QUICK_SECONDS / (_NUMPY_SLOWNESS if backend == "numpy" else 1)
    of_the_cube = None if "constraints" in result.settings else "c2"
    for name in filter(None, (result.criterion, of_the_cube, "phi_p", "mindist")):
        criterion = criteria.resolve(name)
        measure = as_measured(frame, result.unit, criterion)[1]
        assert isinstance(measure, criteria.Criterion)
        if str(criterion) not in scores and cpu_costs(n, d, measure).score < quick:
            scores[str(criterion)] = rescored(result, name, backend or "auto")
    figures = "".join(f"{name} {value:.6g}, " for name, value in scores.items())
    run = f"backend {result.backend}, {seconds:.2f} s, seed {result.settings['rng']}"
    return f"{n} x {d}: {figures}grade {result.grade:.6g}; {run}"


def score(args: Namespace) -> int:
    sheet = sheet_of(args.file, args)
    frame, x = sheet.frame, sheet.frame.read(args.file, sheet.table)[1]
    n, d = x.shape
    lines = {"runs": f"{n}", "factors": f"{d}"}
    for name in criteria.BY_NAME:
        given = criterion_of(name, args.p if name == "phi_p" else None)
        criterion = criteria.resolve(given)
        label = f"{name} (p = {criterion.p:g})" if isinstance(criterion, criteria.Phi) else name
        if not (
            args.constraint and isinstance(criterion, criteria.Discrepancy)
        ):  # it measures the whole cube
            lines[label] = f"{score_in(frame, x, given, args.backend):.10g}"
    lines["largest correlation"] = f"{largest_correlation(frame.by_size(x)):.4f}"
    graded = frame.graded
    if args.constraint:
        constraints = Constraints(args.constraint, frame)
        lines["feasible"] = breaches(args.constraint, frame, sheet.table, range(1, n + 1)) or "every run"
        frame, x, graded = constraints.marginals, constraints.shares(x), constraints.marginals.graded
    else:
        x = frame.read(args.file, unrounded(frame, sheet.table))[1]
    lines["grade"] = f"{grade_of(frame.spread(x, n)[:, graded], n):.6g}"
    # Every size up to 2 n where that is quick, and otherwise an even choice that holds n and 2 n.
    half = min(n, max(4, 10**6 // (n * d)))
    sizes = np.unique(np.arange(1, 2 * half + 1) * n // half).tolist()
    best = ranked(expansion(frame, x, m) for m in sizes)[:5]
    lines["best sizes to grow by"] = ", ".join(
        f"{e.m} ({'perfect' if e.perfect else f'grade {e.grade:.4f}'})" for e in best
    )
    print("\n".join(f"{label:<23}{text}" for label, text in lines.items()))
    return 0
