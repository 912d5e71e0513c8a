"""The public searches: monte_carlo, anneal and augment."""

from __future__ import annotations

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

from .. import _checks
from .._model import criteria
from .._model.criteria import Criterion, Custom
from .._model.schedule import Geometric, Linear
from .._search import effort
from .._search.effort import Request
from .._search.options import Options
from .._search.plan import MAX_CHAINS
from .designs import read_design, warn_if_not_of_the_cube
from .frame import Frame
from .inheritance import UNSAID, inherited, warn_of_losses, warn_of_other_criterion
from .plain_factors import to_plain
from .reordering import warn_if_correlated
from .result import Result, frame_of_result
from .searching import annealed, at_random, best_of, sample_limit
from .shaping import Shape, listed
from .space import Space, frame_of

_CANDIDATE_BYTES = 96  # per value: the best candidate, the next, and their cells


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
    options = Options(rng, backend, time_limit, workers, executor, progress)
    measure, frame = criteria.resolve(criterion), frame_of(factors)
    _checks.design_size(n := _checks.count("n", n), len(frame))
    _checks.memory(
        f"a design of {n:,} x {len(frame):,}", _CANDIDATE_BYTES * n * len(frame), "make it smaller"
    )
    candidates = None if candidates is None else _checks.count("candidates", candidates)
    centered = _checks.flag("centered", centered)
    study = Shape(frame, measure).new_design(n, centered, options.rng)
    return best_of(study, measure, candidates, options, {"criterion": criterion, "centered": centered})


def anneal(
    n: int,
    factors: Any,
    *,
    criterion: Any = "phi_p",
    chains: int | None = None,
    steps: int | None = None,
    relax: int | None = None,
    schedule: Geometric | Linear | None = None,
    moves: str = "local",
    initial: Any = None,
    constraints: Any = None,
    correlation: Any = None,
    slices: int | None = None,
    strength: int = 1,
    centered: bool = False,
    rng: Any = None,
    backend: str = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    plan: Mapping[str, Any] | None = None,
) -> Result:
    """The best Latin hypercube of ``n`` rows that simulated annealing sees. The defaults need no tuning.

    >>> result = anneal(20, {"load": (10, 20), "layers": Integers(1, 4)}, rng=1)
    >>> result.grade, np.bincount(result.table["layers"])[1:].tolist()
    (1.0, [5, 5, 5, 5])

    Parameters
    ----------
    factors : a count for the unit cube, or anything else that `Space` takes.
    criterion : "phi_p", "mindist", "maxpro", "c2", "wrap_around", "mixture", "smooth" or `PhiP`.
        "smooth", with ``centered``, is the best choice for most studies.
    chains, steps : independent chains, and swaps per chain. The defaults follow from the problem.
    relax : steps that move all points at once, before the swaps. 0 leaves them out, as does a schedule.
        With it, ``steps=0`` leaves out the swaps.
    schedule : None to tune itself, or `Geometric` or `Linear`.
    moves : "local" swaps values a few ranks apart; "uniform" swaps any two, as the classic method does.
    initial : a design to start from, in the factors' units. Each column keeps its values.
    constraints : one or a list, in the factors' units, which every row meets. Each is a string such as
        "load * span <= 40", a function from a mapping of columns to a Boolean per row, or a
        ``scipy.optimize.LinearConstraint``.
    correlation : a d x d Spearman matrix for the design to have.
    slices : the number of equal batches, each a Latin hypercube itself. ``result.slice`` labels the rows.
    strength : 2 also puts one row in each of the p x p blocks of every pair of factors, for n = p * p.
    centered : put values in the middle of their cells rather than at random within them.
    rng : a seed or a NumPy Generator.
    backend : "auto", "cpu", "numpy", "cuda", "cuda:1" for one card, or "cuda:all".
    time_limit : seconds. The schedule is paced to end cold by then, or sooner if ``steps`` run out.
    workers : CPU threads, or -1 for all cores. By default all, or one per task on an executor.
    executor : a ``concurrent.futures.Executor`` to spread the chains over.
    progress : show a bar. By default one appears in terminals and notebooks when a run takes a while.
    plan : comes from a result's ``settings``, and replays that run. There is no need to write one.

    Any exception that ends the search, ``KeyboardInterrupt`` included, has the best design so far as
    its ``result``.
    """
    options = Options(rng, backend, time_limit, workers, executor, progress)
    measure, frame = criteria.resolve(criterion), frame_of(factors)
    if isinstance(measure, Custom):
        raise TypeError(
            "anneal needs a built-in criterion, which it can update move by move; use monte_carlo for Custom"
        )
    _checks.design_size(n := _checks.count("n", n), len(frame))
    request = _request(n, len(frame), options, chains, relax, steps, plan, measure, schedule)
    _checks.choice("moves", moves, ("local", "uniform"))
    centered = _checks.flag("centered", centered)
    shape = Shape(frame, measure, constraints, correlation, slices, strength)
    given = {"initial": initial, "schedule": schedule, "relax": request.relax or None}
    shape.suffices = sample_limit(options, plan)
    shape.refuse(moves=moves != "local", **{name: value is not None for name, value in given.items()})
    source = initial
    if initial is None:
        study = shape.new_design(n, centered, options.rng)
    else:
        study = shape.rearranged(n, initial, options.rng)
        initial = frame.stack(frame.read("initial", initial)[0])  # outlives changes to the caller's array
    settings = {
        "criterion": criterion,
        "schedule": schedule,
        "moves": moves,
        "initial": initial,
        "centered": centered,
    }
    result = annealed(study, measure, request, plan, options, settings | shape.settings)
    if isinstance(source, Result):
        warn_of_losses(source, result, 0, "augment adds rows within them")
    return result


def augment(
    design: Any,
    m: int,
    *,
    factors: Any = None,
    criterion: Any = UNSAID,
    chains: int | None = None,
    steps: int | None = None,
    relax: int | None = None,
    constraints: Any = None,
    correlation: Any = None,
    centered: bool = False,
    rng: Any = None,
    backend: str = "auto",
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    plan: Mapping[str, Any] | None = None,
) -> Result:
    """Add ``m`` rows to a design. The old rows come first, unchanged, and the grade is `expansion_grade`.

    The new values go into empty cells, and are annealed to suit old and new rows together. With
    ``criterion=None`` they are placed at random, and with a `Custom` criterion the best of ``steps``
    random expansions wins. ``design`` is in the units of ``factors``, or else in the unit cube. A
    `Result` brings its own factors, and its constraints or correlation. The other arguments are those of
    `anneal`.

    >>> augment(sample(5, 2, rng=1), 5, rng=1).grade
    1.0
    """
    options = Options(rng, backend, time_limit, workers, executor, progress)
    measure = None if criterion is None else criteria.resolve(criterion)
    m = _checks.count("m", m, low=0)
    source = design if isinstance(design, Result) else None
    if source and factors is None:
        factors = frame_of_result(source)
    frame, old, positions = read_design("design", design, factors, old=True)
    dropped = constraints is not None and not listed(constraints)  # on purpose
    if source:
        constraints, correlation = inherited(source, frame, constraints, correlation)
    if criterion is UNSAID:
        criterion = str(UNSAID)
        if source and m:
            warn_of_other_criterion(source)
    if len(positions) + m > _checks.MAX_ROWS:
        raise ValueError(f"m = {m:,} would take the design past the limit of {_checks.MAX_ROWS:,} rows")
    _checks.design_size(len(positions) + m, len(frame))
    request = _request(len(positions) + m, len(frame), options, chains, relax, steps, plan, measure)
    centered = _checks.flag("centered", centered)
    shape = Shape(frame, measure, constraints, correlation)
    if factors is None and m and "constraints" not in shape.settings:
        warn_if_not_of_the_cube(frame, positions)
    if not shape.settings and not dropped:
        warn_if_correlated(frame.names, frame.by_size(positions), m)
    if measure is not None and m:  # only then is there a plan, to record what the clock decided
        shape.suffices = sample_limit(options, plan)
    study = shape.grown(old, positions, m, centered, options.rng)
    settings = {"factors": _plain(factors, frame), "criterion": criterion, "centered": centered}
    settings |= shape.settings
    if measure is None or m == 0:
        result = at_random(study, options, settings)
    elif isinstance(measure, Custom):
        candidates = request.steps and request.steps * (request.chains or 1)
        result = best_of(study, measure, candidates, options, settings, "steps")
    else:
        result = annealed(study, measure, request, plan, options, settings)
    if source and m:
        advice = None if dropped else "repeat them to keep them, or drop them with constraints=[]"
        warn_of_losses(source, result, len(positions), advice)
    return result


def _request(
    n: int,
    d: int,
    options: Options,
    chains: Any,
    relax: Any,
    steps: Any,
    plan: Any,
    criterion: Criterion | Custom | None,
    schedule: Any = None,
) -> Request:
    has_forces = isinstance(criterion, Criterion)
    if plan is not None and (
        schedule is not None or not has_forces
    ):  # `relax` came with another run's settings
        relax, steps = 0, steps or None
    relax = None if relax is None else _checks.count("relax", relax, low=0)
    steps = None if steps is None else _checks.count("steps", steps, low=0 if relax else 1)
    chains = None if chains is None else _checks.count("chains", chains, high=MAX_CHAINS)
    effort.check_memory(n, d, chains)
    if not isinstance(schedule, Geometric | Linear | None):
        raise TypeError(
            f"schedule must be None, Geometric(t0, c) or Linear(t0), not {_checks.brief(schedule)}"
        )
    if relax and schedule is not None:
        raise ValueError(
            "relax does not go with schedule, which is the classic method of swaps alone; leave one out"
        )
    if relax and not has_forces:
        raise ValueError("relax needs a built-in criterion, whose forces it follows; leave it out")
    return Request(options.time_limit, True, chains=chains, relax=relax, steps=steps, schedule=schedule)


def _plain(factors: Any, frame: Frame) -> Any:
    """``factors`` in a form that JSON keeps, as far as there is one."""
    if factors is None or _checks.is_whole(factors):
        return factors and len(frame)
    entries = [to_plain(axis.factor) for axis in frame.axes]
    if any(hasattr(entry, "icdf") for entry in entries):  # only a Space pickles those truly
        return Space(frame)
    return dict(zip(frame.names, entries, strict=True)) if frame.named else entries
