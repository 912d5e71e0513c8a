"""``gpulhs score``, and the line that sums up a search."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

from .. import _plot
from .._api.pictures import columns_of
from .._api.result import Result, is_scored, positions_of
from .._api.space import domain_of
from .._backends.choice import check_name
from .._backends.cpu.costs import cpu_costs
from .._files.sheet import Sheet
from .._model import criteria
from .._runtime.evaluate import score_in
from .._space.cells import ranked
from .._space.correlation import largest_correlation
from .._space.domain import Domain
from .._space.grading import filled
from .._space.rounding import unrounded
from .._structure.labels import as_measured
from .inputs import criterion_of, sheet_of
from .output import check_picture, note

_SILENT_SECONDS = 1.0  # a longer score is announced
_QUICK_SECONDS, _NUMPY_SLOWNESS = 0.1, 50  # a score that the summary can spare the time for


def _score_seconds(domain: Domain, x: np.ndarray, criterion: Any, backend: str | None) -> float:
    measure = as_measured(domain.main.frame, filled(x), criterion)[1]
    assert isinstance(measure, criteria.Criterion)
    return cpu_costs(len(x), x.shape[1], measure).score * (_NUMPY_SLOWNESS if backend == "numpy" else 1)


def summary(result: Result, seconds: float, backend: str | None) -> str:
    """``backend`` is None after a failure. Scores that would take long are left out."""
    n, d = result.unit.shape
    scores = {}
    if is_scored(result):
        scores[str(criteria.resolve(result.criterion))] = result.value
    domain, x = domain_of(result.space), positions_of(result)
    of_the_cube = None if domain.main.rules else "c2"  # in a region it would need a reference
    for name in filter(None, (result.criterion, of_the_cube, "phi_p", "mindist")):
        criterion = criteria.resolve(name)
        if str(criterion) not in scores and _score_seconds(domain, x, criterion, backend) < _QUICK_SECONDS:
            scores[str(criterion)] = score_in(domain, x, name, backend or "auto")
    figures = "".join(f"{name} {value:.6g}, " for name, value in scores.items())
    run = f"backend {result.backend}, {seconds:.2f} s, seed {result.settings['rng']}"
    return f"{n} x {d}: {figures}grade {result.grade:.6g}; {run}"


def infeasible(domain: Domain, sheet: Sheet) -> str | None:
    """Says which runs are, as their file counts them."""
    runs = len(sheet.table[sheet.frame.names[0]])
    numbers = [row.line for row in sheet.layout.rows] if sheet.layout else range(1, runs + 1)
    found = domain.breaches(sheet.table, numbers)
    return found and found.replace("row", "row" if sheet.book else "line" if sheet.layout else "run", 1)


def _show(label: str, text: str) -> None:
    print(f"{label:<23}{text}", flush=True)


def score(args: Namespace) -> int:
    sheet, domain = sheet_of("file", args)
    frame, x = sheet.frame, sheet.frame.read(args.file, sheet.table)[1]
    n, d = x.shape
    check_name(args.backend)
    check_picture(args.plot)
    names = list(criteria.BY_NAME)
    wanted = [criterion_of(name, args.p if name == "phi_p" else None) for name in names]
    _show("runs", f"{n}")
    _show("factors", f"{d}")
    for turn, (name, given) in enumerate(zip(names, wanted, strict=True), 1):
        criterion = criteria.resolve(given)
        if (seconds := _score_seconds(domain, x, criterion, args.backend)) > _SILENT_SECONDS:
            note(f"scoring by {name}, {turn} of {len(names)}; about {seconds:.0f} s on two cores")
        label = f"{name} (p = {criterion.p:g})" if isinstance(criterion, criteria.Phi) else name
        _show(label, f"{score_in(domain, x, given, args.backend):.10g}")
    _show("largest correlation", f"{largest_correlation(domain.for_ranks(x)):.4f}")
    if domain.constraints:
        _show("feasible", infeasible(domain, sheet) or "every run")
    else:
        x = frame.read(args.file, unrounded(frame, sheet.table))[1]
    grading = domain.grading(x)
    _show("grade", f"{grading.grade(n):.6g}")
    # Every size up to 2 n where that is quick, and otherwise an even choice that holds n and 2 n.
    half = min(n, max(4, 10**6 // (n * d)))
    sizes = np.unique(np.arange(1, 2 * half + 1) * n // half).tolist()
    best = ranked(map(grading.expansion, sizes))[:5]
    sizes_ = (f"{e.m} ({'perfect' if e.perfect else f'grade {e.grade:.4f}'})" for e in best)
    _show("best sizes to grow by", ", ".join(sizes_))
    if args.plot:
        _plot.plot(_plot.Subject(columns_of(domain, sheet.table)), args.plot)
    return 0
