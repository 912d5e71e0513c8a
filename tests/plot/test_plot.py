import itertools
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text
from oracles import P
from scipy import stats

import gpulhs as g

AWKWARD = {
    "a very long name for the load at the wing's root, in $ and kN": (1e9, 1e9 + 5),
    "rate": stats.loguniform(1e-9, 1),
    "modulus": stats.norm(-2e11, 1e10),
    "supplier": g.Levels([f"supplier of parts, number {i}" for i in range(40)], ordered=False),
    "layers": g.Integers(1, 4),
    "gravity": 9.81,
}


def marks(axes):
    return [dots for dots in axes.collections if hasattr(dots, "get_sizes")]


def test_old_and_new_rows_are_drawn_in_their_units_and_at_their_levels(tmp_path):
    factors = {"load": (10, 20), "alloy": g.Levels(["steel", "brass"])}
    result = g.augment(g.anneal(5, factors, steps=50), 3, steps=500, rng=0)
    panel, *history = result.plot(tmp_path / "design.png").axes
    old, new = marks(panel)
    wanted = np.column_stack([result.table["load"], result.table["alloy"] == "brass"])
    assert (old.get_offsets() == wanted[:5]).all() and (new.get_offsets() == wanted[5:]).all()
    assert (old.get_facecolor() != new.get_facecolor()).any()
    assert [label.get_text() for label in panel.get_yticklabels()] == ["steel", "brass"]
    assert {"10", "20"} < {label.get_text() for label in panel.get_xticklabels()}
    assert [axes.get_ylabel() for axes in history] == ["phi_50", "temperature", "acceptance"]
    assert (tmp_path / "design.png").read_bytes().startswith(b"\x89PNG")


def test_slices_get_colours(tmp_path):
    panel = g.anneal(12, 2, slices=3, steps=50).plot(tmp_path / "design.svg").axes[0]
    assert len({tuple(dots.get_facecolor()[0]) for dots in marks(panel)}) == 3


@pytest.mark.parametrize(
    "make",
    [
        lambda: g.anneal(6, 1),
        lambda: g.anneal(1, {"a": 3}),
        lambda: g.augment(P, 2, criterion=None),
        lambda: g.anneal(40, AWKWARD, slices=10, steps=50),
        lambda: g.monte_carlo(9, {f"temperature {k}": (-1234.5, 1e5) for k in range(13)}, candidates=50),
    ],
    ids=range(5),
)
@pytest.mark.grid
def test_labels_never_overprint_or_leave_the_picture(brief, make, tmp_path):
    figure = make().plot(tmp_path / "design.png")
    part = figure.subfigs[0] if figure.subfigs else figure
    figure.draw_without_rendering()
    boxes = [
        (t.get_text(), t.get_window_extent())
        for t in set(part.findobj(Text))
        if t.get_text() and t.get_visible()
    ]
    assert len(boxes) > 4
    for (first, one), (second, other) in itertools.combinations(boxes, 2):
        assert not one.overlaps(other), (first, second)
    assert all(part.bbox.contains(*corner) for _, box in boxes for corner in box.corners())


def test_many_rows_are_a_density(tmp_path):
    result = g.augment(g.sample(30_000, 2, rng=1), 0, criterion=None)
    counts = result.plot(tmp_path / "design.png").axes[0].collections[0].get_array()
    assert counts.sum() == 30_000 and counts.min() > 0


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    with pytest.raises(ImportError, match=f'plot extra; run: {sys.executable} -m pip install "matplotlib"'):
        g.anneal(6, 1).plot()


@pytest.mark.parametrize("search", [g.anneal, g.monte_carlo])
def test_the_bar_shows_the_best_value_and_the_time_left(search, capsys):
    result = search(40, 4, criterion="mindist", time_limit=0.5, progress=True)
    shown = re.findall(r"best mindist ([\d.]+), 00:0[01] left", capsys.readouterr().err)
    assert shown and 0.5 * result.value < float(shown[-1]) <= 1.001 * result.value


def test_a_lognormal_axis_keeps_to_its_values(tmp_path):
    result = g.anneal(20, [stats.lognorm(0.05, scale=200), stats.lognorm(2)], steps=50, rng=0)
    panel = result.plot(tmp_path / "design.png").axes[0]
    assert (panel.get_xlim()[0] > 160, panel.get_yscale()) == (True, "log")


def test_a_region_is_shaded_behind_its_runs(tmp_path):
    result = g.anneal(9, 2, constraints="x1 + x2 <= 1", relax=16, steps=0)
    drawn = result.plot(tmp_path / "design.png").axes[0].collections
    shaded = ~next(each for each in drawn if hasattr(each, "get_coordinates")).get_array().mask
    rows, columns = np.indices(shaded.shape)
    assert shaded[rows + columns < len(shaded) - 1].all()
    assert not shaded[rows + columns > len(shaded) - 1].any()


def test_white_is_infeasible_in_every_pair_of_factors(tmp_path):
    factors = dict.fromkeys("ab", (0, 1)) | {"c": stats.norm(), "d": g.Levels(["u", "v"])}
    factors |= {"h": g.When("d == 'u'", (0, 1))}
    space = g.Space(factors, "a < 0.5", {("b", "c"): 0.9})
    figure = g.monte_carlo(30, space, criterion="smooth", candidates=1, rng=0).plot(tmp_path / "design.svg")
    meshes = [[each for each in axes.collections if hasattr(each, "get_coordinates")] for axes in figure.axes]
    shares = [1 - np.ma.getmaskarray(mesh.get_array()).mean() for (mesh,) in meshes[:6]]
    assert shares == [0.5, 0.5, 1, 0.5, 1, 1]  # the pairs ab, ac, bc, ad, bd and cd
    assert not any(meshes[6:]) and "conditional factors are not" in figure.subfigs[0].get_suptitle()


@pytest.mark.slow
def test_a_notebook_shows_a_picture_once():
    code = """from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
shell = InteractiveShell.instance()
shell.enable_gui = lambda _: None
shell.run_cell("%matplotlib inline\\nimport gpulhs; result = gpulhs.anneal(5, 2, steps=9)")
for cell in ("result.plot()", "figure = result.plot()", "figure"):
    values = []
    shell.displayhook.write_format_data = lambda data, metadata: values.append(data)
    with capture_output() as shown:
        shell.run_cell(cell)
    print(sum("image/png" in data for data in values + [output.data for output in shown.outputs]))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["1", "1", "1"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.grid
def test_in_a_grown_region_the_best_is_never_worse_than_the_current(seed):
    first = g.anneal(10, 2, constraints="x1**2 + x2**2 <= 0.6", relax=16, steps=0, rng=seed)
    history = g.augment(first, 13, relax=400, steps=0, chains=1, rng=seed).history
    assert (history.best <= history.criterion).all()


@pytest.mark.slow
def test_a_curve_that_ends_away_from_the_title_says_why(tmp_path):
    def remarks(**options):
        figure = g.anneal(24, 2, criterion="c2", steps=500, rng=0, **options).plot(tmp_path / "design.png")
        return " ".join(" ".join(text.get_text() for text in figure.subfigs[1].texts).split())

    assert (remarks(), "within each slice" in remarks(slices=4)) == ("", True)


def test_score_draws_a_file_and_centred_is_a_spelling(cli):
    cli("design -n 4 --factors ab.toml --centred --steps 50 -o runs.csv")
    assert sorted(np.loadtxt("runs.csv", delimiter=",", skiprows=1)[:, 0] * 8) == [1, 3, 5, 7]
    cli("score runs.csv --factors ab.toml --plot runs.png")
    assert Path("runs.png").read_bytes().startswith(b"\x89PNG")
