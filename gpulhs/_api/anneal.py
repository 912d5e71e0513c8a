"""The public `anneal`."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Literal

from .. import _checks
from .._model import criteria
from .._model.criteria import Custom
from .._model.schedule import Geometric, Linear
from .._runtime.options import Options
from .._search.brief import Brief, Rows
from .._structure.strength import check_strength
from .dispatch import annealed, checked_request
from .inheritance import warn_of_losses
from .keywords import advising
from .result import Result
from .space import Space, domain_of
from .types import BackendName, BuiltIn, Constraints, Correlation, DesignLike, Factors, Seed


@advising
def anneal(
    n: int,
    factors: Factors | Space,
    *,
    criterion: BuiltIn = "phi_p",
    chains: int | None = None,
    steps: int | None = None,
    relax: int | None = None,
    schedule: Geometric | Linear | None = None,
    moves: Literal["local", "uniform"] = "local",
    initial: DesignLike | None = None,
    constraints: Constraints | None = None,
    correlation: Correlation | None = None,
    slices: int | None = None,
    strength: Literal[1, 2] = 1,
    centered: bool = False,
    rng: Seed = None,
    backend: BackendName = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    plan: Mapping[str, object] | None = None,
) -> Result:
    """An optimised Latin hypercube of ``n`` rows. The defaults need no tuning.

    Parameters
    ----------
    n : int
        The number of rows.
    factors : int, sequence, mapping or Space
        A count for the unit cube, a `Space`, or any factors that `Space` takes.
    criterion : str or PhiP, default "phi_p"
        "phi_p", "mindist", "maxpro", "smooth", "c2", "wrap_around", "mixture" or `PhiP`. "smooth" is the
        best choice for most studies.
    chains : int, optional
        Independent tries, of which the best wins. By default two; more for a tiny design, and one for a huge
        one.
    steps : int, optional
        Swaps to try in each chain. It may be 0 if ``relax`` is given. By default, what the effort leaves.
    relax : int, optional
        Steps that move all points at once, before the swaps; 0 for none. By default, most of the effort
        where it helps, or about as long as the given ``steps`` take.
    schedule : Geometric or Linear, optional
        The cooling of a classic search. By default the temperature tunes itself.
    moves : {"local", "uniform"}, default "local"
        Swap values a few ranks apart, or any two as the classic method does.
    initial : array_like, DataFrame, mapping or Result, optional
        A design to improve, in the factors' units. Each column keeps its values, in a new order.
    constraints : str, callable, LinearConstraint or a list of them, optional
        What every row must meet, as for `Space`. They add to those of a space.
    correlation : mapping or array_like, optional
        Spearman correlations, as for `Space`. They add to those of a space.
    slices : int, optional
        The number of equal batches, each a Latin hypercube itself. ``result.slice`` labels the rows.
    strength : {1, 2}, default 1
        2 also puts one row in each of the p x p blocks of every pair of factors, for n = p * p.
    centered : bool, default False
        Put each value in the middle of its cell, rather than anywhere in it. "smooth" does better without.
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
    plan : mapping, optional
        Comes with a result's ``settings``, and replays that run. Do not write one.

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
    >>> result = anneal(20, {"load": (10, 20), "layers": Integers(1, 4)}, rng=1)
    >>> result.grade, np.bincount(result.table["layers"])[1:].tolist()
    (1.0, [5, 5, 5, 5])
    """
    options = Options(rng, backend, time_limit, workers, executor, progress)
    measure, domain = criteria.resolve(criterion), domain_of(factors).including(constraints, correlation)
    if isinstance(measure, Custom):
        raise TypeError(
            "anneal needs a built-in criterion, which it can update move by move; use monte_carlo for Custom"
        )
    _checks.design_size(n := _checks.count("n", n), d := len(domain.frame))
    request = checked_request(n, d, options, chains, relax, steps, plan, measure, schedule)
    uniform = _checks.choice("moves", moves, ("local", "uniform")) == "uniform"
    rows = None if initial is None else Rows(*domain.frame.read("initial", initial))
    if rows and len(rows.positions) != n:
        raise ValueError(
            f"initial must have shape ({n}, {d}) to match n and factors, not {rows.positions.shape}"
        )
    shape = {"slices": _checks.count("slices", slices)} if slices is not None else {}
    shape |= {"strength": 2} if check_strength(strength) == 2 else {}
    classic = ("schedule",) * (schedule is not None) + ("moves",) * uniform
    centered = _checks.flag("centered", centered)
    brief = Brief(domain, n, measure, centered, options.seed, None, rows, classic=classic, **shape)
    copied = rows and domain.frame.stack(rows.table)  # it outlives changes to the caller's array
    settings = {
        "criterion": criterion,
        "schedule": schedule,
        "moves": moves,
        "initial": copied,
        "centered": centered,
    }
    result = annealed(brief, request, plan, options, settings | domain.settings | shape)
    if isinstance(initial, Result):
        warn_of_losses(initial, result, 0, "give result.space as the factors to keep them")
    return result
