"""What users stored with a release opens whole. stored/make_v1.py wrote the files of format 1."""

import json
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import P, assert_close, assert_latin
from scipy import stats

import gpulhs as g
from gpulhs._cli import main

V1 = Path(__file__).parent / "v1"
EXPECTED = json.loads((V1 / "expected.json").read_text())
RESULTS = [name for name in EXPECTED if name.startswith(("anneal", "monte_carlo", "augment"))]
FACTORS = {"load": (10, 20), "layers": g.Integers(1, 4), "alloy": g.Levels(["steel", "brass"])}


def load(name):
    return pickle.loads((V1 / f"{name}.pickle").read_bytes())


def gpulhs_names_in(data):
    """The modules of gpulhs that a pickle refers to."""
    texts = [argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str)]
    return {text.split()[0] for text in texts if text.startswith("gpulhs")}


def assert_whole(result, expected):
    assert type(result) is g.Result
    assert result.design.tolist() == expected["design"]
    assert result.unit.tolist() == expected["unit"]
    assert {name: column.tolist() for name, column in result.table.items()} == expected["table"]
    assert result.history.dtype.names == ("step", "criterion", "best", "temperature", "acceptance")
    # NaN is a value here: that of a design with no criterion, or of a history with no temperature.
    np.testing.assert_allclose(result.history.tolist(), expected["history"], rtol=1e-12)
    np.testing.assert_allclose(result.chain_values, expected["chain_values"], rtol=1e-12)
    np.testing.assert_allclose([result.value, result.grade], expected["numbers"], rtol=1e-12)
    if not isinstance(result.criterion, g.Custom):  # whose repr has an address
        assert [repr(result), repr(result.criterion), result.backend, result.stop_reason] == expected["text"]
        assert {key: repr(value) for key, value in result.settings.items()} == expected["settings"]
    assert repr(result) == expected["text"][0]


@pytest.mark.parametrize("name", [*RESULTS, "anneal_timed_protocol_0"])
def test_an_old_result_opens_whole_and_is_saved_anew(name):
    expected = EXPECTED[name.removesuffix("_protocol_0")]
    assert_whole(load(name), expected)
    saved = pickle.dumps(load(name))
    assert gpulhs_names_in(saved) == {"gpulhs"}
    assert_whole(pickle.loads(saved), expected)


def test_an_old_result_keeps_the_users_attributes_and_can_be_drawn(brief, tmp_path):
    assert pickle.loads(pickle.dumps(load("anneal_looked_at"))).label == "set by the user"
    load("augment").plot(tmp_path / "old.png")
    assert (tmp_path / "old.png").stat().st_size > 1000


@pytest.mark.parametrize("name", ["anneal_timed", "settings", "space"])
@pytest.mark.grid
def test_a_process_that_has_not_imported_gpulhs_opens_them(name):
    code = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))).__name__)"
    done = subprocess.run([sys.executable, "-c", code, V1 / f"{name}.pickle"], capture_output=True, text=True)
    assert done.stdout.strip() == type(load(name)).__name__, done.stderr


@pytest.mark.parametrize("name", RESULTS)
def test_old_settings_are_accepted(native, name):
    settings, old = load("settings")[name], load(name)
    assert gpulhs_names_in(pickle.dumps(settings)) <= {"gpulhs"}
    n, d = old.unit.shape
    if name.startswith("augment"):
        kept = 8 if name == "augment" else 6
        result = g.augment(old.design[:kept], n - kept, **settings)
    else:
        search = g.anneal if name.startswith("anneal") else g.monte_carlo
        result = search(n, FACTORS if "load" in old.table else d, **settings)
        assert_latin(result.unit)
    assert (result.design.shape, result.grade) == ((n, d), old.grade)


@pytest.mark.parametrize("name", ["space", "space_unit", "space_distributions"])
def test_an_old_space_opens_whole_and_is_saved_anew(name):
    saved = pickle.dumps(load(name))
    assert gpulhs_names_in(saved) == {"gpulhs"}
    for space in (load(name), pickle.loads(saved)):
        assert (type(space), list(space.names)) == (g.Space, EXPECTED[name]["names"])
        assert space.from_unit([[0.3, 0.6, 0.9]]).tolist()[0] == pytest.approx(EXPECTED[name]["design"][0])


@pytest.mark.parametrize("name", ["design.csv", "design.tsv", "design.npy", "unit.npy"])
def test_old_files_give_the_same_scores(name, capsys):
    factors = ["--factors", str(V1 / "factors.toml")] * name.startswith("design")
    assert main(["score", str(V1 / name), *factors]) == 0
    figures = {line for line in EXPECTED[name].splitlines() if "not defined" not in line}  # MaxPro now is
    assert figures <= set(capsys.readouterr().out.splitlines())


def test_new_pickles_hold_public_names_only():
    things = [
        g.anneal(8, FACTORS, criterion=g.PhiP(7), schedule=g.Linear(1), time_limit=0.05),
        g.monte_carlo(8, 2, criterion=g.Custom(np.std), candidates=3),
        g.augment(P, 3, factors=g.Space([(0, 1), stats.uniform()]), steps=50),
        g.rank_expansions(P, [2, 5]),
        g.LatinHypercube(2, criterion="c2"),
        g.Geometric(),
    ]
    for protocol in (2, pickle.HIGHEST_PROTOCOL):
        assert gpulhs_names_in(pickle.dumps(things, protocol)) == {"gpulhs"}
    for before, after in zip(things[:3], pickle.loads(pickle.dumps(things)), strict=False):
        assert (repr(after), after.history.tobytes()) == (repr(before), before.history.tobytes())
        assert_close(after.chain_values, before.chain_values)


@pytest.mark.parametrize("thing", [g.Space(2), g.augment(P, 1, criterion=None)], ids=["Space", "Result"])
def test_a_newer_format_is_refused_by_name(thing):
    with pytest.raises(ValueError, match="format 99 by a newer gpulhs"):
        thing.__setstate__(thing.__getstate__() | {"version": 99})
