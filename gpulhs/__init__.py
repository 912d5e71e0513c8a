"""Optimised Latin hypercube designs, on a GPU or a CPU.

>>> anneal(20, 3, criterion="c2", rng=1).design.shape
(20, 3)
"""

from typing import TYPE_CHECKING, Any

from ._criteria import Custom, PhiP
from ._factors import Integers, Levels
from ._grade import expansion_grade, grade, rank_expansions, voids
from ._optimise import anneal, augment, monte_carlo
from ._result import Result
from ._sample import sample
from ._score import score
from ._search.schedule import Geometric, Linear
from ._space import Space
from ._version import __version__

if TYPE_CHECKING:
    from ._qmc import LatinHypercube

__all__ = [
    "Custom",
    "Geometric",
    "Integers",
    "LatinHypercube",
    "Levels",
    "Linear",
    "PhiP",
    "Result",
    "Space",
    "__version__",
    "anneal",
    "augment",
    "expansion_grade",
    "grade",
    "monte_carlo",
    "rank_expansions",
    "sample",
    "score",
    "voids",
]


def __getattr__(name: str) -> Any:
    if name == "LatinHypercube":  # on demand, since scipy.stats is slow to import
        from ._qmc import LatinHypercube

        return LatinHypercube
    raise AttributeError(f"module 'gpulhs' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
