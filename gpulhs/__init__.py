"""Optimised Latin hypercube designs, on a GPU or a CPU.

>>> anneal(20, 3, criterion="c2", rng=1).design.shape
(20, 3)
"""

from typing import TYPE_CHECKING, Any

from . import _legacy
from ._api.anneal import anneal
from ._api.augment import augment
from ._api.grade import expansion_grade, grade, rank_expansions, voids
from ._api.monte_carlo import monte_carlo
from ._api.result import Result
from ._api.sample import sample
from ._api.score import score
from ._api.select import select
from ._api.space import Space
from ._model.criteria import Custom, PhiP
from ._model.schedule import Geometric, Linear
from ._space.cells import Expansion
from ._space.factors.conditional import When
from ._space.factors.integers import Integers
from ._space.factors.levels import Levels
from ._version import __version__

if TYPE_CHECKING:
    from ._api.qmc import LatinHypercube

__all__ = [
    "Custom",
    "Expansion",
    "Geometric",
    "Integers",
    "LatinHypercube",
    "Levels",
    "Linear",
    "PhiP",
    "Result",
    "Space",
    "When",
    "__version__",
    "anneal",
    "augment",
    "expansion_grade",
    "grade",
    "monte_carlo",
    "rank_expansions",
    "sample",
    "score",
    "select",
    "voids",
]

# A pickle names a class by its module, and only this one is sure to stay.
for _class in (Custom, Expansion, Geometric, Integers, Levels, Linear, PhiP, Result, Space, When):
    _class.__module__ = __name__
_legacy.enter_old_modules()


def __getattr__(name: str) -> Any:
    if name == "LatinHypercube":  # on demand, since scipy.stats is slow to import
        from ._api.qmc import LatinHypercube

        return LatinHypercube
    raise AttributeError(f"module 'gpulhs' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
