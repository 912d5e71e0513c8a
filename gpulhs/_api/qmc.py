"""A drop-in replacement for SciPy's LatinHypercube engine."""

from __future__ import annotations

import functools
import numbers
from typing import Any, Literal

import numpy as np
from scipy.stats import qmc

from .. import _checks
from .._backends.choice import check_name
from .._model import criteria, random
from .._model.criteria import Custom
from .._search.brief import Brief
from .._structure.strength import check_strength
from .anneal import anneal
from .keywords import advising
from .monte_carlo import monte_carlo
from .sample import sample, sampled
from .space import domain_of
from .types import BackendName, BuiltIn, Seed


class LatinHypercube(qmc.QMCEngine):
    """``scipy.stats.qmc.LatinHypercube``, with gpulhs doing the optimisation.

    Each call of ``random`` gives a separate design.

    Parameters
    ----------
    d : int
        The number of factors.
    scramble : bool, default True
        False centres the values in their cells.
    strength : {1, 2}, default 1
        2 needs n = p * p for a prime p. The optimisation keeps it.
    optimization : {"random-cd", "lloyd"}, optional
        "random-cd" anneals the C2 discrepancy, and "lloyd" is SciPy's own. By default the design is plain.
    rng, seed : int or numpy.random.Generator, optional
        Two names for the seed.
    criterion : str, PhiP or Custom, optional
        In place of ``optimization``: any that `anneal` takes, or a `Custom` one for the best of many.
    backend : str, default "auto"
        As for `anneal`.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument. The message says what would work.

    Examples
    --------
    >>> LatinHypercube(3, optimization="random-cd", rng=1).random(10).shape
    (10, 3)
    """

    __module__ = "gpulhs"  # what pickles refer to
    _strength: Literal[1, 2] = 1  # for those that hold none

    @advising
    def __init__(
        self,
        d: int,
        *,
        scramble: bool = True,
        strength: Literal[1, 2] = 1,
        optimization: Literal["random-cd", "lloyd"] | str | None = None,
        rng: Seed = None,
        seed: Seed = None,
        criterion: BuiltIn | Custom | None = None,
        backend: BackendName = "auto",
    ) -> None:
        self._strength = check_strength(strength)
        if rng is not None and seed is not None:
            raise TypeError("give rng or seed, not both")
        if optimization is not None:
            if not isinstance(optimization, str) or optimization.lower() not in ("random-cd", "lloyd"):
                raise ValueError(
                    f"{_checks.brief(optimization)} is not a valid optimization method; "
                    "use 'random-cd' or 'lloyd'"
                )
            optimization = optimization.lower()
        if criterion is not None:
            if isinstance(criteria.resolve(criterion), Custom) and strength == 2:
                raise ValueError("a Custom criterion does not go with strength; use a built-in one")
            if optimization is not None and (optimization, criterion) != ("random-cd", "c2"):
                raise ValueError(
                    f"optimization={optimization!r} has its own criterion; give only one of the two"
                )
        check_name(backend)
        seed = seed if rng is None else rng
        if not isinstance(seed, numbers.Integral | np.random.RandomState | None):  # SciPy's seed= takes less
            seed = np.random.default_rng(seed)
        super().__init__(d=d, optimization="lloyd" if optimization == "lloyd" else None, seed=seed)
        self.scramble = scramble
        self._criterion: Any = "c2" if optimization == "random-cd" else criterion
        self._backend = backend
        # SciPy rebuilds engines from these two: distributions from the first, and qmc_quad from the
        # second. Centred designs would bias qmc_quad's error estimate, so its copies are scrambled.
        self._optimization = optimization
        self._init_quad = {"d": d, "optimization": optimization, "criterion": criterion, "backend": backend}
        self._init_quad["strength"] = strength

    def _random(self, n: int = 1, *, workers: int = 1) -> np.ndarray:
        # SciPy passes workers=1 unless told otherwise, so only a larger number limits the threads.
        if _checks.count("n", n, low=0) == 0 or self.d == 0:
            return np.empty((n, self.d))
        custom = isinstance(self._criterion, criteria.Custom)
        if self._criterion is None or (self.d == 1 and not custom):  # one column has no better order
            return self._plain(n)
        search: Any = monte_carlo if custom else functools.partial(anneal, strength=self._strength)
        return search(
            n,
            self.d,
            criterion=self._criterion,
            centered=not self.scramble,
            rng=self.rng,
            backend=self._backend,
            workers=workers if workers > 1 else None,
        ).unit

    def _plain(self, n: int) -> np.ndarray:
        if self._strength == 1:
            return sample(n, self.d, centered=not self.scramble, rng=self.rng)
        return sampled(
            Brief(domain_of(self.d), n, None, not self.scramble, random.seed_from(self.rng), strength=2)
        )
