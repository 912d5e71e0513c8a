"""A constraint's formula as a tree of plain data, and what can be computed from one."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

EQUAL_WITHIN = 5e-13  # half of the promised 1e-12, which leaves room for another order of adding
ROUNDING = 4 * np.finfo(float).eps  # of the terms of an equality, where they are too large for that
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
_UNARY = FUNCTIONS | {"-": np.negative}
_CHAINED = FOLDS | {"+": np.add, "*": np.multiply, "/": np.divide, "%": np.mod, "**": np.power}
CONDITIONS = ("<", "<=", "==", "is", "and", "or", "not")


class Node(NamedTuple):
    """``op`` is "number", "factor", "is" (the factor takes a level), or an operator or function."""

    op: str
    operands: tuple[Node, ...] = ()
    value: Any = None  # a number, a factor's name, or the level of "is"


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


def varies(node: Node, is_continuous: Callable[[Any], bool]) -> bool:
    """Whether its value can change by arbitrarily small steps."""
    if node.op == "factor":
        return is_continuous(node.value)
    return node.op not in CONDITIONS and any(varies(operand, is_continuous) for operand in node.operands)


def conjuncts(node: Node) -> list[Node]:
    """The conditions that must all hold."""
    return [part for operand in node.operands for part in conjuncts(operand)] if node.op == "and" else [node]


def number(node: Node, columns: Mapping[Any, np.ndarray]) -> Any:
    """In float64, so no power can take long. A condition counts as 0 or 1."""
    if node.op == "number":
        return np.float64(node.value)
    if node.op == "factor":
        return np.asarray(columns[node.value], np.float64)
    if node.op in CONDITIONS:
        return (violation(node, columns) == 0).astype(np.float64)
    operands = [number(operand, columns) for operand in node.operands]
    if node.op in _UNARY:
        return _UNARY[node.op](*operands)
    return functools.reduce(_CHAINED[node.op], operands)


def violation(node: Node, columns: Mapping[Any, np.ndarray], wanted: bool = True) -> Any:
    """0 where a condition is as ``wanted``, and elsewhere a positive number that falls on the way there."""
    if node.op == "not":
        return violation(node.operands[0], columns, not wanted)
    if node.op in ("and", "or"):
        join = np.add if (node.op == "and") == wanted else np.minimum
        return functools.reduce(join, (violation(operand, columns, wanted) for operand in node.operands))
    if node.op == "is":
        return UNMEASURED * ((columns[node.operands[0].value] == node.value) != wanted)
    left, right = (number(operand, columns) for operand in node.operands)
    distance = abs(left - right)
    if node.op == "==":
        holds = distance <= np.maximum(EQUAL_WITHIN, ROUNDING * np.minimum(abs(left), abs(right)))
    else:
        holds = left < right if node.op == "<" else left <= right
    return np.where(holds == wanted, 0.0, np.fmin(distance + BARELY, 1 / BARELY))  # fmin passes over NaN


def linear_form(node: Node) -> LinearForm | None:
    """None if it is not linear in the factors."""
    if not factors_in(node):
        return LinearForm({}, float(number(node, {})))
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
