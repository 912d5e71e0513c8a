"""Each kind of constraint as rules, which say how far rows are from meeting it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import _checks
from ..axes import Bounds
from ..distributions import Distribution
from ..frame import Frame, Table
from . import expression
from .expression import BARELY, EQUAL_WITHIN, ROUNDING, UNMEASURED, LinearForm, Node
from .parsing import parse

_RULE_SECONDS, _COLUMN_SECONDS, _DISTRIBUTION_SECONDS = 2e-5, 1e-5, 2e-4  # Python's part of one test
_KINDS = (
    'a string such as "a + b <= 1", a function of a mapping of columns that returns a Boolean for each row, '
    "or a scipy.optimize.LinearConstraint"
)


@dataclass(frozen=True)
class Rule(ABC):
    label: str  # names the constraint in an error
    names: tuple[Any, ...]  # the factors that it reads
    faces: tuple[LinearForm, ...]  # if it is linear in ranges: it holds where all these are at most 0,
    planes: tuple[LinearForm, ...]  # and all these are 0

    @abstractmethod
    def violation(self, table: Table) -> Any:
        """0 for a row that meets the rule, and otherwise more."""


@dataclass(frozen=True)
class _Formula(Rule):
    condition: Node

    def violation(self, table: Table) -> Any:
        return expression.violation(self.condition, table)


@dataclass(frozen=True)
class _Linear(Rule):
    form: LinearForm
    tolerance: float | None  # None for "at most 0"

    def violation(self, table: Table) -> Any:
        value: Any = sum(slope * table[name] for name, slope in self.form.slopes.items()) + self.form.offset
        excess = value if self.tolerance is None else abs(value) - self.tolerance
        return np.where(excess <= 0, 0.0, np.fmin(excess, 1 / BARELY))


@dataclass(frozen=True)
class _Function(Rule):
    function: Callable[[Table], Any]

    def violation(self, table: Table) -> Any:
        rows = len(table[self.names[0]])
        try:
            answer = np.asarray(self.function({name: table[name].copy() for name in self.names}))
        except Exception as error:
            raise ValueError(
                f"constraint {self.label} raised {_checks.brief(error, 200)}; it is given a mapping from "
                f"{_checks.listed(self.names)} to whole columns, and must return a Boolean for each row"
            ) from error
        if answer.shape != (rows,) or answer.dtype != bool:
            raise ValueError(
                f"constraint {self.label} returned {answer.dtype} of shape {answer.shape} for {rows} rows; "
                "it must return a Boolean for each row, as x['a'] + x['b'] <= 1 does"
            )
        return UNMEASURED * ~answer


def rules_of(constraints: Sequence[Any], frame: Frame) -> list[Rule]:
    rules: list[Rule] = []
    for place, given in enumerate(constraints, 1):
        title = getattr(given, "__name__", type(given).__name__)
        label = _checks.brief(given, 100) if isinstance(given, str) else f"{place} ({title})"
        try:
            if isinstance(given, str):
                rules += _from_text(label, given, frame)
            elif all(hasattr(given, field) for field in ("A", "lb", "ub")):
                rules += _from_matrix(label, given, frame)
            elif callable(given):
                rules.append(_Function(label, frame.names, (), (), given))
            else:
                raise TypeError(f"constraint {label} must be {_KINDS}")
        except ValueError as error:
            raise ValueError(f"constraint {label}: {error}") from None
    return rules


def _from_text(label: str, text: str, frame: Frame) -> list[Rule]:
    def is_thin(node: Node) -> bool:
        """An equality that random rows would never meet."""
        sides = node.operands if node.op == "==" else ()
        return any(expression.varies(side, lambda name: not frame.axis[name].discrete) for side in sides)

    def needs_thin(node: Node, wanted: bool = True) -> bool:
        wanted ^= node.op == "not"
        return (wanted and is_thin(node)) or any(needs_thin(part, wanted) for part in node.operands)

    rules: list[Rule] = []
    with np.errstate(all="ignore"):
        for node in expression.conjuncts(parse(text, frame.axis)):
            if is_thin(node) and (form := expression.difference(*node.operands)):
                rules.append(_linear(label, form, frame, equal=True))
            elif needs_thin(node):
                raise ValueError(
                    "an equality of continuous factors must be linear, and hold for every row; compute one "
                    "factor from the others afterwards, or allow a band, as in abs(a * b - 1) <= 0.01"
                )
            else:
                rules.append(
                    _Formula(label, tuple(expression.factors_in(node)), _faces(node, frame), (), node)
                )
    return rules


def _faces(node: Node, frame: Frame) -> tuple[LinearForm, ...]:
    if node.op not in ("<", "<="):
        return ()
    left, right = node.operands
    lefts = (left.operands[0], Node("-", left.operands)) if left.op == "abs" else (left,)
    forms = [expression.difference(side, right) for side in lefts]
    usable = tuple(form for form in forms if form and _is_finite(form) and _over_ranges(form, frame))
    return usable if len(usable) == len(forms) else ()


def _is_finite(form: LinearForm) -> bool:
    return all(map(math.isfinite, [form.offset, *form.slopes.values()]))


def _over_ranges(form: LinearForm, frame: Frame) -> bool:
    """Whether it is linear in the cube too."""
    return any(form.slopes.values()) and all(isinstance(frame.axis[name], Bounds) for name in form.slopes)


def _linear(label: str, form: LinearForm, frame: Frame, equal: bool) -> Rule:
    form = form._replace(slopes={name: slope for name, slope in form.slopes.items() if slope})
    if not _is_finite(form):
        raise ValueError("its coefficients must be finite")
    if text := [name for name in form.slopes if not frame.axis[name].numeric]:
        raise ValueError(f"the levels of {text[0]!r} are not numbers, so its coefficient must be 0")
    constants = {
        name: frame.axis[name].quantile(np.zeros(1))[0] for name in form.slopes if frame.axis[name].constant
    }
    offset = form.offset + sum(form.slopes.pop(name) * float(value) for name, value in constants.items())
    form = form._replace(offset=offset)
    flat, names = (form,) * _over_ranges(form, frame), tuple(form.slopes)
    if not equal:
        return _Linear(label, names, flat, (), form, None)
    if not flat and not all(frame.axis[name].discrete for name in names):
        other = next(name for name in names if not isinstance(frame.axis[name], Bounds))
        raise ValueError(f"the parts of an equality must all be (low, high) ranges, but {other!r} is not")
    ends = np.array([BARELY, 1 - ROUNDING])
    terms = [abs(slope * frame.axis[name].quantile(ends)).max() for name, slope in form.slopes.items()]
    return _Linear(label, names, (), flat, form, max(EQUAL_WITHIN, ROUNDING * sum(terms)))


def _from_matrix(label: str, given: Any, frame: Frame) -> list[Rule]:
    matrix = np.atleast_2d(given.A.toarray() if hasattr(given.A, "toarray") else given.A).astype(float)
    if matrix.shape[1] != len(frame.axis):
        raise ValueError(f"A must have a column for each of {len(frame.axis)} factors, not {matrix.shape[1]}")
    rules = []
    for row, low, high in zip(
        matrix.tolist(), *np.broadcast_arrays(given.lb, given.ub, matrix[:, 0])[:2], strict=True
    ):
        if not low <= high:
            raise ValueError(f"lb must be at most ub, but they are {low} and {high}")
        slopes = dict(zip(frame.axis, row, strict=True))
        if high != math.inf:
            rules.append(_linear(label, LinearForm(slopes, -float(high)), frame, equal=low == high))
        if -math.inf < low < high:
            rules.append(_linear(label, LinearForm(slopes, -float(low)).times(-1), frame, equal=False))
    return rules


class Checker:
    """Tests rows of the cube, in the factors' units and in float64, exactly as they would be returned."""

    def __init__(self, frame: Frame, rules: Sequence[Rule]) -> None:
        self.rules = rules
        read = {name for rule in rules for name in rule.names}
        self._columns = [(k, name, frame.axes[k]) for k, name in enumerate(frame.names) if name in read]
        self.columns = [k for k, _, _ in self._columns]
        slow = sum(isinstance(axis, Distribution) for _, _, axis in self._columns)
        self.seconds = _RULE_SECONDS * len(rules) + _COLUMN_SECONDS * len(read) + _DISTRIBUTION_SECONDS * slow

    def violations(self, x: np.ndarray) -> np.ndarray:
        """(rules, rows), for (d, rows) points."""
        return self.of_table({name: axis.quantile(x[k]) for k, name, axis in self._columns}, x.shape[1])

    def of_table(self, table: Table, rows: int) -> np.ndarray:
        found = np.empty((len(self.rules), rows))
        with np.errstate(all="ignore"):
            for row, rule in zip(found, self.rules if rows else (), strict=False):
                row[:] = rule.violation(table)
        return found

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.violations(x).sum(axis=0) == 0


def labels(rules: Sequence[Rule]) -> str:
    """As in "constraints 'a < b' and 'b < c'"."""
    distinct = list(dict.fromkeys(rule.label for rule in rules))
    shown = distinct if len(distinct) < 5 else [*distinct[:3], f"{len(distinct) - 3} more"]
    return f"constraint{'s' * (len(distinct) > 1)} {' and '.join(shown)}"
