"""From the options that commands share to the library's arguments."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from .._api.frame import Frame
from .._files.factors import read_factors
from .._files.matrix import read_correlation
from .._files.reading import read_sheet
from .._files.sheet import Hints, Sheet
from .._model.criteria import PhiP
from .output import note


def _hints(args: Namespace) -> Hints:
    return Hints(args.encoding, args.decimal, args.header, args.columns, args.sheet)


def factors_of(args: Namespace) -> Frame | None:
    if args.factors and args.columns:
        raise ValueError("--factors already names the columns; leave out --columns")
    return read_factors(args.factors, _hints(args), note) if args.factors else None


def sheet_of(path: str, args: Namespace) -> Sheet:
    return read_sheet(path, factors_of(args), _hints(args), note)


def region_of(args: Namespace, frame: Frame) -> dict[str, Any]:
    correlation = read_correlation(args.correlation, frame, _hints(args), note) if args.correlation else None
    return {"constraints": args.constraint, "correlation": correlation}


def criterion_of(name: str, p: float | None) -> Any:
    if p is not None and name != "phi_p":
        raise ValueError(f"--p belongs to --criterion phi_p, not to {name}")
    return None if name == "none" else name if p is None else PhiP(p)
