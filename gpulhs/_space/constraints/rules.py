"""Each kind of constraint as rules, which say how far rows are from meeting it."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _checks
from ..factors.axis import EDGE
from ..factors.distributions import Distribution
from ..factors.ranges import Bounds
from ..frame import Frame, Table
from ..language import expression
from ..language.expression import BARELY, ROUNDING, UNMEASURED, LinearForm, Node, constant
from ..language.parsing import factor_node, parse

# Python's part of one test: for a comparison, a column, and a column that is a distribution.
_RULE_SECONDS, _COLUMN_SECONDS, _DISTRIBUTION_SECONDS = 2e-5, 1e-5, 2e-4
# An equality of continuous factors holds to this share of its terms, which allows for 15 digits in a file,
# but to half of the promised 1e-12 wherever float64 can do that.
_EQUAL_SHARE, _EQUAL_WITHIN = 2e-13, 5e-13
_NOTED_ROWS = 2**14  # on which a function shows what it reads
_MOST_PIECES = 32  # of a region, each of which is looked for by itself
CONDITIONAL = (
    "if a factor exists only at some levels of another, leave out the constraint, and write that factor as "
    "When(condition, factor), or with when = in a factors file"
)
_COMPUTED = "compute one factor from the others afterwards, or allow a band, as in abs(a * b - 1) <= 0.01"
_KINDS = (
    'a string such as "a + b <= 1", a function of a mapping of columns that returns a Boolean for each row, '
    "or a scipy.optimize.LinearConstraint"
)


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    label: str  # names the constraint in an error
    names: tuple[Any, ...]  # the factors that it reads
    faces: tuple[LinearForm, ...]  # if it is linear in ranges: it holds where all these are at most 0
    equalities: tuple[LinearForm, ...]  # if it is a linear equality, of any factors: it holds where this is 0

    @abstractmethod
    def violation(self, table: Table) -> Any:
        """0 for a row that meets the rule, and otherwise more."""

    @property
    def comparisons(self) -> int:
        return 1

    def opposite(self) -> list[Rule]:
        """A rule whose violation says how deep inside this one a row is, if there is such a thing."""
        return []

    def pieces(self, most: int) -> list[list[Rule]]:
        """It holds where all the rules of some list do."""
        return [[self]]


@dataclass(frozen=True, eq=False)
class _Formula(Rule):
    condition: Node

    def violation(self, table: Table) -> Any:
        return expression.violation(self.condition, table)

    @property
    def comparisons(self) -> int:
        return sum(node.op in ("<", "<=", "==", "is") for node in expression.walk(self.condition))

    def opposite(self) -> list[Rule]:
        varies = any(node.op == "factor" and node.error is None for node in expression.walk(self.condition))
        return [replace(self, condition=Node("not", (self.condition,)))] * varies

    def pieces(self, most: int) -> list[list[Rule]]:
        found = expression.pieces(self.condition, most)
        return [[replace(self, condition=node) for node in piece] for piece in found]


@dataclass(frozen=True, eq=False)
class _Equality(Rule):
    """Of continuous factors."""

    tolerance: float

    def violation(self, table: Table) -> Any:
        ((slopes, offset),) = self.equalities
        value: Any = sum(slope * table[name] for name, slope in slopes.items())
        excess = abs(value + offset) - self.tolerance
        return np.where(excess <= 0, 0.0, np.fmin(excess, 1 / BARELY))


@dataclass(frozen=True, eq=False)
class Computed(Rule):
    """One of which nothing is known but a function that gives its violations."""

    violations: Callable[[Table], Any]

    def violation(self, table: Table) -> Any:
        return self.violations({name: table[name] for name in self.names})


def _answer(function: Callable[[Table], Any], label: str, table: Table) -> np.ndarray:
    rows = len(next(iter(dict.values(table))))  # which a _Noting table does not note
    try:
        with np.errstate(all="ignore"):
            answer = np.asarray(function(table))
    except Exception as error:
        raise ValueError(
            f"constraint {label} raised {_checks.brief(error, 200)}; it is given a mapping from "
            f"{_checks.listed(list(table))} to whole columns, and must return a Boolean for each row"
        ) from error
    if answer.shape != (rows,) or answer.dtype != bool:
        raise ValueError(
            f"constraint {label} returned {answer.dtype} of shape {answer.shape} for {rows} rows; "
            "it must return a Boolean for each row, as x['a'] + x['b'] <= 1 does"
        )
    return answer


def _violations(function: Callable[[Table], Any], label: str, typical: Table, table: Table) -> np.ndarray:
    """The function gets copies of its columns, and a ``typical`` value for each that it does not read."""
    rows = len(next(iter(table.values())))
    whole = {name: table[name].copy() if name in table else one.repeat(rows) for name, one in typical.items()}
    return UNMEASURED * ~_answer(function, label, whole)


def _from_function(label: str, function: Callable[[Table], Any], frame: Frame) -> Rule:
    names = _names_read(label, function, frame) if frame.conditions else frame.names
    typical = {name: axis.quantile(np.full(1, 0.5)) for name, axis in frame.axis.items()}
    return Computed(label, names, (), (), functools.partial(_violations, function, label, typical))


def rules_of(constraints: Sequence[Any], frame: Frame) -> list[Rule]:
    """A constraint that holds whatever the factors are gives none."""
    rules: list[Rule] = []
    for place, given in enumerate(constraints, 1):
        title = getattr(given, "__name__", type(given).__name__)
        label = _checks.brief(given, 100) if isinstance(given, str) else f"{place} ({title})"
        try:
            if isinstance(given, str):
                rules += _from_tree(label, parse(given, frame.axis, frame.conditions), frame)
            elif is_matrix(given):
                rules += _from_tree(label, _tree_of_matrix(given, frame), frame)
            elif not callable(given):
                raise TypeError(f"constraint {label} must be {_KINDS}")
        except ValueError as error:
            raise ValueError(f"constraint {label}: {error}") from None
        if callable(given) and not is_matrix(given):
            rules.append(_from_function(label, given, frame))
    return rules


class _Noting(dict[Any, np.ndarray]):
    """A table that notes the columns that are asked for by name, and whether it is taken as a whole."""

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self.asked: set[Any] = set()
        self.whole = False

    def __getitem__(self, name: Any) -> np.ndarray:
        self.asked.add(name)
        return super().__getitem__(name)

    def __getattribute__(self, name: str) -> Any:
        if name in ("keys", "values", "items", "copy"):
            self.whole = True
        return super().__getattribute__(name)

    def __iter__(self) -> Iterator[Any]:
        self.whole = True
        return super().__iter__()


def _names_read(label: str, function: Callable[[Table], Any], frame: Frame) -> tuple[Any, ...]:
    """Those that a function asks for by name, and those that change its answer for some random rows."""
    rng = np.random.default_rng(0)
    sizes = np.linspace(0.05, 2, _NOTED_ROWS)  # the first rows have many values near the ends of their ranges
    table = {
        name: axis.quantile(rng.beta(sizes, sizes).clip(EDGE, 1 - EDGE)) for name, axis in frame.axis.items()
    }

    def copied() -> _Noting:
        return _Noting({name: column.copy() for name, column in table.items()})

    answer = _answer(function, label, noting := copied())
    read = noting.asked
    if noting.whole or not read:
        read = table.keys() - frame.conditions.keys()
        if answer.all() or not answer.any():
            raise ValueError(
                f"constraint {label} has one answer for {_NOTED_ROWS:,} random rows, so it is not known "
                "which conditional factors it reads; write it as a string, or have it take only the "
                "columns that it needs, as in x['a']"
            )
    for name in table.keys() - read:
        if (_answer(function, label, copied() | {name: table[name][::-1].copy()}) != answer).any():
            read.add(name)
    return tuple(name for name in frame.names if name in read)


def is_matrix(constraint: Any) -> bool:
    return all(hasattr(constraint, field) for field in ("A", "lb", "ub"))


def dense(constraint: Any) -> np.ndarray:
    """The coefficients of a LinearConstraint."""
    return np.atleast_2d(constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A).astype(
        float
    )


def _is_thin(node: Node) -> bool:
    """An equality that random rows would never meet."""
    return node.op == "==" and any(map(expression.varies, node.operands))


def _needs_thin(node: Node, wanted: bool = True) -> bool:
    wanted ^= node.op == "not"
    return (wanted and _is_thin(node)) or any(_needs_thin(part, wanted) for part in node.operands)


def _from_tree(label: str, tree: Node, frame: Frame) -> list[Rule]:
    rules: list[Rule] = []
    with np.errstate(all="ignore"):
        for node in expression.conjuncts(tree):
            if (verdict := expression.verdict(node)) is not None:
                if not verdict:
                    raise ValueError("it is false whatever the factors are, so the region is empty")
                continue
            form = expression.difference(*node.operands) if node.op == "==" else None
            if form is not None:
                form = form._replace(slopes={name: slope for name, slope in form.slopes.items() if slope})
            if form is not None and _is_thin(node):
                rules.append(_equality(label, form, frame))
            elif _needs_thin(node):
                raise ValueError(
                    "an equality of continuous factors must be linear, and hold for every row; "
                    + (CONDITIONAL if node.op == "or" else _COMPUTED)
                )
            else:
                linear = (form,) if form is not None and form.slopes and _is_finite(form) else ()
                rules.append(
                    _Formula(label, tuple(expression.factors_in(node)), _faces(node, frame), linear, node)
                )
    return rules


def _faces(node: Node, frame: Frame) -> tuple[LinearForm, ...]:
    if node.op not in ("<", "<="):
        return ()
    left, right = node.operands
    lefts = (left.operands[0], Node("-", left.operands)) if left.op == "abs" else (left,)
    forms = [expression.difference(side, right) for side in lefts]
    usable = tuple(form for form in forms if form and _is_finite(form) and over_ranges(form, frame))
    return usable if len(usable) == len(forms) else ()


def _is_finite(form: LinearForm) -> bool:
    return all(map(math.isfinite, [form.offset, *form.slopes.values()]))


def over_ranges(form: LinearForm, frame: Frame) -> bool:
    """Whether it is linear in the cube too."""
    return any(form.slopes.values()) and all(isinstance(frame.axis[name], Bounds) for name in form.slopes)


def _equality(label: str, form: LinearForm, frame: Frame) -> Rule:
    if not _is_finite(form):
        raise ValueError("its coefficients must be finite")
    if not form.slopes:
        raise ValueError("its factors cancel out; leave it out")
    ends = np.array([EDGE, 1 - EDGE])
    size = sum(abs(slope * frame.axis[name].quantile(ends)).max() for name, slope in form.slopes.items())
    tolerance = max(ROUNDING * size, min(_EQUAL_SHARE * size, _EQUAL_WITHIN))
    return _Equality(label, tuple(form.slopes), (), (form,), tolerance)


def _tree_of_matrix(given: Any, frame: Frame) -> Node:
    matrix = dense(given)
    if matrix.shape[1] != len(frame.axis):
        raise ValueError(f"A must have a column for each of {len(frame.axis)} factors, not {matrix.shape[1]}")
    if not np.isfinite(matrix).all():
        raise ValueError("its coefficients must be finite")
    lows, highs = (ends.tolist() for ends in np.broadcast_arrays(given.lb, given.ub, matrix[:, 0])[:2])
    conditions = []
    for row, low, high in zip(matrix.tolist(), lows, highs, strict=True):
        if not low <= high or low == math.inf or high == -math.inf:
            raise ValueError(f"lb must be at most ub, with a number between, but they are {low} and {high}")
        slopes = {name: slope for name, slope in zip(frame.axis, row, strict=True) if slope}
        if text := [name for name in slopes if not frame.axis[name].numeric]:
            raise ValueError(f"the levels of {text[0]!r} are not numbers, so its coefficient must be 0")
        terms = (
            Node("*", (constant(s), factor_node(name, frame.axis[name], name in frame.conditions)))
            for name, s in slopes.items()
        )
        total = Node("+", tuple(terms)) if slopes else constant(0)
        if high < math.inf:
            conditions.append(Node("==" if low == high else "<=", (total, constant(high))))
        if -math.inf < low < high:
            conditions.append(Node("<=", (constant(low), total)))
    return Node("and", tuple(conditions))


class Checker:
    """Tests rows of the cube, in the factors' units and in float64, exactly as they would be returned."""

    def __init__(self, frame: Frame, rules: Sequence[Rule], constants: Table | None = None) -> None:
        """``constants`` has the value of each factor that a rule may read, but that is not in the frame."""
        self.rules, self._frame = rules, frame
        read = {name for rule in rules for name in rule.names}
        self._constants = {name: value for name, value in (constants or {}).items() if name in read}
        self._columns = [(k, name, frame.axes[k]) for k, name in enumerate(frame.names) if name in read]
        self.columns = [k for k, _, _ in self._columns]
        slow = sum(isinstance(axis, Distribution) for _, _, axis in self._columns)
        self.reading_seconds = _COLUMN_SECONDS * len(read) + _DISTRIBUTION_SECONDS * slow
        self.seconds = _RULE_SECONDS * sum(rule.comparisons for rule in rules) + self.reading_seconds

    def violations(self, x: np.ndarray) -> np.ndarray:
        """(rules, rows), for (d, rows) points."""
        table = {name: axis.quantile(x[k]) for k, name, axis in self._columns}
        constants = {name: value.repeat(x.shape[1]) for name, value in self._constants.items()}
        return self.of_table(table | constants, x.shape[1])

    def of_table(self, table: Table, rows: int) -> np.ndarray:
        found = np.empty((len(self.rules), rows))
        with np.errstate(all="ignore"):
            for row, rule in zip(found, self.rules if rows else (), strict=False):
                row[:] = rule.violation(table)
        return found

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.violations(x).sum(axis=0) == 0

    def pieces(self) -> list[Checker]:
        """Regions with no "or" in them, as far as that stays few, which together make up this one."""
        found: list[list[Rule]] = [[]]
        for rule in self.rules:
            parts = rule.pieces(_MOST_PIECES // len(found))
            found = [piece + more for piece in found for more in parts]
        return [Checker(self._frame, rules, self._constants) for rules in found]


def labels(rules: Sequence[Rule]) -> str:
    """As in "constraints 'a < b' and 'b < c'"."""
    distinct = list(dict.fromkeys(rule.label for rule in rules))
    shown = distinct if len(distinct) < 5 else [*distinct[:3], f"{len(distinct) - 3} more"]
    return f"constraint{'s' * (len(distinct) > 1)} {' and '.join(shown)}"
