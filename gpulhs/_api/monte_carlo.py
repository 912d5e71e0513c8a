"""The public `monte_carlo`."""

from __future__ import annotations

from concurrent.futures import Executor

from .. import _checks
from .._model import criteria
from .._model.criteria import Custom
from .._runtime.options import Options
from .._search.brief import Brief
from .dispatch import best_of
from .keywords import advising
from .result import Result
from .space import Space, domain_of
from .types import BackendName, BuiltIn, Factors, Seed

_CANDIDATE_BYTES = 96  # per value: the best candidate, the next, and their cells


@advising
def monte_carlo(
    n: int,
    factors: Factors | Space,
    *,
    criterion: BuiltIn | Custom = "phi_p",
    candidates: int | None = None,
    centered: bool = False,
    rng: Seed = None,
    backend: BackendName = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Result:
    """The best of many random Latin hypercubes. One seed gives one winner on every backend.

    `anneal` finds far better designs for the built-in criteria, but this search also takes a `Custom` one.

    Parameters
    ----------
    n : int
        The number of rows.
    factors : int, sequence, mapping or Space
        A count for the unit cube, a `Space`, or any factors that `Space` takes.
    criterion : str, PhiP or Custom, default "phi_p"
        Any that `anneal` takes, or a `Custom` one.
    candidates : int, optional
        Random designs to try. By default a few seconds' worth, or 1,000 for a `Custom` criterion.
    centered : bool, default False
        Put each value in the middle of its cell, rather than anywhere in it.
    rng : int or numpy.random.Generator, optional
        The seed. NumPy's global state is never used.
    backend : str, default "auto"
        "cpu", "numpy", "cuda", "cuda:1" for one card, or "cuda:all". "auto" takes a GPU for work that it
        should win.
    time_limit : float, optional
        Seconds for the whole call, which is paced to end by then. By default the effort follows from the
        size.
    workers : int, optional
        CPU threads, or -1 for all cores. By default all, or one for each task on an executor.
    executor : concurrent.futures.Executor, optional
        Workers to share the search between.
    progress : bool, optional
        Show a bar. By default one appears after 1.5 s in a terminal or a notebook.

    Returns
    -------
    Result

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or for arguments that do not go together. The message says what would work.
    RuntimeError
        If the backend cannot run. Any exception that ends a search, ``KeyboardInterrupt`` included, has the
        best design so far as its ``result``.

    Examples
    --------
    >>> monte_carlo(20, 3, criterion="mindist", candidates=1000, rng=1).design.shape
    (20, 3)
    """
    options = Options(rng, backend, time_limit, workers, executor, progress)
    measure, domain = criteria.resolve(criterion), domain_of(factors)
    _checks.design_size(n := _checks.count("n", n), d := len(domain.frame))
    _checks.memory(f"a design of {n:,} x {d:,}", _CANDIDATE_BYTES * n * d, "make it smaller")
    candidates = None if candidates is None else _checks.count("candidates", candidates)
    brief = Brief(domain, n, measure, _checks.flag("centered", centered), options.seed)
    return best_of(brief, candidates, options, {"criterion": criterion, "centered": brief.centered})
