"""The public searches: monte_carlo, anneal and augment."""

from __future__ import annotations

import functools
from concurrent.futures import Executor
from typing import Any

from . import _checks, _criteria, _study
from ._backends import select
from ._criteria import Criterion, Custom
from ._result import Result
from ._search import effort
from ._search.base import unsearched
from ._search.driver import Ending, Options, drive
from ._search.schedule import Geometric, Linear
from ._space import Space
from ._study import Study


def monte_carlo(
    n: int,
    factors: Any,
    *,
    criterion: Any = "phi_p",
    candidates: int | None = None,
    centered: bool = False,
    rng: Any = None,
    backend: str = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Result:
    """The best of ``candidates`` random Latin hypercubes. One seed gives one winner on every backend.

    `anneal` finds far better designs for the built-in criteria; this search also takes a `Custom` one.
    The other arguments are those of `anneal`.

    >>> monte_carlo(20, 3, criterion="mindist", candidates=1000, rng=1).design.shape
    (20, 3)
    """
    measure, space = _criteria.resolve(criterion), Space(factors)
    _checks.design_size(n := _checks.count("n", n), len(space))
    _checks.memory(f"a design of {n:,} x {len(space):,}", 96.0 * n * len(space), "make it smaller")
    candidates = None if candidates is None else _checks.count("candidates", candidates)
    options = Options(rng, backend, time_limit, workers, executor, progress)
    study = _study.new_design(n, space, centered)
    return _best_of(study, measure, candidates, options, {"criterion": criterion, "centered": centered})


def anneal(
    n: int,
    factors: Any,
    *,
    criterion: Any = "phi_p",
    chains: int | None = None,
    steps: int | None = None,
    schedule: Geometric | Linear | None = None,
    moves: str = "local",
    initial: Any = None,
    centered: bool = False,
    rng: Any = None,
    backend: str = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Result:
    """The best Latin hypercube of ``n`` rows that simulated annealing sees. The defaults need no tuning.

    >>> result = anneal(20, {"load": (10, 20), "layers": Integers(1, 4)}, rng=1)
    >>> result.grade, np.bincount(result.table["layers"])[1:].tolist()
    (1.0, [5, 5, 5, 5])

    Parameters
    ----------
    factors : a count for the unit cube, or anything else that `Space` takes.
    criterion : "phi_p", "mindist", "maxpro", "c2", "wrap_around", "mixture" or `PhiP`.
    chains, steps : independent chains, and moves per chain. The defaults follow from the problem.
    schedule : None to tune itself, or `Geometric` or `Linear`.
    moves : "local" swaps values a few ranks apart; "uniform" swaps any two, as the classic method does.
    initial : a design to start from, in the factors' units. Each column keeps its values.
    centered : put values in the middle of their cells rather than at random within them.
    rng : a seed or a NumPy Generator.
    backend : "auto", "cpu", "numpy", "cuda", "cuda:1" for one card, or "cuda:all".
    time_limit : seconds. The schedule is paced to end cold by then, or sooner if ``steps`` run out.
    workers : CPU threads; by default all cores, or one per task on an executor.
    executor : a ``concurrent.futures.Executor`` to spread the chains over.
    progress : show a bar. By default one appears in terminals and notebooks when a run takes a while.

    Any exception that ends the search, ``KeyboardInterrupt`` included, has the best design so far as
    its ``result``.
    """
    measure, space = _criteria.resolve(criterion), Space(factors)
    if isinstance(measure, Custom):
        raise TypeError(
            "anneal needs a built-in criterion, which it can update move by move; use monte_carlo for Custom"
        )
    _checks.design_size(n := _checks.count("n", n), len(space))
    effort.check_chains(n, len(space), chains, steps)
    if not isinstance(schedule, Geometric | Linear | None):
        raise TypeError(f"schedule must be None, Geometric(t0, c) or Linear(t0), not {schedule!r}")
    _checks.choice("moves", moves, ("local", "uniform"))
    centered = _checks.flag("centered", centered)
    options = Options(rng, backend, time_limit, workers, executor, progress)
    study = _study.new_design(n, space, centered) if initial is None else _study.rearranged(n, space, initial)
    if initial is not None:  # a copy, so that the settings outlive changes to the caller's array
        initial = space._stack(space._read("initial", initial)[0])
    settings = {
        "criterion": criterion,
        "schedule": schedule,
        "moves": moves,
        "initial": initial,
        "centered": centered,
    }
    return _annealed(study, measure, chains, steps, options, settings)


def augment(
    design: Any,
    m: int,
    *,
    factors: Any = None,
    criterion: Any = "phi_p",
    chains: int | None = None,
    steps: int | None = None,
    centered: bool = False,
    rng: Any = None,
    backend: str = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Result:
    """Add ``m`` rows to a design. The old rows come first, unchanged, and the grade is `expansion_grade`.

    The new values go into empty cells, and are annealed to suit old and new rows together. With
    ``criterion=None`` they are placed at random, and with a `Custom` criterion the best of ``steps``
    random expansions wins. ``design`` is in the units of ``factors``, or else in the unit cube. The other
    arguments are those of `anneal`.

    >>> augment(sample(5, 2, rng=1), 5, rng=1).grade
    1.0
    """
    measure = None if criterion is None else _criteria.resolve(criterion)
    m = _checks.count("m", m, low=0)
    if isinstance(design, Result):
        raise TypeError("design must be an array or a table; pass result.design or result.table")
    if factors is None:
        d = _checks.unit_design("design", design).shape[1]
        names = _checks.named_columns("design", design)
        space = Space(d if names is None else dict.fromkeys(names, (0, 1)))
    else:
        space = Space(factors)
    old, positions = space._read("design", design)
    if len(positions) + m > _checks.MAX_ROWS:
        raise ValueError(f"m = {m:,} would take the design past the limit of {_checks.MAX_ROWS:,} rows")
    _checks.design_size(len(positions) + m, len(space))
    effort.check_chains(len(positions) + m, len(space), chains, steps)
    options = Options(rng, backend, time_limit, workers, executor, progress)
    study = _study.grown(space, old, positions, m, centered, options.rng)
    settings = {"factors": factors, "criterion": criterion, "centered": centered}

    if measure is None or m == 0:
        name = select("auto" if executor else backend, workers, None).name
        outcome = unsearched(study.problem, options.rng)
        return Result(study, outcome, name, "trivial", settings | {"rng": options.rng, "backend": name})
    if isinstance(measure, Custom):
        return _best_of(study, measure, steps and steps * (chains or 1), options, settings, "steps")
    return _annealed(study, measure, chains, steps, options, settings)


def _best_of(
    study: Study,
    criterion: Criterion | Custom,
    candidates: int | None,
    options: Options,
    settings: dict[str, Any],
    keyword: str = "candidates",
) -> Result:
    study.check(criterion)
    problem = study.problem

    def finish(ending: Ending) -> Result:
        result = _result(study, options, settings, ending)
        result.settings[keyword] = result.settings.pop("candidates")
        return result

    plan = functools.partial(effort.plan_monte_carlo, problem, criterion, candidates, options)
    return drive(
        problem,
        criterion,
        options,
        effort.cpu_seconds(problem, criterion, options, candidates=candidates),
        plan,
        finish,
    )


def _annealed(
    study: Study,
    criterion: Criterion,
    chains: int | None,
    steps: int | None,
    options: Options,
    settings: dict[str, Any],
) -> Result:
    study.check(criterion)
    problem, local = study.problem, settings.get("moves", "local") == "local"
    plan = functools.partial(
        effort.plan_annealing, problem, criterion, chains, steps, settings.get("schedule"), local, options
    )
    seconds = effort.cpu_seconds(problem, criterion, options, chains=chains, steps=steps)
    return drive(
        problem, criterion, options, seconds, plan, functools.partial(_result, study, options, settings)
    )


def _result(study: Study, options: Options, settings: dict[str, Any], ending: Ending) -> Result:
    replay = settings | ending.search.effort(ending.outcome) | {"rng": options.rng, "backend": ending.backend}
    return Result(study, ending.outcome, ending.backend, ending.reason, replay)
