"""Which rows have each conditional factor."""

from __future__ import annotations

import graphlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .factors.axis import Axis
from .factors.conditional import is_inactive
from .language import expression
from .language.expression import Node
from .language.parsing import parse


class Condition(NamedTuple):
    text: str
    tree: Node
    optional: frozenset[Any]  # the factors that it reads and that a row may lack

    def holds(self, table: Mapping[Any, np.ndarray]) -> np.ndarray:
        """``table`` needs only the factors that it reads, and one column at least."""
        rows = len(next(iter(table.values())))
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._is(True, self.tree, table), rows)

    def _is(self, wanted: bool, node: Node, table: Mapping[Any, np.ndarray]) -> Any:
        """Kleene's logic: a comparison with what a row lacks is neither true nor false."""
        if node.op == "not":
            return self._is(not wanted, node.operands[0], table)
        if node.op in ("and", "or"):
            join = np.all if (node.op == "and") == wanted else np.any
            return join(
                np.broadcast_arrays(*(self._is(wanted, part, table) for part in node.operands)), axis=0
            )
        verdict = expression.violation(node, table, wanted) == 0
        for name in self.optional.intersection(expression.factors_in(node)):
            verdict = verdict & ~is_inactive(table[name])
        return verdict


def conditions_of(texts: Mapping[Any, str], axes: Mapping[Any, Axis]) -> dict[Any, Condition]:
    """By factor, each after those that it reads."""
    trees = {}
    for name, text in texts.items():
        try:
            trees[name] = parse(text, axes, optional=texts.keys())
        except ValueError as error:
            raise ValueError(
                f"factor {_checks.brief(name)}: condition {_checks.brief(text, 100)}: {error}"
            ) from None
        if None in getattr(axes[name], "values", ()) or "" in getattr(axes[name], "values", ()):
            raise ValueError(
                f"factor {_checks.brief(name)}: None or '' would mean that a row lacks it; rename that level"
            )
    reads = {
        name: [other for other in expression.factors_in(tree) if other in texts]
        for name, tree in trees.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(reads).static_order())
    except graphlib.CycleError as error:
        cycle = ", which depends on ".join(map(repr, reversed(error.args[1])))
        raise ValueError(
            f"the conditions form a cycle: {cycle}; one of them must not read the next"
        ) from None
    if len(texts) == len(axes):
        raise ValueError("every factor is conditional; at least one must exist in every row")
    return {name: Condition(texts[name], trees[name], frozenset(reads[name])) for name in order}
