"""How Latin a design is, or can become. Each call takes a design in the unit cube, or a Result."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _checks
from .cells import Expansion, expansion_of, grade_of, ranked, voids_of
from .designs import read_design
from .regions.constraints import Constraints
from .result import Result, frame_of_result
from .study import expansion

_MAX_CELLS = 2**40


def _in_cube(design: Any, cells: int | None) -> np.ndarray:
    if not isinstance(design, Result):
        return _checks.unit_design("design", design)
    if not (given := design.settings.get("constraints")):
        return design.unit
    region = Constraints(given, frame_of_result(design))  # whose cells it has
    return region.marginals.spread(region.shares(design.unit), cells or len(design.unit))


def _expansions(design: Any) -> Callable[[int], Expansion]:
    if not isinstance(design, Result):
        return functools.partial(expansion_of, np.sort(_in_cube(design, None), axis=0))
    if design.settings.get("constraints"):
        raise ValueError("a design within constraints has the region's cells; augment it to see its grade")
    frame, _, positions = read_design("design", design, None)
    return functools.partial(expansion, frame, positions)


def grade(design: Any, cells: int | None = None) -> float:
    """The share of the (column, cell) pairs that hold a value, with each axis cut into ``cells``.

    ``cells`` defaults to the number of rows, and then the grade is 1 exactly if the design is Latin.

    >>> grade([[0.1, 0.2], [0.9, 0.4]])
    0.75
    """
    if isinstance(design, Result) and cells is None:
        return design.grade
    cells = None if cells is None else _checks.count("cells", cells, high=_MAX_CELLS)
    x = _in_cube(design, cells)
    return grade_of(x, cells or len(x))


def voids(design: Any, cells: int) -> list[np.ndarray]:
    """For each column, the numbers of its empty cells in rising order, counting from 0.

    >>> [column.tolist() for column in voids([[0.1, 0.2], [0.9, 0.4]], 4)]
    [[1, 2], [2, 3]]
    """
    x = _in_cube(design, cells := _checks.count("cells", cells))
    _checks.memory(f"cells={cells:,}", 9.0 * cells * x.shape[1], "use fewer cells")
    return [voids_of(column, cells) for column in x.T]


def expansion_grade(design: Any, m: int) -> float:
    """The grade that ``augment(design, m)`` will reach.

    >>> expansion_grade([[0.45, 0.1], [0.55, 0.9]], 3)
    0.9
    """
    return _expansions(design)(_checks.count("m", m, low=0, high=_MAX_CELLS)).grade


def rank_expansions(design: Any, sizes: Iterable[int]) -> list[Expansion]:
    """``(m, grade, perfect)`` for each m in ``sizes``: the best grade first, and then the smallest m.

    >>> rank_expansions([[0.45, 0.1], [0.55, 0.9]], [3, 4])
    [Expansion(m=4, grade=1.0, perfect=True), Expansion(m=3, grade=0.9, perfect=False)]
    """
    expansion_by = _expansions(design)
    if not isinstance(sizes, Iterable) or isinstance(sizes, str):
        raise TypeError(
            f"sizes must be a sequence of values of m, such as range(1, 21), not {_checks.brief(sizes)}"
        )
    distinct = {_checks.count("each m in sizes", m, low=0, high=_MAX_CELLS) for m in sizes}
    return ranked(expansion_by(m) for m in distinct)
