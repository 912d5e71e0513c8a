"""From a constraint's text to a tree. Python's parser reads it, and nothing in it is ever run."""

from __future__ import annotations

import ast
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ... import _checks
from ..factors.axis import Axis
from ..factors.integers import IntegerAxis
from .expression import CONDITIONS, FOLDS, FUNCTIONS, ROUNDING, Node, constant, factors_in, measured

LONGEST, DEEPEST, HIGHEST_POWER = 4000, 40, 100  # characters; operations within each other; an exponent

_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_WORDS = re.compile(rf"{_QUOTED}|(?<![\w.])[^\W\d]\w*")
_KEYWORDS = ("and", "or", "not", "in")
_STAND_IN = "_factor_"
_TYPOGRAPHY = str.maketrans(
    {"\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u2212": "-", "\u00d7": "*", "\n": " ", "\r": " "}
)
_OPERATORS = {ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Pow: "**"}
_MISTAKES = {
    ast.BitXor: "write ** for a power, not ^",
    ast.BitAnd: "write 'and', not &",
    ast.BitOr: "write 'or', not |",
    ast.Invert: "write 'not', not ~",
}
_LANGUAGE = (
    "use only factors, numbers, quoted levels, + - * / % **, comparisons, and, or, not, in, "
    f"and {', '.join([*FUNCTIONS, *FOLDS])}"
)


def parse(text: str, axes: Mapping[Any, Axis], optional: Collection[Any] = ()) -> Node:
    """A constant becomes its value, unless it is among the ``optional`` factors, which a row may lack."""
    if len(text) > LONGEST:
        raise ValueError(f"it has {len(text):,} characters, past the limit of {LONGEST:,}; split it up")
    try:
        return _parsed(text, _Reader(axes, optional))
    except ValueError as error:
        unquoted = re.sub(_QUOTED, "", text)
        for name in sorted(map(str, axes), key=len, reverse=True):
            if re.search(r"\W", name) and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", unquoted):
                advice = f"a name that holds spaces or signs goes in quotes or backticks; write `{name}`"
                also = f"{error}. Also, " if set(re.split(r"\W+", name)) <= set(axes) else ""
                raise ValueError(also + advice) from None
        raise


def _parsed(text: str, reader: _Reader) -> Node:
    source = _WORDS.sub(reader.stand_in, text).translate(_TYPOGRAPHY).strip()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's advice is about code
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(f"it is nested deeper than the limit of {DEEPEST}") from None
    except (SyntaxError, ValueError) as error:
        lone_equals = re.search(r"(?<![<>=!])=(?!=)", source)
        advice = "write ==, <= or >=" if lone_equals else "put a name that holds spaces or signs in quotes"
        raise ValueError(f"it cannot be read ({getattr(error, 'msg', error)}); {advice}") from None
    with np.errstate(all="ignore"):
        return reader.condition(tree, 0)


def factor_node(name: Any, axis: Axis, optional: bool = False) -> Node:
    if axis.constant and axis.numeric and not optional:  # a number, so that a mixture may hold one
        return constant(float(axis.quantile(np.zeros(1))[0]))
    error = 0.0 if isinstance(axis, IntegerAxis) else ROUNDING if axis.discrete else None
    return Node("factor", value=name, error=error)


def _normal(name: Any) -> str:
    return unicodedata.normalize("NFKC", str(name))


class _Reader:
    def __init__(self, axes: Mapping[Any, Axis], optional: Collection[Any]) -> None:
        self._optional = optional
        self._axes, self._by_text = axes, {_normal(name): name for name in axes}
        self._words: dict[str, str] = {}

    def stand_in(self, match: re.Match[str]) -> str:
        """Hide a name from Python, which would refuse "yield" or `wing span`."""
        word = match[0]
        if word[0] != "`" and (word[0] in "'\"" or word in _KEYWORDS or _normal(word) not in self._by_text):
            return word
        key = f"{_STAND_IN}{len(self._words)}"
        self._words[key] = word.strip("`")
        return f" {key} "

    def condition(self, tree: ast.expr, depth: int) -> Node:
        node = self._read(tree, depth)
        if node.op == "factor" and all(type(level) is bool for level in self._levels(node) or [0]):
            return Node("is", (node,), True)
        if node.op not in CONDITIONS:
            raise ValueError("it must be true or false for a row; use a comparison, as in a + b <= 1")
        return node

    def _number(self, tree: ast.expr, depth: int) -> Node:
        node = self._read(tree, depth)
        if self._is_text(node):
            raise ValueError(
                f"the levels of {node.value!r} are not numbers; compare it with one by == or !=, "
                f"as in {node.value} == {self._levels(node)[0]!r}"
            )
        return node

    def _levels(self, node: Node) -> tuple[Any, ...]:
        return getattr(self._axes[node.value], "values", ())

    def _is_text(self, node: Node) -> bool:
        return node.op == "factor" and not all(isinstance(level, int | float) for level in self._levels(node))

    def _read(self, tree: ast.expr, depth: int) -> Node:
        if depth > DEEPEST:
            raise ValueError(f"it is nested deeper than the limit of {DEEPEST}")
        depth += 1
        match tree:
            case ast.Constant(value=int() | float() as value):
                return self._folded(constant(value if abs(value) < 2**1023 else math.inf))
            case ast.Constant(value=str(word)):
                return self._factor(word)
            case ast.Name(id="pi"):
                return constant(math.pi)
            case ast.Name(id=word):
                return self._factor(self._words.get(word, word))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(tree, depth)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                operands = self._number(left, depth), self._number(right, depth)
                return self._folded(Node(_OPERATORS[type(operator)], operands))
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._number(operand, depth)
            case ast.UnaryOp(ast.USub(), operand):
                return self._folded(Node("-", (self._number(operand, depth),)))
            case ast.UnaryOp(ast.Not(), operand):
                return Node("not", (self.condition(operand, depth),))
            case ast.BoolOp(junction, parts):
                conditions = tuple(self.condition(part, depth) for part in parts)
                return Node("and" if isinstance(junction, ast.And) else "or", conditions)
            case ast.Compare(left, relations, others):
                sides = zip(relations, itertools.pairwise([left, *others]), strict=True)
                return Node("and", tuple(self._compare(relation, *pair, depth) for relation, pair in sides))
            case ast.Call(ast.Name(id=word), arguments, []):
                return self._call(self._words.get(word, word), arguments, depth)
            case ast.BinOp(op=mistake) | ast.UnaryOp(op=mistake) if type(mistake) in _MISTAKES:
                raise ValueError(_MISTAKES[type(mistake)])
        raise ValueError(_LANGUAGE)

    def _factor(self, word: str) -> Node:
        if _normal(word) in self._by_text:
            name = self._by_text[_normal(word)]
            return factor_node(name, self._axes[name], name in self._optional)
        raise ValueError(_checks.not_a_factor(word, list(self._axes)))

    def _sum(self, tree: ast.expr, depth: int) -> Node:
        """However many terms it has, it is one level deep."""
        terms = []
        while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
            term = self._number(tree.right, depth)
            terms.append(Node("-", (term,)) if isinstance(tree.op, ast.Sub) else term)
            tree = tree.left
        return self._folded(Node("+", (self._number(tree, depth), *reversed(terms))))

    def _call(self, name: str, arguments: list[ast.expr], depth: int) -> Node:
        if name not in FUNCTIONS and name not in FOLDS:
            raise ValueError(f"there is no function {_checks.brief(name)}; {_LANGUAGE}")
        if not arguments or (len(arguments) == 1) != (name in FUNCTIONS):
            raise ValueError(f"{name} takes {'one number' if name in FUNCTIONS else 'two or more numbers'}")
        return self._folded(Node(name, tuple(self._number(argument, depth) for argument in arguments)))

    def _folded(self, node: Node) -> Node:
        """A part with no factor in it becomes its value."""
        if (
            node.op == "**"
            and node.operands[1].op == "number"
            and abs(node.operands[1].value) > HIGHEST_POWER
        ):
            raise ValueError(f"the power {node.operands[1].value:g} is past the limit of {HIGHEST_POWER}")
        if factors_in(node):
            return node
        value, error = map(float, measured(node, {}))
        if not math.isfinite(value):
            raise ValueError(f"a part of it is {value}, whatever the factors are")
        return Node("number", value=value, error=error)

    def _compare(self, relation: ast.cmpop, left: ast.expr, right: ast.expr, depth: int) -> Node:
        match relation, right:
            case ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE(), _:
                sides = self._number(left, depth), self._number(right, depth)
                op = "<" if isinstance(relation, ast.Lt | ast.Gt) else "<="
                return Node(op, sides if isinstance(relation, ast.Lt | ast.LtE) else sides[::-1])
            case ast.Eq() | ast.NotEq(), _:
                node = self._equal(left, right, depth)
            case ast.In() | ast.NotIn(), ast.List([_, *_] as options) | ast.Tuple([_, *_] as options):
                node = Node("or", tuple(self._equal(left, option, depth) for option in options))
            case _:
                raise ValueError("compare with <, <=, >, >=, == or !=, or as in alloy in ['steel', 'brass']")
        return Node("not", (node,)) if isinstance(relation, ast.NotEq | ast.NotIn) else node

    def _equal(self, left: ast.expr, right: ast.expr, depth: int) -> Node:
        if isinstance(left, ast.Constant) and _normal(left.value) not in self._by_text:
            left, right = right, left
        subject = self._read(left, depth)
        if not self._is_text(subject):
            return Node("==", (subject, self._number(right, depth)))
        levels = self._levels(subject)
        word = right.value if isinstance(right, ast.Constant) else None
        named = [level for level in levels if isinstance(word, str) and _normal(level) == _normal(word)]
        if isinstance(right, ast.Constant) and (found := named or [v for v in levels if v == word]):
            if len(levels) == 1 and subject.value not in self._optional:  # a constant
                return Node("==", (constant(0), constant(0)))
            return Node("is", (subject,), found[0])
        text = self._words.get(right.id, right.id) if isinstance(right, ast.Name) else word
        if _normal(text) in self._by_text and self._is_text(other := self._factor(str(text))):
            shared = [level for level in levels if level in self._levels(other)] or levels[:1]
            both = (Node("and", (Node("is", (subject,), v), Node("is", (other,), v))) for v in shared)
            return Node("or", tuple(both))
        raise ValueError(
            f"compare {subject.value!r} with one of its levels, in quotes: {_checks.listed(levels)}"
        )
