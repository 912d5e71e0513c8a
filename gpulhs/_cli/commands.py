"""``gpulhs design``, ``augment`` and ``select``: the commands that write a design."""

from __future__ import annotations

import functools
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _atomic, _checks, _plot
from .._api import optimise, selection
from .._api.axes import LevelAxis
from .._api.frame import Frame, Table
from .._api.result import Result, advice_on
from .._api.rounding import MOST_DIGITS, rounded, unrounded
from .._files import formats, writing
from .._files.sheet import Sheet
from .inputs import criterion_of, factors_of, region_of, sheet_of
from .output import Output, note, same_file
from .report import infeasible, summary

INTERRUPTED = 130
_SLICE = "slice"


def design(args: Namespace) -> int:
    output = Output(args.output)
    output.check_rows(args.n)
    initial = sheet_of("initial", args) if args.initial else None
    frame = initial.frame if initial else factors_of(args)
    if frame is None:
        if args.d is None or args.d < 1:
            raise ValueError("give -d, a positive number of factors, or --factors with a file of them")
        frame = Frame(args.d)
    elif args.d not in (None, len(frame)):
        raise ValueError(f"-d is {args.d}, but {args.factors or args.initial} has {len(frame)} factors")
    if args.slices is not None and _SLICE in frame.names:
        raise ValueError(f"--slices adds a column named {_SLICE!r}, so rename the factor of that name")
    annealing = {name: vars(args)[name] for name in ("chains", "relax", "steps", "schedule", "moves")}
    annealing |= {"slices": args.slices, "strength": args.strength, "initial": initial and initial.table}
    annealing = {
        name: value for name, value in (annealing | region_of(args, frame)).items() if value is not None
    }
    search = functools.partial(optimise.anneal, args.n, frame, **annealing)
    if args.method == "monte-carlo" or args.candidates is not None:
        if annealing or args.method == "anneal":
            option = next(iter(annealing), "method anneal").replace("constraints", "constraint")
            raise ValueError(f"--{option} does not go with Monte Carlo search")
        search = functools.partial(optimise.monte_carlo, args.n, frame, candidates=args.candidates)

    def deliver(result: Result) -> None:
        table = _short(args, frame, result.table, 0) | (
            {} if result.slice is None else {_SLICE: result.slice}
        )
        data = writing.new_file(table, output.kind, args.decimal or ".", named=result.slice is not None)
        output.write(data, frame)

    writing.new_file(_every_level(frame), output.kind, ".")  # fail now rather than after the search
    return _run(args, search, deliver)


def augment(args: Namespace) -> int:
    output, sheet = _revision(args)
    frame, old = sheet.frame, len(sheet.table[sheet.frame.names[0]])
    output.check_rows(old + args.m)
    writing.revised(sheet, output.kind, args.decimal, None, _every_level(frame), lambda _: None)  # likewise
    if args.constraint and (lines := infeasible(args.constraint, sheet)):
        note(f"warning: in {args.file}, {lines}; old runs stay as they are")
        warnings.filterwarnings("ignore", "in the old design")  # which counts from 0
    search = functools.partial(
        optimise.augment,
        sheet.table if args.constraint else unrounded(frame, sheet.table),
        args.m,
        factors=frame if args.factors else None,
        **{name: vars(args)[name] for name in ("chains", "relax", "steps")},
        **region_of(args, frame),
    )

    def deliver(result: Result) -> None:
        new = {name: column[old:] for name, column in _short(args, frame, result.table, old).items()}
        data = writing.revised(sheet, output.kind, args.decimal, None, new, note)
        output.write(data, frame, holds_the_old=same_file(args.file, output.path))

    return _run(args, search, deliver)


def select(args: Namespace) -> int:
    output, sheet = _revision(args)
    criterion, rows = criterion_of(args.criterion, args.p), len(sheet.table[sheet.frame.names[0]])
    order = selection.select(sheet.table, args.n, factors=sheet.frame, criterion=criterion).tolist()
    nothing = {name: column[:0] for name, column in sheet.table.items()}
    data = writing.revised(sheet, output.kind, args.decimal, order, nothing, note)
    output.write(data, holds_the_old=len(order) == rows and same_file(args.file, output.path))
    note(f"{len(order):,} of {rows:,} runs, in the order to run them")
    return 0


def _revision(args: Namespace) -> tuple[Output, Sheet]:
    """For a command that writes its input anew."""
    output, sheet = Output(args.output), sheet_of("file", args)
    if sheet.book is not None and same_file(args.file, output.path):
        raise ValueError(
            f"{args.file} is never replaced, since it may hold your only results; give -o another name"
        )
    if sheet.book is not None and output.kind != formats.XLSX:
        note(f"only the values of the sheet {sheet.book.sheet!r} are written; -o with .xlsx keeps the rest")
    if output.kind == formats.NPY and sheet.layout and (sheet.layout.row_names or sheet.layout.skipped):
        note("a .npy file holds only the runs, so row names and skipped rows are left out")
    return output, sheet


def _every_level(frame: Frame) -> Table:
    """Rows that hold all the text that a design may."""
    rows = max(
        (axis.levels for axis in frame.axes if isinstance(axis, LevelAxis) and not axis.numeric), default=1
    )
    return frame.table(np.tile((np.arange(rows)[:, None] + 0.5) / rows, len(frame)))


def _short(args: Namespace, frame: Frame, table: Table, first: int) -> Table:
    if args.digits is None:
        return table
    table, longer = rounded(frame, table, first, args.digits, args.constraint)
    if longer:
        reason = "stay in their cells" + " and feasible" * bool(args.constraint)
        note(f"{longer:,} of the runs needed more than {args.digits} digits to {reason}")
    return table


def _run(args: Namespace, search: Callable[..., Result], deliver: Callable[[Result], None]) -> int:
    """Search, and write whatever was found, even if the search did not end well."""
    if args.digits is not None:
        _checks.count("--digits", args.digits, high=MOST_DIGITS)
    if args.plot:
        _atomic.check_writable(args.plot)
        _plot.image_format(args.plot)
    keywords: dict[str, Any] = {
        name: vars(args)[name] for name in ("centered", "backend", "time_limit", "workers", "progress")
    }
    began, failure = time.perf_counter(), None
    try:
        result = search(criterion=criterion_of(args.criterion, args.p), rng=args.seed, **keywords)
    except (KeyboardInterrupt, Exception) as error:
        if not hasattr(error, "result"):
            raise
        result, failure = error.result, error
    seconds = time.perf_counter() - began
    deliver(result)
    note(summary(result, seconds, args.backend if failure is None else None))
    if advice := advice_on(result):
        note(advice)
    if failure is not None:
        note("the design is the best that was found before the search ended")
        raise failure
    if args.plot:
        result.plot(args.plot)
    return 0
