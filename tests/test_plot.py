import sys

import pytest
from oracles import P

from gpulhs import anneal, augment, monte_carlo


def test_old_and_new_rows_and_the_history_are_drawn(tmp_path):
    result = augment(P, 3, steps=500, rng=0)
    projections, *history = result.plot(tmp_path / "design.png").axes
    old, new = projections.lines
    assert (old.get_xydata() == P).all()
    assert (new.get_xydata() == result.unit[5:]).all()
    assert old.get_color() != new.get_color()
    assert [axes.get_ylabel() for axes in history] == ["phi_50", "temperature", "acceptance"]
    assert (tmp_path / "design.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("make", "points", "panels"),
    [
        (lambda: anneal(6, 1), 6, 1),
        (lambda: monte_carlo(9, 20, candidates=50), 9 * 190, 2),
        (lambda: augment(P, 2, criterion=None), 7, 1),
    ],
)
def test_every_kind_of_result(make, points, panels, tmp_path):
    axes = make().plot(tmp_path / "design.svg").axes
    assert (sum(len(line.get_xdata()) for line in axes[0].lines), len(axes)) == (points, panels)


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    with pytest.raises(ImportError, match="plot extra"):
        anneal(6, 1).plot()
