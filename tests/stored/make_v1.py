"""Wrote the files in v1/, with commit ee5d733 installed. They must never be written again.

expected.json holds what that commit read from each of them.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import gpulhs as g

FOLDER = Path(__file__).parent / "v1"
FACTORS = {"load": (10, 20), "layers": g.Integers(1, 4), "alloy": g.Levels(["steel", "brass"])}
TOML = """\
load = [10, 20]
span = { low = 0.5, high = 2 }
layers = { integers = [1, 4] }
alloy = { levels = ["steel", "=brass", "01"] }
modulus = { distribution = "norm", loc = 200, scale = 10 }
"""
QUICK = {"steps": 96, "chains": 2, "rng": 1}
OLD = g.sample(6, 2, rng=0)


def interrupted():
    calls = iter(range(3))

    def stop(x):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return x[0, 0]

    try:
        g.monte_carlo(6, 2, criterion=g.Custom(stop), candidates=9, rng=1)
    except KeyboardInterrupt as error:
        error.result.criterion = error.result.settings["criterion"] = g.Custom(np.std)
        return error.result


def looked_at():
    result = g.anneal(6, 2, criterion="wrap_around", **QUICK)
    repr(result), result.history, result.chain_values
    result.label = "set by the user"
    return result


RESULTS = {
    "anneal": g.anneal(8, FACTORS, **QUICK),
    "anneal_timed": g.anneal(12, 3, criterion="c2", time_limit=0.05, chains=2, rng=1),
    "anneal_geometric": g.anneal(6, 2, criterion=g.PhiP(10), schedule=g.Geometric(1, 0.9), **QUICK),
    "anneal_initial": g.anneal(6, 2, criterion="mindist", schedule=g.Linear(1), initial=OLD, **QUICK),
    "anneal_numpy": g.anneal(6, 2, criterion="maxpro", backend="numpy", **QUICK),
    "anneal_looked_at": looked_at(),
    "monte_carlo": g.monte_carlo(8, FACTORS, criterion="mixture", candidates=50, rng=1),
    "monte_carlo_timed": g.monte_carlo(6, 2, time_limit=0.01, rng=1),
    "monte_carlo_custom": g.monte_carlo(6, 2, criterion=g.Custom(np.std, maximize=True), candidates=9, rng=1),
    "monte_carlo_interrupted": interrupted(),
    "augment": g.augment(
        g.anneal(8, FACTORS, **QUICK).table, 3, factors=FACTORS, criterion="mixture", **QUICK
    ),
    "augment_timed": g.augment(OLD, 5, time_limit=0.02, chains=1, rng=1),
    "augment_random": g.augment(OLD, 6, criterion=None, rng=1),
}
SPACES = {
    "space": g.Space(FACTORS),
    "space_unit": g.Space(3),
    "space_distributions": g.Space([stats.norm(200, 10), stats.poisson(3), (0, 2)]),
}


def describe(result):
    return {
        "design": result.design.tolist(),
        "unit": result.unit.tolist(),
        "table": {name: column.tolist() for name, column in result.table.items()},
        "history": result.history.tolist(),
        "chain_values": result.chain_values.tolist(),
        "numbers": [result.value, result.grade],
        "text": [repr(result), repr(result.criterion), result.backend, result.stop_reason],
        "settings": {key: repr(value) for key, value in result.settings.items()},
    }


def gpulhs(*arguments):
    command = [sys.executable, "-m", "gpulhs", *arguments]
    return subprocess.run(command, cwd=FOLDER, check=True, capture_output=True, text=True).stdout


def main():
    expected = {}
    for name, result in RESULTS.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(result))
        expected[name] = describe(result)
    for name, space in SPACES.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(space))
        expected[name] = {"names": space.names, "design": space.from_unit([[0.3, 0.6, 0.9]]).tolist()}
    settings = {name: result.settings for name, result in RESULTS.items()}
    (FOLDER / "settings.pickle").write_bytes(pickle.dumps(settings))
    (FOLDER / "anneal_timed_protocol_0.pickle").write_bytes(pickle.dumps(RESULTS["anneal_timed"], 0))

    (FOLDER / "factors.toml").write_text(TOML)
    for name in ("design.csv", "design.tsv", "design.npy"):
        gpulhs("design", "-n", "6", "--factors", "factors.toml", "--seed", "1", "--steps", "96", "-o", name)
        expected[name] = gpulhs("score", name, "--factors", "factors.toml")
    gpulhs("design", "-n", "6", "-d", "2", "--seed", "1", "--steps", "96", "-o", "unit.npy")
    expected["unit.npy"] = gpulhs("score", "unit.npy")
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items()]
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
