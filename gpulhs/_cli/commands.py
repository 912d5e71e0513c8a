"""``gpulhs design``, ``augment`` and ``select``: the commands that write a design."""

from __future__ import annotations

import functools
import time
import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _checks
from .._api.anneal import anneal
from .._api.augment import augment
from .._api.monte_carlo import monte_carlo
from .._api.result import Result, advice_on
from .._api.select import select
from .._api.space import space_of
from .._files import formats, writing
from .._files.sheet import Sheet
from .._space.domain import Domain
from .._space.factors.levels import LevelAxis
from .._space.frame import Frame, Table
from .._space.rounding import MOST_DIGITS, rounded, unrounded
from .inputs import criterion_of, factors_of, sheet_of, with_options
from .output import Output, check_picture, note, same_file
from .report import infeasible, summary

INTERRUPTED = 130
_SLICE = "slice"


def design_command(args: Namespace) -> int:
    output = Output(args.output)
    output.check_rows(args.n)
    initial, domain = sheet_of("initial", args) if args.initial else (None, factors_of(args))
    if domain is None and (args.d is None or args.d < 1):
        raise ValueError("give -d, a positive number of factors, or --factors with a file of them")
    domain = domain if initial and domain else with_options(domain or Domain(Frame(args.d)), args)
    if args.d not in (None, len(frame := domain.frame)):
        raise ValueError(f"-d is {args.d}, but {args.factors or args.initial} has {len(frame)} factors")
    if args.slices is not None and _SLICE in frame.names:
        raise ValueError(f"--slices adds a column named {_SLICE!r}, so rename the factor of that name")
    annealing = {name: vars(args)[name] for name in ("chains", "relax", "steps", "schedule", "moves")}
    annealing |= {"slices": args.slices, "strength": args.strength, "initial": initial and initial.table}
    annealing = {name: value for name, value in annealing.items() if value is not None}
    search = functools.partial(anneal, args.n, space_of(domain), **annealing)
    if args.method == "monte-carlo" or args.candidates is not None:
        if annealing or args.method == "anneal":
            option = next(iter(annealing), "method anneal")
            raise ValueError(f"--{option} does not go with Monte Carlo search")
        search = functools.partial(monte_carlo, args.n, space_of(domain), candidates=args.candidates)

    def deliver(result: Result) -> None:
        table = _short(args, domain, result.table, 0) | (
            {} if result.slice is None else {_SLICE: result.slice}
        )
        data = writing.new_file(table, output.kind, args.decimal or ".", named=result.slice is not None)
        output.write(data, frame)

    writing.new_file(_every_level(frame), output.kind, ".")  # fail now rather than after the search
    return _run(args, search, deliver, for_a_mean=_has_distribution(domain))


def augment_command(args: Namespace) -> int:
    output, sheet, domain = _revision(args)
    frame, old = sheet.frame, len(sheet.table[sheet.frame.names[0]])
    output.check_rows(old + args.m)
    writing.revised(sheet, output.kind, args.decimal, None, _every_level(frame), lambda _: None)  # likewise
    if lines := infeasible(domain, sheet):
        note(f"warning: in {args.file}, {lines}; old runs stay as they are")
        warnings.filterwarnings("ignore", "in the old design")  # which counts from 0
    search = functools.partial(
        augment,
        sheet.table if domain.constraints else unrounded(frame, sheet.table),
        args.m,
        factors=space_of(domain) if args.factors else None,
        **{name: vars(args)[name] for name in ("chains", "relax", "steps")},
        **({} if args.factors else domain.settings),
    )

    def deliver(result: Result) -> None:
        new = {name: column[old:] for name, column in _short(args, domain, result.table, old).items()}
        data = writing.revised(sheet, output.kind, args.decimal, None, new, note)
        output.write(data, frame, holds_the_old=same_file(args.file, output.path))

    return _run(args, search, deliver, for_a_mean=args.m > 0)  # a file does not say what it was made for


def select_command(args: Namespace) -> int:
    output, sheet, domain = _revision(args)
    criterion, rows = criterion_of(args.criterion, args.p), len(sheet.table[sheet.frame.names[0]])
    if lines := infeasible(domain, sheet):
        note(f"warning: in {args.file}, {lines}, and left out")
        warnings.filterwarnings("ignore", "counting from 0")
    order = select(sheet.table, args.n, factors=space_of(domain), criterion=criterion).tolist()
    nothing = {name: column[:0] for name, column in sheet.table.items()}
    data = writing.revised(sheet, output.kind, args.decimal, order, nothing, note)
    output.write(data, holds_the_old=len(order) == rows and same_file(args.file, output.path))
    note(f"{len(order):,} of {rows:,} runs, in the order to run them")
    if len(order) < rows and _has_distribution(domain):
        _note_default_criterion(args)
    return 0


def _has_distribution(domain: Domain) -> bool:
    """Whether some values are likelier than others, as in a study of a mean or a risk."""
    return domain.correlation is not None or not all(axis.even for axis in domain.frame.axes)


def _note_default_criterion(args: Namespace) -> None:
    if args.criterion is None and args.p is None:
        note(
            "the default criterion, phi_p, keeps runs far apart, which biases a mean over them; "
            "for a mean, type --criterion smooth, or to keep this one, --criterion phi_p"
        )


def _revision(args: Namespace) -> tuple[Output, Sheet, Domain]:
    """For a command that writes its input anew."""
    output, (sheet, domain) = Output(args.output), sheet_of("file", args)
    if sheet.book is not None and same_file(args.file, output.path):
        raise ValueError(
            f"{args.file} is never replaced, since it may hold your only results; give -o another name"
        )
    if sheet.book is not None and output.kind != formats.XLSX:
        note(f"only the values of the sheet {sheet.book.sheet!r} are written; -o with .xlsx keeps the rest")
    if output.kind == formats.NPY and sheet.layout and (sheet.layout.row_names or sheet.layout.skipped):
        note("a .npy file holds only the runs, so row names and skipped rows are left out")
    return output, sheet, domain


def _every_level(frame: Frame) -> Table:
    """Rows that hold all the text that a design may."""
    texts = {
        name: axis for name, axis in frame.axis.items() if isinstance(axis, LevelAxis) and not axis.numeric
    }
    rows = np.arange(max((axis.levels for axis in texts.values()), default=1))
    return {
        name: axis.quantile(axis.middle(rows % axis.levels) if name in texts else np.full(len(rows), 0.5))
        for name, axis in frame.axis.items()
    }


def _short(args: Namespace, domain: Domain, table: Table, first: int) -> Table:
    if args.digits is None:
        return table
    table, longer = rounded(domain, table, first, args.digits)
    if longer:
        reason = "stay in their cells" + " and feasible" * bool(domain.constraints)
        note(f"{longer:,} of the runs needed more than {args.digits} digits to {reason}")
    return table


def _run(
    args: Namespace, search: Callable[..., Result], deliver: Callable[[Result], None], for_a_mean: bool
) -> int:
    """Search, and write whatever was found, even if the search did not end well."""
    if args.digits is not None:
        _checks.count("--digits", args.digits, high=MOST_DIGITS)
    check_picture(args.plot)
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
    if for_a_mean:
        _note_default_criterion(args)
    if failure is not None:
        note("the design is the best that was found before the search ended")
        raise failure
    if args.plot:
        result.plot(args.plot)
    return 0
