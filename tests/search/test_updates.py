"""Every incremental update is held to a full rescore by SciPy, on random problems."""

import numpy as np
import pytest
from oracles import CRITERIA, assert_close, expected

from gpulhs import Integers, PhiP
from gpulhs._backends.choice import select
from gpulhs._backends.interface import ChainSetup
from gpulhs._model import criteria
from gpulhs._model.schedule import GEOMETRIC, Ramp, Rules
from gpulhs._search.brief import Brief, Rows
from gpulhs._search.study import Study
from gpulhs._space.domain import Domain
from gpulhs._space.frame import Frame


def present_designs(chains, problem, values):
    """Where the chains are now, rather than their best."""
    if hasattr(chains, "_slot"):
        return problem.designs(chains._slot, values)
    work = chains._backend.to_host(chains._work).view(np.int32)
    stride = int(chains._job["stride"][0])
    slots = work[:, problem.d * stride : 2 * problem.d * stride].reshape(len(work), problem.d, stride)
    return problem.designs(slots[:, :, len(problem.fixed) :], values)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("criterion", [*CRITERIA, PhiP(300)], ids=str)
@pytest.mark.grid("backend", "criterion")
def test_running_energy_equals_a_full_rescore(backend, criterion, seed, monkeypatch):
    rng = np.random.default_rng(seed)
    n, d, fixed = int(rng.integers(6, 70)), int(rng.integers(3, 9)), int(rng.integers(2, 20)) * (seed % 3 > 0)
    space = Frame([(0, 1)] * d + [Integers(0, 2)] * (seed == 4 and criterion != "maxpro"))
    if fixed:  # old rows that are not Latin leave spare slots
        old = Rows(*space.read("old", space.table(rng.random((fixed, len(space))))))
        study = Study(Brief(Domain(space), n, None, False, 0, old))
    else:
        study = Study(Brief(Domain(space), n, None, seed == 3, seed))
    problem, measure, steps = study.problem, criteria.resolve(criterion), 640
    engine = select(backend, 1, measure)
    monkeypatch.setattr(type(engine), "stores_pairs", lambda *_: seed % 2 == 1, raising=False)
    # The last two seeds are hot enough to take nearly every move, which makes the total leap about.
    rules = (
        Rules(focus=0.5, hot=0.3) if seed < 4 else Rules(GEOMETRIC, local=seed == 4, t0=100.0, decay=-20.0)
    )
    starts = problem.starts(seed, np.arange(2))
    chains = engine.chains(ChainSetup(problem, measure, rules, steps, seed, 0, starts, np.zeros(2)))

    for stop in range(0, steps + 1, 128):
        while chains.advance(Ramp(0, 0.0, 1 / steps), stop, steps, 100) < stop:
            pass
        best = problem.designs(chains.best_slots(0, 2), starts.values)
        running = measure.value(chains.best_energies(), problem.n, problem.d, True)
        assert_close(running, [expected(x, criterion, fixed) for x in best], 3e-4)
        smooth = "phi_p" if criterion == "mindist" else criterion
        for i, x in enumerate(present_designs(chains, problem, starts.values)):
            row = (trace := chains.traces(i, 1)[0])[trace["step"].argmax()]
            energy = criteria.Energy(float(row["total"]), float(row["scale"]))
            assert_close(
                criteria.resolve(smooth).value(energy, problem.n, problem.d, True),
                expected(x, smooth, fixed),
                3e-4,
            )
            assert criterion != "mindist" or running[i] >= expected(x, criterion, fixed) * (1 - 1e-5)
    assert (best != problem.designs(*starts)).any()
