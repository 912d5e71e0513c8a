"""From the options that commands share to the library's arguments."""

from __future__ import annotations

import zipfile
from argparse import Namespace
from collections import Counter
from typing import Any

import numpy as np

from .._files import cells, workbook
from .._files.factor_table import header_of
from .._files.factors import read_factors
from .._files.package import Package
from .._files.reading import about, read_correlation, read_sheet
from .._files.sheet import Hints, Sheet
from .._files.storage import LIMIT, read_bytes
from .._model.criteria import PhiP
from .._space.domain import Domain
from .._space.factors.axis import Axis
from .._space.factors.entries import to_plain
from .output import note, same_file

_MOST_LISTED = 20  # factors; past that, a note counts them by kind


def _sheet_owners(args: Namespace) -> list[str]:
    """The options whose workbooks --sheet is meant for."""
    paths = {option: vars(args).get(option) for option in ("file", "initial", "correlation", "factors")}
    books = {
        option: path for option, path in paths.items() if path == "-" or (path and zipfile.is_zipfile(path))
    }
    if not books:
        raise ValueError("--sheet is for workbooks, and none was given")
    owners: list[str] = []
    for option, path in books.items():
        with about(path, note):
            # A pipe can be read only once.
            package = None if path == "-" else Package(read_bytes(path, LIMIT))
            if package is None or not cells.matches(args.sheet, list(package.sheets)):
                continue
            # A workbook that serves two options gives the sheet to the one that it suits.
            rivals = [other for other in owners if same_file(books[other], path)]
            sheets = workbook.sheets_of(package, args.sheet)
            if not rivals or (option == "factors" and any(header_of(rows) for _, rows, _ in sheets)):
                owners = [other for other in owners if other not in rivals] + [option]
    return owners or list(books)[:1]  # whose reader will list its sheets


def _hints(args: Namespace, option: str) -> Hints:
    sheet = args.sheet if args.sheet and option in _sheet_owners(args) else None
    return Hints(args.encoding, args.decimal, args.header, args.columns, sheet)


def factors_of(args: Namespace) -> Domain | None:
    if args.factors and args.columns:
        raise ValueError("--factors already names the columns; leave out --columns")
    hints = _hints(args, "factors")
    domain, is_table = read_factors(args.factors, hints, note) if args.factors else (None, False)
    if domain and is_table:
        lines = [(name, *_understood(axis)) for name, axis in domain.frame.axis.items()]
        for name, kind, details in lines[:_MOST_LISTED]:
            note(f"{name}: {kind} {details}")
        if more := Counter(kind for _, kind, _ in lines[_MOST_LISTED:]):
            note(
                f"and {more.total():,} more factors: "
                + ", ".join(f"{count:,} {kind}" for kind, count in more.items())
            )
    return domain


def _understood(axis: Axis) -> tuple[str, str]:
    """The kind of a factor from a table, and its figures."""
    low, high = axis.quantile(np.array([0.0, 1.0])).tolist()
    ends = f"from {low:.6g} to {high:.6g}"
    match to_plain(axis.factor):
        case _ if axis.constant:
            return "constant", f"at {low:.6g}"
        case {"distribution": "norm", "loc": mean, "scale": deviation}:
            return "normal", f"with mean {mean:g} and sd {deviation:g}" + f", {ends}" * bool(
                np.isfinite([low, high]).any()
            )
        case {"distribution": "lognorm", "s": deviation, "scale": median}:
            return "lognormal", f"with median {median:g}, and sd {deviation:g} in its logarithm"
        case {"levels": [first, second, *_]}:
            return "stepped", f"{ends} by {second - first:.6g}"
    return ("uniform" if axis.even else "logarithmic") + " in whole numbers" * axis.discrete, ends


def sheet_of(option: str, args: Namespace) -> tuple[Sheet, Domain]:
    domain = factors_of(args)
    sheet = read_sheet(vars(args)[option], domain.frame if domain else None, _hints(args, option), note)
    return sheet, with_options(domain or Domain(sheet.frame), args)


def with_options(domain: Domain, args: Namespace) -> Domain:
    """--constraint and --correlation add to those of a factors file."""
    path = vars(args).get("correlation")
    correlation = path and read_correlation(path, domain.frame, _hints(args, "correlation"), note)
    return domain.including(args.constraint, correlation)


def criterion_of(name: str | None, p: float | None) -> Any:
    name = name or "phi_p"
    if p is not None and name != "phi_p":
        raise ValueError(f"--p belongs to --criterion phi_p, not to {name}")
    return None if name == "none" else name if p is None else PhiP(p)
