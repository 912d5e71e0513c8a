"""Wrote the files in v3/, with commit 16a81d1 installed. They must never be written again.

expected.json holds what that commit read from each of them. Run it as ``python -m stored.make_v3``.
"""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.optimize import LinearConstraint
from stored.make_v2 import describe

import gpulhs as g

FOLDER = Path(__file__).parent / "v3"
BEAM = {"load": (10, 20), "span": (1, 3), "modulus": stats.norm(200, 10)}
WEIGHTED = BEAM | {
    "mesh": g.Levels([64, 32, 16], weights=[1, 2, 5]),
    "alloy": g.Levels(["steel", "brass", "zinc"], ordered=False, weights=[3, 2, 1]),
}
FINNED = {
    "load": (10, 20),
    "span": (1, 3),
    "fin": g.Levels(["no", "yes"], weights=[1, 3]),
    "height": g.When("fin == 'yes'", (0, 5)),
    "ribs": g.When("height > 1", g.Integers(1, 4)),
    "coat": g.When("fin == 'yes'", g.Levels(["oil", "wax"], ordered=False, weights=[1, 2])),
}
EVERYTHING = WEIGHTED | FINNED
LIMITS = ["load * span <= 50", "height <= 2 * span"]
PAIRS = {("load", "modulus"): 0.6}
QUICK = {"steps": 96, "chains": 2, "rng": 1}
# The factors of each result that `anneal` made.
FACTORS = {
    "constraints": BEAM,
    "mixture": 3,
    "correlation": BEAM,
    "weights": WEIGHTED,
    "conditions": FINNED,
    "everything": EVERYTHING,
}

TOML = """\
load = [10, 20]
span = { low = 1, high = 3 }
modulus = { distribution = "norm", loc = 200, scale = 10 }
mesh = { levels = [64, 32, 16], weights = [1, 2, 5] }
alloy = { levels = ["steel", "brass", "zinc"], ordered = false, weights = [3, 2, 1] }
fin = { levels = ["no", "yes"], weights = [1, 3] }
height = { low = 0, high = 5, when = "fin == 'yes'" }
ribs = { integers = [1, 4], when = "height > 1" }
coat = { levels = ["oil", "wax"], ordered = false, weights = [1, 2], when = "fin == 'yes'" }
constraints = ["load * span <= 50", "height <= 2 * span"]
correlation = [["load", "modulus", 0.6]]
"""
RUNS = ["runs.csv", "runs.xlsx", "runs.npy"]


def results():
    plane = [LinearConstraint([1, 1, 1], 1, 1), "x1 <= 2 * x2"]
    everything = g.anneal(24, g.Space(EVERYTHING, LIMITS, PAIRS), criterion="smooth", **QUICK)
    return {
        "constraints": g.anneal(12, g.Space(BEAM, LIMITS[0]), criterion="smooth", **QUICK),
        "mixture": g.anneal(10, g.Space(3, plane), criterion="mindist", relax=16, **QUICK),
        "correlation": g.anneal(40, g.Space(BEAM, correlation=PAIRS), criterion="smooth", **QUICK),
        "weights": g.anneal(24, WEIGHTED, criterion="smooth", time_limit=0.5, rng=1),
        "conditions": g.anneal(16, FINNED, **QUICK),
        "everything": everything,
        "everything_grown": g.augment(everything, 12, criterion="smooth", **QUICK),
    }


def describe_space(space):
    unit = np.array([[0.1] * len(space), [0.7] * len(space)])
    return {
        "names": list(space.names),
        "constraints": space.constraints,
        "correlation": space.correlation.tolist(),
        "rows": [[str(value) for value in row] for row in space.from_unit(unit).tolist()],
    }


def gpulhs(*arguments):
    command = [sys.executable, "-m", "gpulhs", *arguments, "--factors", "factors.toml"]
    return subprocess.run(command, cwd=FOLDER, check=True, capture_output=True, text=True).stdout


def main():
    FOLDER.mkdir()
    expected, made = {}, results()
    for name, result in made.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(result))
        expected[name] = describe(result)
    space = g.Space(EVERYTHING, LIMITS, PAIRS)
    (FOLDER / "space.pickle").write_bytes(pickle.dumps(space))
    expected["space"] = describe_space(space)
    (FOLDER / "settings.pickle").write_bytes(pickle.dumps({name: r.settings for name, r in made.items()}))

    (FOLDER / "factors.toml").write_text(TOML)
    from_file = g.anneal(24, g.Space.read(FOLDER / "factors.toml"), criterion="smooth", **QUICK)
    made["everything_grown"] = g.augment(from_file, 12, criterion="smooth", **QUICK)  # its factors are JSON
    plain = {name: r.settings for name, r in made.items() if name != "mixture"}
    (FOLDER / "settings.json").write_text(json.dumps(plain) + "\n")

    for name in RUNS:
        gpulhs("design", "-n", "16", "--criterion", "smooth", "--seed", "1", "--steps", "96", "-o", name)
        expected[name] = gpulhs("score", name)
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items()]
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
