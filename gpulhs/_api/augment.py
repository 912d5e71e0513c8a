"""The public `augment`."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from .. import _checks
from .._model import criteria
from .._model.criteria import Custom
from .._runtime.options import Options
from .._search.brief import Brief
from .._space.correlation import warn_if_correlated
from .._space.domain import Domain, as_list
from .._space.factors.entries import to_plain
from .._space.frame import Frame
from .designs import read_design, warn_if_not_of_the_cube
from .dispatch import annealed, at_random, best_of, checked_request
from .inheritance import UNSAID, warn_of_losses, warn_of_other_criterion, with_factors
from .keywords import advising
from .result import Result
from .space import Space, space_of
from .types import BackendName, BuiltIn, Constraints, Correlation, DesignLike, Factors, Seed


@advising
def augment(
    design: DesignLike,
    m: int,
    *,
    factors: Factors | Space | None = None,
    criterion: BuiltIn | Custom | None = UNSAID,
    chains: int | None = None,
    steps: int | None = None,
    relax: int | None = None,
    constraints: Constraints | None = None,
    correlation: Correlation | None = None,
    centered: bool = False,
    rng: Seed = None,
    backend: BackendName = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    plan: Mapping[str, object] | None = None,
) -> Result:
    """Add ``m`` rows to a design. The old rows come first, unchanged, and the grade is `expansion_grade`.

    The new values go into empty cells, and are annealed to suit old and new rows together. Under "smooth",
    the outermost value of a very heavy tail may share a cell instead, so that the factor's mean stays exact.

    Parameters
    ----------
    design : array_like, DataFrame, mapping or Result
        In the units of ``factors``, or else in the unit cube. A `Result` brings its own space.
    m : int
        The number of rows to add.
    factors : int, sequence, mapping or Space, optional
        The space that the design is in.
    criterion : str, PhiP, Custom or None, default "phi_p"
        Any that `anneal` takes. None places the rows at random, and with a `Custom` one the best of
        ``steps`` random expansions wins.
    chains : int, optional
        Independent tries, of which the best wins. By default two; more for a tiny design, and one for a huge
        one.
    steps : int, optional
        Swaps to try in each chain. It may be 0 if ``relax`` is given. By default, what the effort leaves.
    relax : int, optional
        Steps that move all points at once, before the swaps; 0 for none. By default, most of the effort
        where it helps, or about as long as the given ``steps`` take.
    constraints : str, callable, LinearConstraint or a list of them, optional
        As for `Space`. They add to those of ``factors``, but replace a `Result`'s own, with a warning if the
        new rows break those. ``[]`` drops them without one.
    correlation : mapping or array_like, optional
        Likewise.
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
    plan : mapping, optional
        Comes with a result's ``settings``, and replays that run. Do not write one.

    Returns
    -------
    Result
        With the old rows and the new.

    Raises
    ------
    ValueError, TypeError
        For an invalid argument, or for arguments that do not go together. The message says what would work.
    RuntimeError
        If the backend cannot run. Any exception that ends a search, ``KeyboardInterrupt`` included, has the
        best design so far as its ``result``.

    Examples
    --------
    >>> augment(sample(5, 2, rng=1), 5, rng=1).grade
    1.0
    """
    options = Options(rng, backend, time_limit, workers, executor, progress)
    measure = None if criterion is None else criteria.resolve(criterion)
    m, source = _checks.count("m", m, low=0), design if isinstance(design, Result) else None
    dropped = constraints is not None and not as_list(constraints)  # on purpose
    if source:
        keeps = correlation is None and not as_list(constraints)
        factors, design = space_of(with_factors(source, factors, keeps and not dropped, keeps)), source.table
    domain, old = read_design("design", design, factors, old=True)
    domain, (n, d) = domain.including(constraints, correlation), old.positions.shape
    if n + m > _checks.MAX_ROWS:
        raise ValueError(f"m = {m:,} would take the design past the limit of {_checks.MAX_ROWS:,} rows")
    _checks.design_size(n + m, d)
    request = checked_request(n + m, d, options, chains, relax, steps, plan, measure)
    brief = Brief(domain, m, measure, _checks.flag("centered", centered), options.seed, old)
    if criterion is UNSAID and source and m:
        warn_of_other_criterion(source)
    if factors is None and m and not domain.constraints:
        warn_if_not_of_the_cube(domain.frame, old.positions)
    if not domain.settings and not dropped:
        warn_if_correlated(domain.frame.names, domain.for_ranks(old.positions), m)
    if infeasible := domain.breaches(old.table):
        _checks.warn(f"in the old design, {infeasible}; old rows stay as they are")

    settings = {
        "factors": _plain(factors, domain.frame),
        "criterion": "phi_p" if criterion is UNSAID else criterion,
    }
    settings |= {"centered": brief.centered} | domain.settings
    if measure is None or m == 0:
        result = at_random(brief, options, settings)
    elif isinstance(measure, Custom):
        result = best_of(
            brief,
            request.steps and request.steps * (request.chains or 1),
            options,
            settings,
            "steps",
        )
    else:
        result = annealed(brief, request, plan, options, settings)
    if source and m:
        advice = None if dropped else "repeat them to keep them, or drop them with constraints=[]"
        warn_of_losses(source, result, n, advice)
    return result


def _plain(factors: Any, frame: Frame) -> Any:
    """``factors`` in a form that JSON keeps, as far as there is one."""
    if factors is None or _checks.is_whole(factors):
        return factors and len(frame)
    entries = [to_plain(factor) for factor in frame.by_name.values()]
    if any(
        hasattr(getattr(entry, "factor", entry), "icdf") for entry in entries
    ):  # only a Space pickles those truly
        return space_of(Domain(frame))
    return dict(zip(frame.names, entries, strict=True)) if frame.named else entries
