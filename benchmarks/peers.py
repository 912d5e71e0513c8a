"""gpulhs beside OpenTURNS, SciPy, SMT and egobox, all timed in this run.

Each peer is met on the criterion that it optimises, with randomised designs. Every time is that of a
whole call, and every figure is a median over seeds.
"""

from __future__ import annotations

import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import egobox
import numpy as np
import openturns as ot
from common import Report, backends, check, duration, independent_score, options, seconds_to_reach, timed
from scipy.spatial.distance import pdist
from scipy.stats import qmc
from smt.sampling_methods import LHS

import gpulhs

PHI_10 = gpulhs.PhiP(10)
OT_CRITERIA = {"c2": ot.SpaceFillingC2, "phi_p": ot.SpaceFillingPhiP, "mindist": ot.SpaceFillingMinDist}
SCIPY_CRITERIA = {
    "c2": qmc.discrepancy,
    "phi_p": lambda x: (pdist(x, "sqeuclidean") ** -25).sum(),
    "mindist": lambda x: -pdist(x, "sqeuclidean").min(),
}


class Peer(NamedTuple):
    name: str
    criterion: Any
    design: Callable[[int, int, int], Any]  # of n, d and a seed
    slow: bool = False  # minutes per run at 1,000 rows


class Finish(NamedTuple):
    peer: Peer
    n: int
    d: int
    value: float
    seconds: float


def label(criterion: Any) -> str:
    return "phi_50" if criterion == "phi_p" else str(criterion)


def ot_experiment(n: int, d: int, seed: int) -> ot.LHSExperiment:
    ot.RandomGenerator.SetSeed(seed)
    experiment = ot.LHSExperiment(ot.JointDistribution([ot.Uniform(0, 1)] * d), n)
    experiment.setAlwaysShuffle(True)  # or its Monte Carlo search only jitters one permutation
    return experiment


def ot_annealing(criterion: str, steps: int) -> Peer:
    def design(n: int, d: int, seed: int) -> Any:
        profile = ot.GeometricProfile(10, 0.999, steps)
        return ot.SimulatedAnnealingLHS(
            ot_experiment(n, d, seed), OT_CRITERIA[criterion](), profile
        ).generate()

    return Peer(f"OpenTURNS, {steps:,} steps", criterion, design, slow=criterion == "phi_p")


def peers(quick: bool) -> list[Peer]:
    def cube(d: int) -> np.ndarray:
        return np.array([[0.0, 1.0]] * d)

    return [
        ot_annealing("c2", 2_000 if quick else 20_000),
        ot_annealing("c2", 5_000 if quick else 100_000),
        Peer(
            "SciPy random-cd",
            "c2",
            lambda n, d, s: qmc.LatinHypercube(d, optimization="random-cd", rng=s).random(n),
        ),
        ot_annealing("phi_p", 2_000 if quick else 20_000),
        Peer("SMT ESE", PHI_10, lambda n, d, s: LHS(xlimits=cube(d), criterion="ese", seed=s)(n)),
        Peer("egobox ESE", PHI_10, lambda n, d, s: egobox.lhs(cube(d), n, seed=s)),
    ]


def finish_of(peer: Peer, n: int, d: int, seeds: int) -> Finish:
    runs = [timed(peer.design, n, d, seed) for seed in range(1 if peer.slow and n > 500 else seeds)]
    value = statistics.median(independent_score(np.array(x), peer.criterion) for x, _ in runs)
    return Finish(peer, n, d, value, statistics.median(seconds for _, seconds in runs))


def one_chain(n: int, d: int, criterion: Any, backend: str) -> Callable[[int, int], gpulhs.Result]:
    return lambda steps, seed: gpulhs.anneal(
        n, d, criterion=criterion, steps=steps, chains=1, rng=seed, backend=backend
    )


def race(finish: Finish, backend: str, seeds: int) -> list[Any]:
    peer, n, d, value, seconds = finish
    search = one_chain(n, d, peer.criterion, backend)
    check(search(1000, 0))
    ours, steps = seconds_to_reach(value, False, search, seeds)
    return [
        f"{n} x {d}",
        peer.name,
        label(peer.criterion),
        f"{value:.5g}",
        duration(seconds),
        f"{steps:,}",
        duration(ours),
        f"{seconds / ours:,.0f}",
    ]


def defaults(finishes: list[Finish], backend: str, quick: bool) -> list[list[Any]]:
    rows = []
    for n, d, criterion in dict.fromkeys((f.n, f.d, f.peer.criterion) for f in finishes):
        best = min(f.value for f in finishes if (f.n, f.d, f.peer.criterion) == (n, d, criterion))
        effort = {"steps": 20_000} if quick else {}
        result, seconds = timed(gpulhs.anneal, n, d, criterion=criterion, rng=0, backend=backend, **effort)
        rows.append(
            [f"{n} x {d}", label(criterion), f"{best:.5g}", f"{check(result).value:.5g}", duration(seconds)]
        )
    return rows


def monte_carlo_rates(n: int, d: int, criterion: str, backend: str, seconds: float) -> list[Any]:
    def scipy_loop(count: int) -> None:
        engine = qmc.LatinHypercube(d, rng=0)
        min(SCIPY_CRITERIA[criterion](engine.random(n)) for _ in range(count))

    def openturns(count: int) -> None:
        ot.MonteCarloLHS(ot_experiment(n, d, 0), count, OT_CRITERIA[criterion]()).generate()

    def ours(count: int) -> gpulhs.Result:
        return gpulhs.monte_carlo(n, d, criterion=criterion, candidates=count, rng=0, backend=backend)

    def count_for(search: Callable[[int], Any]) -> int:
        count = 2
        while (taken := timed(search, count)[1]) < seconds / 8:
            count *= 4
        return max(2, int(count * seconds / taken))

    check(ours(100))
    counts = {search: count_for(search) for search in (openturns, scipy_loop, ours)}
    rates = np.median(
        [[count / timed(search, count)[1] for search, count in counts.items()] for _ in range(3)], axis=0
    )
    return [
        f"{n} x {d}",
        label(criterion),
        *(f"{rate:,.0f}" for rate in rates),
        f"{rates[2] / rates[:2].max():.0f}",
    ]


def plot(finishes: list[Finish], backend: str, path: Path, longest: float) -> None:
    from matplotlib.figure import Figure

    sizes = list(dict.fromkeys((f.n, f.d) for f in finishes))
    figure = Figure(figsize=(11, 3.7 * len(sizes)), layout="constrained")
    names = list(dict.fromkeys(finish.peer.name for finish in finishes))
    styles = {name: f"C{i + 1}{'sD^vP*'[i]}" for i, name in enumerate(names)}
    handles = {}
    for (n, d), row in zip(sizes, figure.subplots(len(sizes), 3, squeeze=False), strict=True):
        for criterion, axes in zip(("c2", "phi_p", PHI_10), row, strict=True):
            search, curve, steps = one_chain(n, d, criterion, backend), [(0.0, 0.0)], n
            search(steps, 0)
            while curve[-1][0] < longest:
                runs = [timed(search, steps, seed) for seed in range(3 if curve[-1][0] < 0.1 else 1)]
                curve.append(tuple(np.median([(seconds, result.value) for result, seconds in runs], axis=0)))
                steps *= 3
            ours = f"gpulhs, {backend}, one chain"
            (handles[ours],) = axes.semilogx(*np.transpose(curve[1:]), "C0o-", markersize=3)
            here = [f for f in finishes if (f.n, f.d, f.peer.criterion) == (n, d, criterion)]
            for finish in here:
                name = finish.peer.name
                (handles[name],) = axes.semilogx(finish.seconds, finish.value, styles[name])
            axes.set(title=f"{n} x {d}", xlabel="seconds", ylabel=f"{label(criterion)} (lower is better)")
            axes.margins(y=0.12)
            axes.grid(alpha=0.3)
    figure.legend(handles.values(), handles, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    args = options(
        __doc__,
        plot={"type": Path, "help": "draw quality against time into this image"},
        rows={"type": int, "nargs": "+", "default": [100, 1000], "help": "the sizes, each in 10 factors"},
    )
    sizes, seeds = ([(20, 3)], 1) if args.quick else ([(n, 10) for n in args.rows], 5)
    report = Report(args, "openturns", "smt", "egobox")
    names = backends(args)
    finishes, rows = [], {name: [] for name in names}
    for n, d in sizes:
        for peer in peers(args.quick):  # we follow each peer at once, since a machine's speed drifts
            finishes.append(finish_of(peer, n, d, seeds if n < 500 else 3))
            for name in names:
                rows[name].append(race(finishes[-1], name, seeds))
    for name in names:
        header = [
            "n x d",
            "peer",
            "criterion",
            "its result",
            "its time",
            "our steps",
            "our time",
            "times sooner",
        ]
        report.table(f"Time to reach a peer's final result, {name}", header, rows[name])
        header = ["n x d", "criterion", "best peer", "gpulhs", "our time"]
        report.table(f"Default effort, {name}", header, defaults(finishes, name, args.quick))
        report.table(
            f"Monte Carlo candidates per second, {name}",
            ["n x d", "criterion", "OpenTURNS", "SciPy loop", "gpulhs", "times the faster peer"],
            [
                monte_carlo_rates(n, d, c, name, 0.02 if args.quick else 0.7)
                for n, d in sizes
                for c in OT_CRITERIA
            ],
        )
    if args.plot:
        plot(finishes, args.backend, args.plot, 0.01 if args.quick else 1.0)


if __name__ == "__main__":
    main()
