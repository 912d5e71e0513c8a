"""A constraint's formula as a tree of plain data, and what can be computed from one."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

ROUNDING = 4 * np.finfo(float).eps  # the share by which a float may differ from the decimal that it means
BARELY = 1e-30  # the violation of a comparison that fails by no distance, as 1 < 1 does
UNMEASURED = 1.0  # that of a failure which has no size

FUNCTIONS: dict[str, Any] = {
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
}
FOLDS: dict[str, Any] = {"min": np.minimum, "max": np.maximum, "hypot": np.hypot}  # of two or more numbers
_UNARY: dict[str, Any] = FUNCTIONS | {"-": np.negative}
_CHAINED: dict[str, Any] = FOLDS | {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
}
_COMPARISONS: dict[str, Any] = {"<": np.less, "<=": np.less_equal, "==": np.equal}
_KEEPS_WHOLE = ("+", "-", "*", "%", "abs")  # of whole numbers, these are exact
CONDITIONS = ("<", "<=", "==", "is", "and", "or", "not")


class Node(NamedTuple):
    """``op`` is "number", "factor", "is" (the factor takes a level), or an operator or function."""

    op: str
    operands: tuple[Node, ...] = ()
    value: Any = None  # a number, a factor's name, or the level of "is"
    # How far rounding may have taken a number from its decimal, or a discrete factor as a share of its value.
    # A continuous factor has None: its floats stand for themselves.
    error: float | None = None


class Measured(NamedTuple):
    value: Any
    error: Any  # a bound on the distance to the result in decimal arithmetic, or None as in Node


def constant(value: float) -> Node:
    return Node("number", value=value, error=ROUNDING * abs(value) * bool(value % 1 or abs(value) > 2**53))


class LinearForm(NamedTuple):
    slopes: dict[Any, float]  # by factor
    offset: float

    def times(self, factor: float) -> LinearForm:
        return LinearForm({name: factor * slope for name, slope in self.slopes.items()}, factor * self.offset)


def walk(node: Node) -> Iterator[Node]:
    yield node
    for operand in node.operands:
        yield from walk(operand)


def factors_in(node: Node) -> list[Any]:
    return list(dict.fromkeys(part.value for part in walk(node) if part.op == "factor"))


def varies(node: Node) -> bool:
    """Whether its value can change by arbitrarily small steps."""
    if node.op == "factor":
        return node.error is None
    return node.op not in CONDITIONS and any(map(varies, node.operands))


def conjuncts(node: Node) -> list[Node]:
    """The conditions that must all hold."""
    return [part for operand in node.operands for part in conjuncts(operand)] if node.op == "and" else [node]


def pieces(node: Node, most: int, wanted: bool = True) -> list[list[Node]]:
    """Lists of conditions, such that ``node`` is as ``wanted`` where all those of some list hold.

    A part that would make more than ``most`` lists stays whole.
    """
    if node.op == "not":
        return pieces(node.operands[0], most, not wanted)
    whole, node = [[node if wanted else Node("not", (node,))]], _without_extremes(node)
    if node.op not in ("and", "or"):
        return whole
    parts = [pieces(operand, most, wanted) for operand in node.operands]
    if (node.op == "or") == wanted:
        return [piece for part in parts for piece in part] if sum(map(len, parts)) <= most else whole
    found: list[list[Node]] = [[]]
    for operand, part in zip(node.operands, parts, strict=True):
        part = part if len(found) * len(part) <= most else pieces(operand, 1, wanted)
        found = [piece + more for piece in found for more in part]
    return found


def _without_extremes(node: Node) -> Node:
    """min(a, b) < c as "a < c or b < c", and its like."""
    for side, either in enumerate(("min", "max") if node.op in ("<", "<=") else ()):
        if (extreme := node.operands[side]).op in ("min", "max"):
            pairs = ((node.operands[0], x) if side else (x, node.operands[1]) for x in extreme.operands)
            return Node("or" if extreme.op == either else "and", tuple(Node(node.op, pair) for pair in pairs))
    return node


def verdict(node: Node) -> bool | None:
    """Whether a condition holds, or None if that depends on the factors."""
    if not factors_in(node):
        return bool(violation(node, {}) == 0)
    parts = [verdict(operand) for operand in node.operands] if node.op in ("and", "or", "not") else [None]
    if node.op == "not":
        return None if parts[0] is None else not parts[0]
    decisive = node.op == "or"
    return decisive if decisive in parts else None if None in parts else not decisive


def measured(node: Node, columns: Mapping[Any, np.ndarray]) -> Measured:
    """In float64, so no power can take long. A condition counts as 0 or 1."""
    if node.op == "number":
        return Measured(np.float64(node.value), node.error)
    if node.op == "factor":
        values = np.asarray(columns[node.value], np.float64)
        return Measured(values, node.error and node.error * abs(values))
    if node.op in CONDITIONS:
        return Measured((violation(node, columns) == 0).astype(np.float64), 0.0)
    operands = [measured(operand, columns) for operand in node.operands]
    if node.op in _UNARY:
        return _applied(node.op, *operands)
    return functools.reduce(functools.partial(_applied, node.op), operands)


def _applied(op: str, *operands: Measured) -> Measured:
    first, last = operands[0], operands[-1]
    function, values = _UNARY.get(op) or _CHAINED[op], (first.value, last.value)[: len(operands)]
    value, errors = function(*values), (first.error, last.error)
    if op in ("min", "max") and (first.error is not None or last.error is not None):
        return Measured(value, np.where(value == first.value, *(0.0 if e is None else e for e in errors)))
    if first.error is None or last.error is None:
        return Measured(value, None)
    if op in _KEEPS_WHOLE and not any(getattr(error, "ndim", 0) or error for error in errors):
        return Measured(value, 0.0)
    if op == "%":  # 0.3 % 0.1 is nearly 0.1 in floats
        error = errors[0] + abs(values[0] / values[1]) * errors[1]
        return Measured(np.where(abs(values[1] - value) <= error, 0.0, value), error)
    error = np.finfo(float).eps * abs(value)
    for i, operand in enumerate(operands):
        error = error + abs(function(*values[:i], operand.value + operand.error, *values[i + 1 :]) - value)
    return Measured(value, np.where(np.isfinite(error), error, 0.0))


def violation(node: Node, columns: Mapping[Any, np.ndarray], wanted: bool = True) -> Any:
    """0 where a condition is as ``wanted``, and elsewhere a positive number that falls on the way there."""
    if node.op == "not":
        return violation(node.operands[0], columns, not wanted)
    if node.op in ("and", "or"):
        join = np.add if (node.op == "and") == wanted else np.minimum
        return functools.reduce(join, (violation(operand, columns, wanted) for operand in node.operands))
    if node.op == "is":
        return UNMEASURED * ((columns[node.operands[0].value] == node.value) != wanted)
    (left, left_error), (right, right_error) = (measured(operand, columns) for operand in node.operands)
    distance = abs(left - right)
    holds = _COMPARISONS[node.op](left, right)
    if left_error is not None and right_error is not None:
        holds = np.where(distance <= left_error + right_error, node.op != "<", holds)
    return np.where(holds == wanted, 0.0, np.fmin(distance + BARELY, 1 / BARELY))  # fmin passes over NaN


def linear_form(node: Node) -> LinearForm | None:
    """None if it is not linear in the factors."""
    if not factors_in(node):
        return LinearForm({}, float(measured(node, {}).value))
    if node.op == "factor":
        return LinearForm({node.value: 1.0}, 0.0)
    if node.op not in ("+", "-", "*", "/"):
        return None
    forms = [form for operand in node.operands if (form := linear_form(operand)) is not None]
    if len(forms) < len(node.operands):
        return None
    if node.op == "+":
        slopes = {name: sum(form.slopes.get(name, 0.0) for form in forms) for name in factors_in(node)}
        return LinearForm(slopes, sum(form.offset for form in forms))
    if node.op == "-":
        return forms[0].times(-1.0)
    first, second = forms
    if node.op == "/":
        return None if second.slopes or not second.offset else first.times(1 / second.offset)
    if first.slopes and second.slopes:
        return None
    return first.times(second.offset) if first.slopes else second.times(first.offset)


def difference(left: Node, right: Node) -> LinearForm | None:
    return linear_form(Node("+", (left, Node("-", (right,)))))
