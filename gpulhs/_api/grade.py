"""How Latin a design is, or can become. Within constraints, the cells are those of the region."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import _checks
from .._space.cells import Expansion, ranked
from .._space.frame import Frame
from .._space.grading import Cells, Grading, Piece
from .designs import read_design
from .keywords import advising
from .result import Result, positions_of
from .space import Space
from .types import DesignLike, Factors

_MAX_CELLS = 2**40


def _grading(design: Any, factors: Any) -> Grading:
    if factors is None and not isinstance(design, Result):  # it may have more factors than a Frame takes
        x = _checks.unit_design("design", design)
        columns = list(range(x.shape[1]))
        return Grading([Piece(columns, Cells(Frame(1), columns, False), x, 1.0)])
    domain, rows = read_design("design", design, factors)
    return domain.grading(positions_of(design) if factors is None else rows.positions)


@advising
def grade(design: DesignLike, cells: int | None = None, *, factors: Factors | Space | None = None) -> float:
    """The share of the (column, cell) pairs that hold a value. Constants are left out.

    Parameters
    ----------
    design : array_like, DataFrame, mapping or Result
        In the units of ``factors``, or else in the unit cube. A `Result` brings its own space.
    cells : int, optional
        How many each column is cut into. By default the number of rows, and then 1 means Latin.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in.

    Returns
    -------
    float

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or a value that its factor cannot take. The message says what would work.

    Examples
    --------
    >>> grade([[0.1, 0.2], [0.9, 0.4]])
    0.75
    """
    if isinstance(design, Result) and cells is None and factors is None:
        return design.grade
    grading = _grading(design, factors)
    return grading.grade(grading.rows if cells is None else _checks.count("cells", cells, high=_MAX_CELLS))


@advising
def voids(design: DesignLike, cells: int, *, factors: Factors | Space | None = None) -> list[np.ndarray]:
    """The empty cells of each column.

    Parameters
    ----------
    design : array_like, DataFrame, mapping or Result
        In the units of ``factors``, or else in the unit cube. A `Result` brings its own space.
    cells : int
        How many each column is cut into.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in.

    Returns
    -------
    list of ndarray
        For each column, the numbers of its empty cells in rising order, counting from 0.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or a value that its factor cannot take. The message says what would work.

    Examples
    --------
    >>> [column.tolist() for column in voids([[0.1, 0.2], [0.9, 0.4]], 4)]
    [[1, 2], [2, 3]]
    """
    grading, cells = _grading(design, factors), _checks.count("cells", cells)
    _checks.memory(f"cells={cells:,}", 9.0 * cells * len(grading.pieces[0].columns), "use fewer cells")
    return grading.voids(cells)


@advising
def expansion_grade(design: DesignLike, m: int, *, factors: Factors | Space | None = None) -> float:
    """The grade that ``augment(design, m)`` will reach, unless the shape of a region prevents it.

    Parameters
    ----------
    design : array_like, DataFrame, mapping or Result
        In the units of ``factors``, or else in the unit cube. A `Result` brings its own space.
    m : int
        The number of rows to add.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in.

    Returns
    -------
    float

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or a value that its factor cannot take. The message says what would work.

    Examples
    --------
    >>> expansion_grade([[0.45, 0.1], [0.55, 0.9]], 3)
    0.9
    """
    return _grading(design, factors).expansion(_checks.count("m", m, low=0, high=_MAX_CELLS)).grade


@advising
def rank_expansions(
    design: DesignLike, sizes: Iterable[int], *, factors: Factors | Space | None = None
) -> list[Expansion]:
    """The `expansion_grade` for each of several numbers of rows to add.

    Parameters
    ----------
    design : array_like, DataFrame, mapping or Result
        In the units of ``factors``, or else in the unit cube. A `Result` brings its own space.
    sizes : iterable of int
        The values of m.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in.

    Returns
    -------
    list of Expansion
        ``(m, grade, perfect)`` for each: the best grade first, and then the smallest m.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or a value that its factor cannot take. The message says what would work.

    Examples
    --------
    >>> rank_expansions([[0.45, 0.1], [0.55, 0.9]], [3, 4])
    [Expansion(m=4, grade=1.0, perfect=True), Expansion(m=3, grade=0.9, perfect=False)]
    """
    grading = _grading(design, factors)
    if not isinstance(sizes, Iterable) or isinstance(sizes, str):
        raise TypeError(
            f"sizes must be a sequence of values of m, such as range(1, 21), not {_checks.brief(sizes)}"
        )
    distinct = {_checks.count("each m in sizes", m, low=0, high=_MAX_CELLS) for m in sizes}
    return ranked(map(grading.expansion, distinct))
