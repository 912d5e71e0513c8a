"""The types of the public calls' arguments, so that an editor can offer their values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._model.criteria import PhiP
from .._space.factors.conditional import When
from .._space.factors.integers import Integers
from .._space.factors.levels import Levels


class _Frozen(Protocol):
    """A distribution such as ``scipy.stats.norm(5, 1)`` or ``scipy.stats.Normal()``."""

    def cdf(self, x: Any, /) -> Any: ...


class _OpenTurns(Protocol):
    def computeCDF(self, x: Any, /) -> Any: ...


class _Linear(Protocol):
    """A ``scipy.optimize.LinearConstraint``."""

    A: Any


Factor: TypeAlias = (
    float | Sequence[float] | Integers | Levels | When | _Frozen | _OpenTurns | Mapping[str, object]
)
Factors: TypeAlias = int | Sequence[Factor] | Mapping[str, Factor] | np.ndarray | _OpenTurns
Constraint: TypeAlias = str | Callable[[Mapping[str, np.ndarray]], ArrayLike] | _Linear
Constraints: TypeAlias = Constraint | Sequence[Constraint]
Correlation: TypeAlias = ArrayLike | Mapping[tuple[str, str], float]
DesignLike: TypeAlias = ArrayLike | Mapping[str, ArrayLike]  # a DataFrame and a Result are array-like too
BuiltIn: TypeAlias = Literal["phi_p", "mindist", "maxpro", "smooth", "c2", "wrap_around", "mixture"] | PhiP
BackendName: TypeAlias = Literal["auto", "cpu", "numpy", "cuda", "cuda:all", "cuda:0", "cuda:1"] | str
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.RandomState | None
