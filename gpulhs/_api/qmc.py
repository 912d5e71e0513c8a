"""A drop-in replacement for SciPy's LatinHypercube engine."""

from __future__ import annotations

import functools
import numbers
from typing import Any

import numpy as np
from scipy.stats import qmc

from .. import _checks
from .._backends.choice import check_name
from .._model import criteria, random
from .._model.arrays import random_array
from .._model.structure import in_blocks
from .blocks import check_strength, prime_for
from .frame import Frame
from .optimise import anneal, monte_carlo
from .sample import sample
from .shaping import Shape


class LatinHypercube(qmc.QMCEngine):
    """``scipy.stats.qmc.LatinHypercube``, with gpulhs doing the optimisation.

    ``optimization="random-cd"`` anneals the C2 discrepancy, and ``"lloyd"`` is SciPy's own. ``criterion``
    anneals any other criterion instead, or takes the best of many for a `Custom` one. With none of
    these the design is a plain random one. ``scramble=False`` centres the values in their cells.
    ``strength=2`` needs n = p * p for a prime p, and the optimisation keeps it.
    Each call of ``random`` gives a separate design.

    >>> LatinHypercube(3, optimization="random-cd", rng=1).random(10).shape
    (10, 3)
    """

    __module__ = "gpulhs"  # what pickles refer to
    _strength = 1  # for those that hold none

    def __init__(
        self,
        d: int,
        *,
        scramble: bool = True,
        strength: int = 1,
        optimization: str | None = None,
        rng: Any = None,
        seed: Any = None,
        criterion: Any = None,
        backend: str = "auto",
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
            Shape(Frame(1), criteria.resolve(criterion), strength=strength)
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
        self._criterion = "c2" if optimization == "random-cd" else criterion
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
        search = monte_carlo if custom else functools.partial(anneal, strength=self._strength)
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
        prime = prime_for(n, self.d) if self._strength == 2 else None
        x = sample(n, self.d, centered=not self.scramble, rng=self.rng)
        if prime is None:
            return x
        blocks = random_array(prime, self.d, np.random.default_rng(random.seed_from(self.rng)))
        return np.take_along_axis(np.sort(x, axis=0), in_blocks(blocks, x.T.argsort()).T, axis=0)
