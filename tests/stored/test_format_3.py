"""The files of format 3, which stored/make_v3.py wrote, open whole."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from stored.make_v3 import FACTORS, LIMITS, RUNS, describe_space
from stored.reading import assert_opens_whole

import gpulhs as g

pytestmark = pytest.mark.filterwarnings("ignore:the design's Spearman")  # these designs have few rows

V3 = Path(__file__).parent / "v3"
EXPECTED = json.loads((V3 / "expected.json").read_text())
RESULTS = [*FACTORS, "everything_grown"]
QUICK = {"criterion": "smooth", "relax": 8, "steps": 0, "chains": 1, "rng": 1}


def load(name):
    return pickle.loads((V3 / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_is_saved_anew(name):
    assert_opens_whole(load(name), EXPECTED[name])


def test_a_result_grows_with_its_constraints_conditions_weights_and_correlation(brief):
    old = load("everything")
    grown = g.augment(old, 24, **QUICK)
    runs = pd.DataFrame(grown.table)
    assert runs[:24].equals(pd.DataFrame(old.table))
    assert grown.space.constraints == LIMITS
    assert (runs.load * runs.span <= 50).all() and not (runs.height > 2 * runs.span).any()
    assert (runs.height.notna() == (runs.fin == "yes")).all()
    assert (runs.ribs.notna() == (runs.height > 1)).all()
    assert runs.alloy.value_counts().to_dict() == {"steel": 24, "brass": 16, "zinc": 8}
    assert runs.load.corr(runs.modulus, "spearman") > 0.5


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.grid
def test_settings_are_accepted(brief, native, name):
    old, as_json = load(name), json.loads((V3 / "settings.json").read_text())
    for settings in (load("settings")[name], *([as_json[name]] if name in as_json else [])):
        if name == "everything_grown":
            result = g.augment(load("everything").table, 12, **settings)
        else:
            result = g.anneal(len(old.design), FACTORS[name], **settings)
        assert result.design.shape == old.design.shape and list(result.table) == list(old.table)
        assert len(result.space.constraints) == len(old.space.constraints)
        assert np.array_equal(result.space.correlation, old.space.correlation)
        assert set(settings) <= set(result.settings)


@pytest.mark.parametrize("source", ["pickle", "pickled again", "factors file"])
def test_a_space_opens_whole(source):
    space = g.Space.read(V3 / "factors.toml") if source == "factors file" else load("space")
    if source == "pickled again":
        space = pickle.loads(pickle.dumps(space))
    found, expected = describe_space(space), dict(EXPECTED["space"])
    for value, text in zip(np.ravel(found.pop("rows")), np.ravel(expected.pop("rows")), strict=True):
        assert value == text or float(value) == pytest.approx(float(text), rel=1e-12)
    assert found == expected


@pytest.mark.parametrize("name", RUNS)
def test_runs_with_inactive_cells_give_the_same_scores(cli, name):
    report = cli(f"score '{V3 / name}' --factors '{V3 / 'factors.toml'}'")[0].decode()
    assert set(EXPECTED[name].splitlines()) <= set(report.splitlines())
