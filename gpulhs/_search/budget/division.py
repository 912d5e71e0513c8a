"""Making the plan of an annealing run: how its effort is divided between starts, relaxation and swaps.

Without a time limit, all of it follows from the problem and the backend's estimated costs.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._backends.cpu.costs import cpu_costs
from ..._backends.interface import Costs
from ..._model.criteria import Criterion, Discrepancy
from ..._model.problem import Problem
from ..._model.schedule import Geometric
from ..plan import Plan
from ..stages.host_swap import host_move_seconds
from ..stages.relax import FEWEST_RELAX, Relaxation
from ..stages.swap import Swaps
from ..starts.built import wants_built
from ..starts.lattice import is_hurried, wants_lattice
from ..starts.periodic import wants_periodic
from .effort import Machine, Request, default_seconds, relaxed_seconds
from .method import may_relax

_START_SHARE, _LONGEST_START = 0.2, 3.0  # of the search's time, for finding good starts

_SWAP_SHARE = 0.12  # of the time, after relaxation; more gains under 0.1 %
_SHARE_WITH_CHOICES = 0.5  # where swaps can also choose among slots, or finish a periodic start
_RELAX_PER_SWAP = 1.0  # given `steps`, relaxation takes this many times their time
_SHORTEST_RELAXED = 8e-4  # seconds of those; in less, it would not repay the Python that sets it up
_LEAST_DEFAULT_RELAX = 16  # steps, from a random start
_FEWEST_ON_A_LATTICE = 4  # fewer steps gain nothing on it
_PAIRED_CHAINS, _MOST_GPU_CLOUDS = 2, 64  # chains that share a cloud on the CPU; clouds on a GPU
_GPU_TERMS = 20_000_000  # columns of pairs that a card works through in about the time of a step's launches
_ENOUGH_RELAX = 11_000  # steps; by default a small design gets no more, since twice as many gain under 0.1 %
# A GPU makes at least the first times the CPU's steps, if that takes no longer, and at most the second.
_GPU_LEAD, _LARGEST_GPU_LEAD = 2, 4
_WAITED_SWAP_SHARE = 0.02  # in its place, where a GPU would wait for swaps that gain a distance 0.01 %
_GPU_SCORE_SECONDS = 0.25  # the CPU's seconds of final scores that repay compiling them for a GPU
_SWAPPED_MINDIST_ROWS = 150  # past this, swaps never raise a relaxed design's mindist

# For a mean, a short search gains nothing on a built start. It still helps the surrogate of a small design.
_SEARCHED_ROWS, _REPAID_STEPS = 2048, 200

# Where a restriction needs the host, a step costs Python as much for few rows as for a hundred.
_HOST_SECONDS, _HOST_SECONDS_PER_ROW = 0.8, 0.03  # the least effort
_ATTRACTED_EFFORT = 1.3  # with a reference, over the effort in the cube
_USEFUL_RELAX, _MOST_CLOUDS = 5, 8  # steps per value; past that, another cloud gains more

# Swaps.
_NUMPY_FREE_VALUES = 1000  # a NumPy step costs as much for chains with this many values in all as for one,
_NUMPY_ONE_TURN_VALUES = 4000  # and up to this many count as one turn
_FEWEST_STEPS = 64  # two rounds
_USEFUL_STEPS = 50.0  # times the squared number of values: past that, another try gains more
_MOST_TURNS = 2048  # of chains on one core, which bounds their memory
_GEOMETRIC_FALL = 1e-12  # under a clock, a geometric schedule is stretched to cool by this much
_PREPARED_VALUE, _PREPARATION_SHARE = 6e-8, 0.15  # the host's seconds per value of a GPU chain; of a limit
GPU_CHAINS = 512  # "auto" leaves fewer chains than this to the CPU, where each is some 20 times quicker


class _Swapper(NamedTuple):
    """Where the swaps run."""

    backend: str
    costs: Costs
    lanes: int

    def turns(self, problem: Problem, chains: int) -> int:
        if self.backend == "numpy" and chains * problem.n * problem.d < _NUMPY_ONE_TURN_VALUES:
            return 1
        return math.ceil(chains / self.lanes)


def _swapper(problem: Problem, criterion: Criterion, machine: Machine, timed: bool) -> _Swapper:
    """Only a plan for a clock may count on the cores that are really there."""
    assert machine.costs is not None
    if problem.on_host:
        costs = machine.costs._replace(move=host_move_seconds(problem, criterion), rebuild=0.0)
        return _Swapper("host", costs, machine.workers if timed else 1)
    return _Swapper(machine.backend, machine.costs, machine.lanes if timed else machine.costs.lanes)


def _default_seconds(problem: Problem, backend: str) -> float:
    """With relaxation, or where a restriction rules it out, which is no reason to keep the caller waiting."""
    if problem.attracting:
        return _ATTRACTED_EFFORT * relaxed_seconds(problem.free, problem.d, backend)
    least = min(_HOST_SECONDS, _HOST_SECONDS_PER_ROW * problem.free) * problem.on_host
    return max(relaxed_seconds(problem.free, problem.d, backend), least)


def plan_annealing(problem: Problem, criterion: Criterion, request: Request, machine: Machine) -> Plan:
    assert machine.costs is not None
    on_host = machine.host is not None and (request.chains or 0) < GPU_CHAINS
    swapper = _swapper(
        problem, criterion, machine.host if machine.host and on_host else machine, bool(request.time_limit)
    )
    if _start_suffices(problem, criterion, request, machine):
        return Plan(1, _LONGEST_START, 0, 1, 0)
    relaxes = may_relax(problem, criterion, request)
    plan = _with_relaxation(problem, criterion, request, machine, swapper) if relaxes else None
    plan = plan or _swaps_alone(problem, criterion, request, swapper)
    unasked = request.relax is None and request.steps is None
    if relaxes and unasked and is_hurried(problem, criterion, plan.relax, bool(request.time_limit)):
        idle = plan.relax < _FEWEST_ON_A_LATTICE and not (plan.steps or request.chains)
        plan = replace(Plan(1, plan.start_seconds, 0, 1, 0) if idle else plan, hurried=True)
    if problem.matches and all(plan.chains <= step.chains for step in problem.matches):
        plan = replace(plan, refines=True)
    if machine.host is None or machine.host.costs is None:
        return plan
    # Most cards are slow in float64.
    host_score = machine.host.costs.score * machine.host.costs.lanes * machine.workers / machine.host.lanes
    quick = host_score < max(machine.costs.score, _GPU_SCORE_SECONDS / plan.chains)
    return replace(plan, swaps_on_host=on_host, scores_on_host=quick)


def _start_suffices(problem: Problem, criterion: Criterion, request: Request, machine: Machine) -> bool:
    """Whether a search in time n² would not repay a mean."""
    assert machine.costs is not None
    asked = any(
        given is not None for given in (request.relax, request.steps, request.chains, request.schedule)
    )
    if asked or problem.n <= _SEARCHED_ROWS or not wants_built(problem, criterion):
        return False
    step_seconds = Relaxation.seconds_per_step(problem, machine.costs, 1)
    return _REPAID_STEPS * step_seconds > (request.time_limit or _default_seconds(problem, machine.backend))


def _swaps_alone(problem: Problem, criterion: Criterion, request: Request, swapper: _Swapper) -> Plan:
    move, limit, steps = swapper.costs.move, request.time_limit, request.steps
    seconds = limit or default_seconds(problem.free, problem.d, swapper.backend)
    if not limit and (problem.block or problem.labelled or problem.on_host):
        seconds = _default_seconds(problem, swapper.backend)
    chains = request.chains or _default_chains(problem, criterion, request, swapper, seconds)
    turns = swapper.turns(problem, chains)
    if steps is not None:
        seconds = min(steps * turns * move, limit or math.inf)
    elif limit and isinstance(request.schedule, Geometric):
        steps = math.ceil(math.log(_GEOMETRIC_FALL) / math.log(request.schedule.c))
    else:
        steps = int(max(_FEWEST_STEPS, seconds / (move * (turns if limit else min(turns, _MOST_TURNS)))))
    elastic = (Swaps.name,) if limit and request.steps is None else ()
    return Plan(chains, _start_seconds(seconds), 0, 1, steps, elastic=elastic)


def _default_chains(
    problem: Problem, criterion: Criterion, request: Request, swapper: _Swapper, seconds: float
) -> int:
    if problem.trivial:
        return 1
    if swapper.backend.startswith("cuda"):
        each = _PREPARED_VALUE * problem.n * problem.d + swapper.costs.score
        chains = max(1, int(min(swapper.lanes, _PREPARATION_SHARE * (request.time_limit or math.inf) / each)))
    elif request.steps is not None or problem.on_host:
        chains = swapper.lanes
    elif swapper.backend == "numpy":
        chains = swapper.lanes * max(1, _NUMPY_FREE_VALUES // (problem.n * problem.d))
    else:
        useful = _USEFUL_STEPS * (problem.free * problem.d) ** 2
        chains = swapper.lanes * max(1, min(_MOST_TURNS, round(seconds / swapper.costs.move / useful)))
    good_start = wants_periodic(problem, criterion, relaxed=False) or wants_lattice(problem, criterion)
    return max(chains, 2) if good_start else chains  # one chain takes it, and the other stays free


def _with_relaxation(
    problem: Problem, criterion: Criterion, request: Request, machine: Machine, swapper: _Swapper
) -> Plan | None:
    """None if the effort is too small for relaxation to start, and swaps can do more with it."""
    assert machine.costs is not None
    limit, steps = request.time_limit, request.steps
    periodic = wants_periodic(problem, criterion, relaxed=True)
    seconds = limit or _relaxed_default(problem, criterion, machine, swapper, periodic)
    swap_share = _swap_share(problem, criterion, request, swapper, seconds, periodic)
    waits = machine.backend != swapper.backend and criterion.local and request.steps is None
    if waits and swap_share == _SWAP_SHARE:
        swap_share = _WAITED_SWAP_SHARE * (swapper.costs.rebuild < _WAITED_SWAP_SHARE * seconds / 2)
    chains, sharing = _clouds(problem, request, machine, swapper, swap_share > 0, periodic)
    if problem.on_host:  # a grip holds each chain's own cloud
        useful = Relaxation.seconds_for(problem, machine.costs, 1, _USEFUL_RELAX * problem.base.size)
        tries = (
            int(np.clip(seconds / useful, 1, _MOST_CLOUDS)) if request.relax is None and steps is None else 1
        )
        chains, sharing = request.chains or tries * swapper.lanes, 1
    clouds = math.ceil(chains / sharing / (machine.workers if limit else 1))
    costs = _as_timed(machine) if limit else machine.costs
    seconds_for = functools.partial(Relaxation.seconds_for, problem, costs, clouds)
    steps_in = functools.partial(Relaxation.steps_in, problem, costs, clouds)
    move_seconds = swapper.costs.move * swapper.turns(problem, chains)

    if request.relax is not None:
        relax = request.relax
        if steps is not None or not limit:
            seconds = seconds_for(relax) + (steps or 0) * move_seconds
    elif steps is not None:
        seconds = min((1 + _RELAX_PER_SWAP) * steps * move_seconds, limit or math.inf)
        relaxing = min(_RELAX_PER_SWAP * steps * move_seconds, seconds)
        relax = steps_in(relaxing) if relaxing >= _SHORTEST_RELAXED else 0
    else:
        relax = _default_relax(
            problem, criterion, request, seconds, lambda spent: steps_in((1 - swap_share) * spent)
        )
    if request.relax is None and relax < FEWEST_RELAX:
        if swap_share:
            return None
        relax += 1

    if steps is None:
        steps = _closing_swaps(request, seconds, seconds_for(relax), swap_share, move_seconds)
    if request.relax is None and request.steps is None and not limit:
        relax = min(relax, _ENOUGH_RELAX)
    share = seconds_for(relax) / (seconds_for(relax) + steps * move_seconds)
    elastic = _elastic_stages(request, steps)
    return Plan(chains, _start_seconds(seconds), relax, sharing, steps, relax_share=share, elastic=elastic)


def _as_timed(machine: Machine) -> Costs:
    """Its costs with the cores that are really there."""
    assert machine.costs is not None
    costs, lanes = machine.costs, machine.lanes // machine.workers
    if machine.backend != "cpu" or lanes < 1:
        return costs
    return costs._replace(relax=costs.relax * costs.lanes / lanes, lanes=lanes)


def _default_relax(
    problem: Problem, criterion: Criterion, request: Request, seconds: float, steps_in: Callable[[float], int]
) -> int:
    lattice = wants_lattice(problem, criterion)
    if lattice or wants_periodic(problem, criterion, relaxed=True):
        seconds -= _start_seconds(seconds)
    good_start = lattice or isinstance(criterion, Discrepancy)
    return max(steps_in(seconds), 0 if good_start or request.time_limit else _LEAST_DEFAULT_RELAX)


def _closing_swaps(
    request: Request, seconds: float, relaxing: float, share: float, move_seconds: float
) -> int:
    """Their ``share`` of the time, or all that a given ``relax`` leaves of a limit."""
    if not share:
        return 0
    swapping = seconds - relaxing if request.time_limit and request.relax else relaxing * share / (1 - share)
    return max(_FEWEST_STEPS, int(swapping / move_seconds))


def _elastic_stages(request: Request, steps: int) -> tuple[str, ...]:
    """Those of a run with relaxation whose length the caller has left to the clock."""
    if not request.time_limit or request.steps is not None:
        return ()
    return (Relaxation.name,) * (request.relax is None) + (Swaps.name,) * bool(steps)


def _start_seconds(seconds: float) -> float:
    return min(seconds * _START_SHARE, _LONGEST_START)


def _relaxed_default(
    problem: Problem, criterion: Criterion, machine: Machine, swapper: _Swapper, periodic: bool
) -> float:
    """The estimated seconds of a run with relaxation, where the caller has set no effort."""
    assert machine.costs is not None
    seconds = _default_seconds(problem, machine.backend)
    if machine.backend.startswith("cuda"):
        on_cpu, cpu = _default_seconds(problem, "cpu"), cpu_costs(problem.n, problem.d, criterion)
        steps = max(1, Relaxation.steps_in(problem, cpu, 1, on_cpu))
        same, lead, largest_lead = (
            Relaxation.seconds_for(problem, machine.costs, 1, times * steps)
            for times in (1, _GPU_LEAD, _LARGEST_GPU_LEAD)
        )
        seconds = min(seconds, largest_lead)  # so a better card ends sooner
        if machine.host:  # which must not mean less work than the CPU would have done
            seconds = max(seconds, min(on_cpu, lead), same)
    if periodic:  # such a start often wins, so it gets no less time than without relaxation
        seconds = max(seconds, default_seconds(problem.free, problem.d, swapper.backend))
    return seconds


def _swap_share(
    problem: Problem,
    criterion: Criterion,
    request: Request,
    swapper: _Swapper,
    seconds: float,
    periodic: bool,
) -> float:
    """Of the time, for swaps after relaxation, or 0 for none."""
    choices = problem.discrete or problem.labelled or problem.base.shape[1] > problem.free
    share = _SHARE_WITH_CHOICES if choices or periodic or problem.on_host else _SWAP_SHARE
    if request.steps is not None:
        return share if request.steps else 0.0
    futile = criterion.maximize and problem.free > _SWAPPED_MINDIST_ROWS and not choices
    if problem.on_host and not choices:  # of the host's slow swaps, only MaxPro's gain much
        futile = criterion.local or bool(problem.attracting) or len(problem.tied_columns()) == 1
    return 0.0 if futile or swapper.costs.rebuild > share * seconds else share


def _clouds(
    problem: Problem, request: Request, machine: Machine, swapper: _Swapper, swaps: bool, periodic: bool
) -> tuple[int, int]:
    """The chains, and how many of them share a cloud."""
    assert machine.costs is not None
    workers = machine.workers if request.time_limit else 1
    if machine.backend.startswith("cuda"):
        clouds = workers * max(1, min(_MOST_GPU_CLOUDS, _GPU_TERMS // (problem.n**2 * problem.d)))
        chains = request.chains or min(swapper.lanes, clouds * _PAIRED_CHAINS)
    elif request.chains:
        chains, clouds = request.chains, math.ceil(request.chains / _PAIRED_CHAINS)
    else:  # where one cloud cannot keep the cores busy, they get more
        lanes = _as_timed(machine).lanes if request.time_limit else machine.costs.lanes
        chains, clouds = swapper.lanes, workers * math.ceil(lanes / min(lanes, machine.costs.cloud_lanes))
    if not request.chains:
        chains = max(chains if swaps else clouds, 2 * periodic)
    return chains, math.ceil(chains / clouds)


def estimated_seconds(problem: Problem, criterion: Criterion, plan: Plan, machine: Machine) -> float:
    assert machine.costs is not None
    swapper = _swapper(
        problem, criterion, machine.host if machine.host and plan.swaps_on_host else machine, timed=True
    )
    relaxing = Relaxation.seconds_for(
        problem, machine.costs, math.ceil(plan.chains / plan.sharing), plan.relax
    )
    scorer = (
        machine.host.costs if machine.host and machine.host.costs and plan.scores_on_host else machine.costs
    )
    scoring = plan.chains * scorer.score * bool(plan.steps or (plan.relax and not problem.labelled))
    chain = plan.steps * swapper.costs.move + swapper.costs.rebuild * bool(plan.steps)
    shared = (relaxing + scoring) * machine.costs.lanes / machine.lanes
    return 0.0 if problem.trivial else shared + chain * swapper.turns(problem, plan.chains)
