"""``gpulhs design``, ``augment`` and ``score``."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .. import _atomic, _plot
from .._api import optimise
from .._api.axes import LevelAxis
from .._api.correlation import largest_correlation
from .._api.frame import Frame, Table
from .._api.grade import grade_of, ranked
from .._api.regions.confine import Constraints
from .._api.result import Result, advice_on, is_scored, rescored
from .._api.score import score_in
from .._api.study import expansion
from .._backends.cpu.costs import cpu_costs
from .._files import writing
from .._files.factors import read_factors
from .._files.matrix import read_correlation
from .._files.reading import Hints, Sheet, read_sheet
from .._model import criteria

INTERRUPTED = 130


def note(message: str) -> None:
    print("gpulhs:", " ".join(message.split()), file=sys.stderr)


def _factors(args: Namespace) -> Frame | None:
    if args.factors and args.columns:
        raise ValueError("--factors already names the columns; leave out --columns")
    return read_factors(args.factors, args.encoding, note) if args.factors else None


def _sheet(path: str, frame: Frame | None, args: Namespace) -> Sheet:
    return read_sheet(path, frame, Hints(args.encoding, args.decimal, args.header, args.columns), note)


def _shape(args: Namespace, frame: Frame) -> dict[str, Any]:
    hints = Hints(args.encoding, args.decimal)
    correlation = read_correlation(args.correlation, frame, hints, note) if args.correlation else None
    return {"constraints": args.constraint, "correlation": correlation}


def _criterion(name: str, p: float | None) -> Any:
    if p is not None and name != "phi_p":
        raise ValueError(f"--p belongs to --criterion phi_p, not to {name}")
    return None if name == "none" else name if p is None else criteria.PhiP(p)


def _format(args: Namespace) -> str:
    suffix = Path(args.output or "").suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"cannot write {args.output}: use a .csv file, which spreadsheets open")
    return suffix


def _new_file(args: Namespace, frame: Frame, table: Table) -> bytes:
    if _format(args) == ".npy":
        return writing.as_npy(frame, table)
    return writing.as_csv(table, "\t" if _format(args) == ".tsv" else ",")


def design(args: Namespace) -> int:
    frame = _factors(args)
    initial = _sheet(args.initial, frame, args) if args.initial else None
    frame = initial.frame if initial else frame
    if frame is None:
        if args.d is None or args.d < 1:
            raise ValueError("give -d, a positive number of factors, or --factors with a file of them")
        frame = Frame(args.d)
    elif args.d not in (None, len(frame)):
        raise ValueError(f"-d is {args.d}, but {args.factors or args.initial} has {len(frame)} factors")
    annealing = {
        "chains": args.chains,
        "relax": args.relax,
        "steps": args.steps,
        "schedule": args.schedule,
        "moves": args.moves,
        "initial": initial and initial.table,
    } | _shape(args, frame)
    annealing = {name: value for name, value in annealing.items() if value is not None}
    search: Callable[..., Result] = optimise.anneal
    if args.method == "monte-carlo" or args.candidates is not None:
        if annealing or args.method == "anneal":
            option = next(iter(annealing), "method anneal").replace("constraints", "constraint")
            raise ValueError(f"--{option} does not go with Monte Carlo search")
        search, annealing = optimise.monte_carlo, {"candidates": args.candidates}
    return _run(
        args,
        lambda **run: search(args.n, frame, **annealing, **run),
        lambda table: _new_file(args, frame, table),
    )


def augment(args: Namespace) -> int:
    sheet = _sheet(args.file, _factors(args), args)
    in_dialect = sheet.layout is not None and _format(args) != ".npy"
    if not in_dialect and writing.has_extras(sheet):
        raise ValueError(
            f"{args.file} has columns beside the factors, which only CSV in and CSV out would keep"
        )
    for axis in sheet.frame.axes:
        if in_dialect and isinstance(axis, LevelAxis):
            sheet.encoding.encode(str(axis.values))  # fail now rather than after the search

    shape = _shape(args, sheet.frame)

    def search(**run: Any) -> Result:
        return optimise.augment(
            sheet.table,
            args.m,
            factors=sheet.frame,
            chains=args.chains,
            relax=args.relax,
            steps=args.steps,
            **shape,
            **run,
        )

    return _run(
        args,
        search,
        lambda t: writing.with_new_rows(sheet, t) if in_dialect else _new_file(args, sheet.frame, t),
    )


def _run(args: Namespace, search: Callable[..., Result], render: Callable[[Table], bytes]) -> int:
    """Check the outputs, search, and write whatever was found, even if the search did not end well."""
    output = None if args.output == "-" else args.output
    _format(args)
    for path in filter(None, (output, args.plot)):
        _atomic.check_writable(path)
    if args.plot:
        _plot.image_format(args.plot)
    began, failure = time.perf_counter(), None
    try:
        result = search(
            criterion=_criterion(args.criterion, args.p),
            centered=args.centered,
            rng=args.seed,
            backend=args.backend,
            time_limit=args.time_limit,
            workers=args.workers,
            progress=args.progress,
        )
    except (KeyboardInterrupt, Exception) as error:
        if not hasattr(error, "result"):
            raise
        result, failure = error.result, error
    seconds = time.perf_counter() - began
    _deliver(render(result.table), output)
    note(_summary(result, seconds, args.backend if failure is None else None))
    if advice := advice_on(result):
        note(advice)
    if failure is not None:
        note("the design is the best that was found before the search ended")
        raise failure
    if args.plot:
        result.plot(args.plot)
    return 0


def _deliver(data: bytes, path: str | None) -> None:
    try:
        if path is not None:
            return _atomic.write_atomically(path, data)
    except OSError as error:
        _deliver(data, None)
        raise ValueError(
            f"cannot write {path}: {error.strerror}; the design went to standard output"
        ) from None
    sys.stdout.flush()
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def _summary(result: Result, seconds: float, backend: str | None) -> str:
    """``backend`` is None after a failure. Scores that would take long are left out."""
    n, d = result.unit.shape
    scores = {}
    if is_scored(result):
        scores[str(criteria.resolve(result.criterion))] = result.value
    for name in filter(
        None, (result.criterion, None if "constraints" in result.settings else "c2", "phi_p", "mindist")
    ):
        criterion = criteria.resolve(name)
        assert isinstance(criterion, criteria.Criterion)
        if str(criterion) not in scores and cpu_costs(n, d, criterion).score < (
            0.002 if backend == "numpy" else 0.1
        ):
            scores[str(criterion)] = rescored(result, name, backend or "auto")
    figures = "".join(f"{name} {value:.6g}, " for name, value in scores.items())
    run = f"backend {result.backend}, {seconds:.2f} s, seed {result.settings['rng']}"
    return f"{n} x {d}: {figures}grade {result.grade:.6g}; {run}"


def score(args: Namespace) -> int:
    sheet = _sheet(args.file, _factors(args), args)
    frame, x = sheet.frame, sheet.frame.read(args.file, sheet.table)[1]
    n, d = x.shape
    lines = {"runs": f"{n}", "factors": f"{d}"}
    for name in criteria.BY_NAME:
        given = _criterion(name, args.p if name == "phi_p" else None)
        criterion = criteria.resolve(given)
        label = f"{name} (p = {criterion.p:g})" if isinstance(criterion, criteria.Phi) else name
        lines[label] = f"{score_in(frame, x, given, args.backend):.10g}"
    lines["largest correlation"] = f"{largest_correlation(x):.4f}"
    if args.constraint:
        constraints = Constraints(args.constraint, frame)
        lines["feasible"] = constraints.breaches(sheet.table) or "every run"
        frame, x = constraints.marginals, constraints.shares(x)
    lines["grade"] = f"{grade_of(frame.spread(x, n), n):.6g}"
    # Every size up to 2 n where that is quick, and otherwise an even choice that holds n and 2 n.
    half = min(n, max(4, 10**6 // (n * d)))
    sizes = np.unique(np.arange(1, 2 * half + 1) * n // half).tolist()
    best = ranked(expansion(frame, x, m) for m in sizes)[:5]
    lines["best sizes to grow by"] = ", ".join(
        f"{e.m} ({'perfect' if e.perfect else f'grade {e.grade:.4f}'})" for e in best
    )
    print("\n".join(f"{label:<23}{text}" for label, text in lines.items()))
    return 0
