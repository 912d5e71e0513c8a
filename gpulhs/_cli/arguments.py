"""The command line's options and help."""

from __future__ import annotations

import argparse
import codecs
import contextlib
from collections.abc import Sequence
from typing import Any, NoReturn

from .._model.criteria import BY_NAME, usual_name
from .._model.schedule import Geometric, Linear
from .._version import __version__

_EXAMPLES = {
    "design": """\
  gpulhs design -n 100 -d 10 -o design.csv
  gpulhs design -n 40 --factors factors.toml --criterion c2 --seed 1 --plot design.png""",
    "augment": "  gpulhs augment runs.csv -m 20 --factors factors.toml -o more.csv",
    "select": """\
  gpulhs select runs.csv --factors factors.toml -o ordered.csv
  gpulhs select stock.xlsx -n 20 --factors factors.toml -o chosen.xlsx""",
    "score": "  gpulhs score runs.csv --factors factors.toml",
    "doctor": "  gpulhs doctor --benchmark",
}
_FACTORS = """
a factors file:
  load = [10, 20]
  layers = { integers = [1, 4] }
  rate = { low = 1e-4, high = 1, log = true }
  gap = { low = 0, high = 5, when = "layers > 1" }
  alloy = { levels = ["steel", "brass", "zinc"], ordered = false }
  modulus = { distribution = "norm", loc = 200, scale = 10, truncate = [180, 230] }
  constraints = ["load * layers <= 60"]
  correlation = [["load", "modulus", 0.6]]"""
_INPUT = "CSV, .xlsx or .npy, or - for standard input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gpulhs: error: {message} (see {self.prog} --help)\n")


def _count(text: str) -> int:
    """Also as 1e4."""
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return int(float(text))
    raise argparse.ArgumentTypeError(f"invalid int value: {text!r}")


def _schedule(text: str) -> Geometric | Linear:
    kind, _, numbers = text.partition(":")
    try:
        return {"geometric": Geometric, "linear": Linear}[kind](*(float(x) for x in numbers.split(",") if x))
    except (KeyError, TypeError, ValueError):
        raise argparse.ArgumentTypeError(
            f"use geometric:T0,C with 0 < C < 1, or linear:T0, not {text!r}"
        ) from None


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError:
        raise argparse.ArgumentTypeError(f"{name!r} is unknown; use a name such as utf-8 or cp1251") from None


def _add_input(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input files").add_argument
    add("--factors", metavar="FILE", help="names and ranges, as TOML or a table (default: the unit cube)")
    add(
        "--columns",
        type=lambda text: text.split(","),
        default=(),
        metavar="A,B",
        help="without --factors, the columns that hold the design",
    )
    add("--encoding", type=_encoding, help="of files that are neither Unicode nor Windows-1252")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', to read and to write")
    add("--sheet", metavar="NAME", help="of the workbook that has it (default: the first that can be read)")
    add("--header", action=argparse.BooleanOptionalAction, help="whether a first row of numbers is a header")


def _add_constraints(add: Any, purpose: str) -> None:
    add("--constraint", action="append", metavar="TEXT", help=f'{purpose}, as "a + b <= 1"; may be repeated')


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help=".csv, .tsv, .xlsx or .npy (default: standard output)"
    )


def _add_criterion(add: Any, names: list[str]) -> None:
    choices = f"{', '.join(names)} (default: phi_p)"
    add("--criterion", type=usual_name, choices=names, metavar="NAME", help=choices)
    add("-p", "--p", type=float, help="the power in phi_p (default: 50)")


def _add_search(parser: argparse.ArgumentParser, criteria: list[str]) -> tuple[Any, Any]:
    """Returns what adds an option to the shape of the design, and to the search."""
    _add_output(parser)
    parser.add_argument(
        "--digits", type=int, help="round new values, within their cells (default: all digits)"
    )
    parser.add_argument(
        "--plot", metavar="IMAGE", help="draw the design and the search, as .png, .svg or .pdf"
    )
    shape = parser.add_argument_group("shape of the design").add_argument
    _add_constraints(shape, "what every run must meet")
    shape(
        "--correlation",
        metavar="FILE",
        help="the Spearman correlations that the design is to have, as a matrix or as rows such as a,b,0.6",
    )
    add = parser.add_argument_group("search").add_argument
    _add_criterion(add, criteria)
    add("--centered", "--centred", action="store_true", help="put values in the middle of their cells")
    add("--seed", "--rng", type=int, help="repeats a design (default: a new one, which is printed)")
    add("--time-limit", type=float, metavar="SECONDS", help="search for this long")
    add("--chains", type=_count, help="independent annealing chains")
    add("--relax", type=_count, help="steps that move all points at once, before the swaps; 0 for none")
    add("--steps", type=_count, help="swaps per chain")
    add("--backend", default="auto", help="auto, cpu, numpy, cuda, cuda:1 or cuda:all (default: auto)")
    add("--workers", type=int, help="CPU threads, or -1 for all (default: all cores)")
    add("--progress", action=argparse.BooleanOptionalAction, help="show a bar (default: in a terminal)")
    return shape, add


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = _Parser(
        "gpulhs",
        description="Optimised Latin hypercube designs.",
        epilog="examples:\n" + "\n".join(_EXAMPLES.values()),
        **style,
    )
    parser.add_argument("--version", action="version", version=f"gpulhs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        epilog = f"examples:\n{_EXAMPLES[name]}\n" + _FACTORS * (name != "doctor")
        return commands.add_parser(name, help=summary, description=summary, epilog=epilog, **style)

    design = command("design", "make a design")
    design.add_argument("-n", type=_count, required=True, help="runs")
    design.add_argument("-d", type=int, help="factors in the unit cube, if there is no --factors")
    shape, add = _add_search(design, list(BY_NAME))
    shape("--slices", type=int, help="equal batches that are each Latin; adds a column named slice")
    shape("--strength", type=int, help="2 also stratifies each pair of factors; n must be a prime's square")
    add(
        "--method",
        choices=["anneal", "monte-carlo"],
        help="default: anneal, or monte-carlo with --candidates",
    )
    add("--candidates", type=_count, help="random designs that Monte Carlo search tries")
    add("--schedule", type=_schedule, help="geometric:T0,C or linear:T0 (default: self-tuning)")
    add("--moves", choices=["local", "uniform"], help="default: local")
    add("--initial", metavar="FILE", help="a design to start from")
    _add_input(design)

    augment = command("augment", "add runs to a design, keeping the rest of its file as it is")
    augment.add_argument("file", help=_INPUT)
    augment.add_argument("-m", type=_count, required=True, help="runs to add")
    _add_search(augment, [*BY_NAME, "none"])
    _add_input(augment)

    select = command("select", "put runs in a good order, or choose some, keeping their other columns")
    select.add_argument("file", help=_INPUT)
    select.add_argument("-n", type=_count, help="runs to choose (default: all)")
    _add_output(select)
    _add_criterion(select.add_argument, list(BY_NAME))
    _add_constraints(select.add_argument, "what a run must meet to be chosen")
    _add_input(select)

    score = command("score", "show a design's criteria, its grade, and the best sizes to grow by")
    score.add_argument("file", help=_INPUT)
    score.add_argument("-p", "--p", type=float, help="the power in phi_p (default: 50)")
    score.add_argument("--backend", default="auto", help="auto, cpu, numpy or cuda (default: auto)")
    score.add_argument("--plot", metavar="IMAGE", help="draw the design, as .png, .svg or .pdf")
    _add_constraints(score.add_argument, "grade the design within this region")
    _add_input(score)

    doctor = command("doctor", "check each backend, for a bug report")
    doctor.add_argument("--benchmark", action="store_true", help="also time each backend, in under a minute")
    return parser.parse_args(argv)
