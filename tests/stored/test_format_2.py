"""The files of format 2, which stored/make_v2.py wrote, open whole."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from stored.make_v2 import BEAM, CATEGORIES, DESIGNS, MATRIX
from stored.reading import assert_opens_whole

import gpulhs as g

V2 = Path(__file__).parent / "v2"
EXPECTED = json.loads((V2 / "expected.json").read_text())
RESULTS = [name for name, value in EXPECTED.items() if isinstance(value, dict)]
FACTORS = {"mixture": 3, "correlation": BEAM, "strength": BEAM}


def load(name):
    return pickle.loads((V2 / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_is_saved_anew(name):
    assert_opens_whole(load(name), EXPECTED[name])


def test_a_result_grows_within_its_constraints_and_with_its_correlation():
    beam = g.augment(load("constraints_grown"), 9, relax=16, rng=1).table
    assert (beam["load"] * beam["span"] <= 40).all()
    mix = g.augment(load("mixture"), 9, criterion="mindist", relax=16, rng=1).design
    assert abs(mix.sum(axis=1) - 1).max() < 1e-12 and (mix[:, 0] <= 2 * mix[:, 1]).all()
    x = g.augment(load("correlation"), 80, criterion="smooth", steps=96, rng=1).design
    assert abs(stats.spearmanr(x).statistic - MATRIX).max() <= 0.01


@pytest.mark.filterwarnings("ignore:the design's Spearman")
@pytest.mark.parametrize("name", RESULTS)
def test_settings_are_accepted(native, name):
    old, as_json = load(name), json.loads((V2 / "settings.json").read_text())
    for settings in (load("settings")[name], *([as_json[name]] if name in as_json else [])):
        n = len(old.design)
        if name.endswith("grown"):
            result = g.augment(old.design[:8], n - 8, **settings)
        else:
            result = g.anneal(n, FACTORS.get(name, CATEGORIES), **settings)
        assert result.design.shape == old.design.shape and list(result.table) == list(old.table)
        assert set(settings) <= set(result.settings)


def test_a_space_opens_whole():
    for space in (load("space"), pickle.loads(pickle.dumps(load("space")))):
        for value, text in zip(space.from_unit(np.full((1, 6), 0.7))[0], EXPECTED["space"], strict=True):
            assert str(value) == text or value == pytest.approx(float(text), rel=1e-12)


@pytest.mark.parametrize(("name", "factors"), [*DESIGNS.items(), ("study.xlsx", "study.xlsx")])
def test_files_give_the_same_scores(cli, name, factors):
    report = cli(f"score '{V2 / name}' --factors '{V2 / factors}'")[0].decode()
    assert set(EXPECTED[name].splitlines()) <= set(report.splitlines())


def test_a_correlation_file_is_read(cli):
    out = cli(f"design -n 100 -d 3 --correlation '{V2 / 'correlation.csv'}' --steps 96 --seed 1")[0]
    spearman = stats.spearmanr(np.loadtxt(io.BytesIO(out), delimiter=",", skiprows=1)).statistic
    assert abs(spearman - [[1, 0.6, 0], [0.6, 1, -0.2], [0, -0.2, 1]]).max() <= 0.01
