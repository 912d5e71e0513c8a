"""Wrote the files in v2/, with commit 8227ab2 installed. They must never be written again.

expected.json holds what that commit read from each of them.
"""

import datetime
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
from scipy import stats
from scipy.optimize import LinearConstraint

import gpulhs as g

FOLDER = Path(__file__).parent / "v2"
BEAM = {"load": (10, 20), "span": (1, 3), "layers": g.Integers(1, 4)}
CATEGORIES = BEAM | {"alloy": g.Levels(["steel", "brass", "zinc"], ordered=False)}
KINDS = {
    "modulus": stats.Normal(mu=200, sigma=10),
    "flaws": stats.poisson(3),
    "batch": g.Integers(16, 1024, log=True),
    "day": g.Levels([datetime.date(2026, 1, 5), datetime.date(2026, 2, 5)]),
    "gap": {"distribution": "norm", "loc": 5, "truncate": [4, 7]},
    "gravity": 9.81,
}
MATRIX = [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]]
QUICK = {"steps": 96, "chains": 2, "rng": 1}

TEXTS = {
    "factors.toml": """\
load = [10, 20]
span = { low = 0.5, high = 2 }
rate = { low = 1e-4, high = 1, log = true }
dose = { range = [0.1, 100], log = true }
pitch = { low = 0, high = 0.5, step = 0.25 }
layers = { integers = [1, 4] }
bolts = { integers = [2, 12], step = 2 }
batch = { integers = [16, 1024], log = true }
size = { levels = ["small", "medium", "large"] }
mesh = { levels = [64, 32, 16] }
alloy = { levels = ["steel", "=brass", "01"], ordered = false }
wet = { levels = [true, false] }
day = { levels = [2026-01-05, 2026-02-05] }
modulus = { distribution = "norm", loc = 200, scale = 10 }
gap = { distribution = "norm", loc = 5, truncate = [4, 7] }
angle = { distribution = "Normal", mu = 1, sigma = 2 }
flaws = { distribution = "poisson", mu = 3 }
gravity = 9.81
constraints = [0, 3]
correlation = { low = -1, high = 1 }
""",
    "ranges.csv": """\
name,low,high,log,step,type,unit
load,10,20,no,,float,kN
rate,0.001,1,yes,,,1/s
pitch,0,0.5,no,0.25,,mm
layers,1,4,no,,int,
""",
    "salib.txt": "a -3.14 3.14 g1 unif\nb 0.01 100 g1 logunif\nc 200 10 g2 norm\nd 0.5 0.2 g2 lognorm\n",
    "correlation.csv": ",x2,x1,x3\nx2,1,0.6,-0.2\nx1,0.6,1,0\nx3,-0.2,0,1\n",
}
# Each design, and the file of its factors.
DESIGNS = {
    "design.csv": "factors.toml",
    "design.npy": "factors.toml",
    "design.xlsx": "factors.toml",
    "ranges.tsv": "ranges.csv",
    "salib.csv": "salib.txt",
}


def results():
    inside = g.anneal(12, CATEGORIES, constraints="load * span <= 40", relax=16, **QUICK)
    plane = [LinearConstraint([1, 1, 1], 1, 1), "x1 <= 2 * x2"]
    return {
        "constraints": inside,
        "constraints_grown": g.augment(inside, 7, relax=16, **QUICK),
        "mixture": g.anneal(10, 3, constraints=plane, criterion="mindist", relax=16, **QUICK),
        "correlation": g.anneal(40, BEAM, correlation=MATRIX, criterion="smooth", **QUICK),
        "slices": g.anneal(12, CATEGORIES, slices=2, criterion="c2", **QUICK),
        "strength": g.anneal(9, BEAM, strength=2, **QUICK),
        "categories": g.anneal(12, CATEGORIES, criterion="maxpro", time_limit=0.1, rng=1),
        "kinds_grown": g.augment(g.anneal(8, KINDS, **QUICK), 4, **QUICK),
    }


def describe(result):
    return {
        "design": [[str(value) for value in row] for row in result.design.tolist()],
        "unit": result.unit.tolist(),
        "slice": None if result.slice is None else result.slice.tolist(),
        "history": result.history.tolist(),
        "chain_values": result.chain_values.tolist(),
        "numbers": [result.value, result.grade],
        "text": [repr(result), repr(result.criterion), result.backend, result.stop_reason],
        "settings": sorted(result.settings),
    }


def gpulhs(*arguments):
    command = [sys.executable, "-m", "gpulhs", *arguments]
    return subprocess.run(command, cwd=FOLDER, check=True, capture_output=True, text=True).stdout


def write_study():
    """One workbook with the factors, and the runs with their results."""
    book = openpyxl.Workbook()
    book.active.title = "factors"
    for row in [("name", "min", "max", "unit"), ("load", 10, 20, "kN"), ("span", 1, 3, "m")]:
        book.active.append(row)
    runs = book.create_sheet("runs")
    runs.append(["case", "load [kN]", "span [m]", "stress"])
    for i, (load, span) in enumerate(g.sample(6, [(10, 20), (1, 3)], rng=1).tolist(), 1):
        runs.append([f"R{i:02}", load, span, load * span])
    book.save(FOLDER / "study.xlsx")


def main():
    FOLDER.mkdir()
    expected, made = {}, results()
    for name, result in made.items():
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(result))
        expected[name] = describe(result)
    (FOLDER / "space.pickle").write_bytes(pickle.dumps(space := g.Space(KINDS)))
    expected["space"] = [str(value) for value in space.from_unit(np.full((1, 6), 0.7))[0]]
    (FOLDER / "settings.pickle").write_bytes(pickle.dumps({name: r.settings for name, r in made.items()}))
    plain = {name: r.settings for name, r in made.items() if name not in ("mixture", "kinds_grown")}
    (FOLDER / "settings.json").write_text(json.dumps(plain) + "\n")

    for name, text in TEXTS.items():
        (FOLDER / name).write_text(text)
    for name, factors in DESIGNS.items():
        gpulhs("design", "-n", "6", "--factors", factors, "--seed", "1", "--steps", "96", "-o", name)
        expected[name] = gpulhs("score", name, "--factors", factors)
    write_study()
    expected["study.xlsx"] = gpulhs("score", "study.xlsx", "--factors", "study.xlsx")
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in expected.items()]
    (FOLDER / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
