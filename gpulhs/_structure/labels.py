"""Rows in groups: the levels of unordered factors, and slices.

Each row gets its labels first, and the search moves only its other columns. Good starts and relaxation take
no heed of labels, so their points are dealt to the rows afterwards, in time near n log n.
"""

from __future__ import annotations

import math

import numpy as np

from .._model.criteria import Criterion
from .._model.groups import Groups
from .._model.problem import Problem, Restriction, Starts
from .._model.random import Stream
from .._space.branch import Branch
from .._space.branches import Branches
from .._space.frame import Frame
from .._space.grading import filled
from .balance import balanced

_HALVING_SECONDS = 1.2e-7  # for one row


def groups_of(frame: Frame, unordered: np.ndarray) -> Groups:
    """From the unordered factors' positions. With no column to move, one of a single level stands in."""
    sizes = np.array([frame.axes[k].levels for k in frame.unordered], int)
    levels = np.array([frame.axes[k].levels for k in frame.moved] or [1])
    return Groups(
        frame.labels_at(unordered), sizes, levels, tuple(frame.axes[k].level_shares for k in frame.unordered)
    )


def for_groups(criterion: Criterion, groups: Groups) -> Criterion:
    needed = len(groups.labels) or (groups.levels.any() and not criterion.allows_ties)
    return criterion.grouped(groups) if needed else criterion


def moved_columns(frame: Frame, positions: np.ndarray) -> np.ndarray:
    if len(moved := frame.moved) == len(frame):
        return positions
    return positions[:, moved] if moved else np.full((len(positions), 1), 0.5)


def as_measured(frame: Frame, positions: np.ndarray, criterion: Criterion) -> tuple[np.ndarray, Criterion]:
    """The columns of a design in the cube that a criterion folds, and the criterion for its groups."""
    return moved_columns(frame, positions), for_groups(
        criterion, groups_of(frame, positions[:, frame.unordered])
    )


def kinds_of(labels: np.ndarray) -> np.ndarray:
    """A number from 0 for each row's combination of these (groupings, rows) labels."""
    kinds = np.zeros(labels.shape[1], np.int64)
    for column in labels:
        kinds = np.unique(
            kinds * labels.shape[1] + np.unique(column, return_inverse=True)[1], return_inverse=True
        )[1]
    return kinds


def _feasible_labels(sample: np.ndarray, old: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """New rows' labels, in combinations that have their shares of the sample, and near the wanted counts."""
    kinds, m = kinds_of(np.hstack([sample, old])), wanted.shape[1]
    found, firsts, counts = np.unique(kinds[: sample.shape[1]], return_index=True, return_counts=True)
    options, used = sample[:, firsts], np.bincount(kinds[sample.shape[1] :], minlength=kinds.max() + 1)[found]
    lacking = np.maximum(counts / counts.sum() * (used.sum() + m) - used, 1e-9)
    chosen = (lacking * m / lacking.sum()).astype(int)
    for _ in range(m - chosen.sum()):
        merits = lacking - chosen
        for labels, own in zip(wanted, options, strict=True):
            merits += np.bincount(labels, minlength=own.max() + 1)[own] - np.bincount(own, chosen)[own]
        chosen[merits.argmax()] += 1
    return options.repeat(chosen, axis=1)


def arranged(groups: Groups, old: int, bound: list[int], sample: np.ndarray, seed: int) -> np.ndarray:
    """The labels of the rows from ``old``, reordered so that each pair of labels occurs equally often.

    A region restricts the ``bound`` groupings, which keep to the combinations of labels in its ``sample``.
    """
    labels, free = groups.labels.copy(), [g for g in range(len(groups.sizes)) if g not in bound]
    if len(bound) > 1:
        labels[bound, old:] = _feasible_labels(sample, labels[bound, :old], labels[bound, old:])
    kinds = kinds_of(labels[bound])
    columns = np.vstack([labels[free], *[kinds] * bool(bound)])
    sizes = np.append(groups.sizes[free], [kinds.max() + 1] * bool(bound)).astype(int)
    new = balanced(
        columns[:, :old],
        columns[:, old:],
        sizes,
        Stream.LABELS.of(seed),
        any(shares is not None for shares in groups.shares),
    )
    labels[free, old:] = new[: len(free)]
    if bound:
        labels[bound, old:] = labels[bound][:, np.unique(kinds, return_index=True)[1][new[-1]]]
    return labels[:, old:]


def _spread_order(slots: np.ndarray, kinds: int, rng: np.random.Generator) -> np.ndarray:
    """An order of the points, (d, n), in which every run of neighbours in the order is spread over the cube.

    The cube is halved again and again. At each cut, one side takes the odd turns and the other the even ones.
    ``kinds`` is the number of combinations of labels that will share out the turns.
    """
    d, n = slots.shape
    turns, columns, span = np.zeros(n, np.int64), rng.permutation(d), int(slots.max()) + 1
    for depth in range(max(n - 1, 0).bit_length()):
        parts = 1 << depth  # the turns so far number the parts
        column = slots[columns[depth % d]]
        # Which side is which must be random, or a label would favour one end of a column.
        order = np.argsort(turns * span + np.where(rng.random(parts)[turns] < 0.5, column, span - 1 - column))
        sizes = np.bincount(turns, minlength=parts)
        places = np.arange(n) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        if (
            n <= 2 * parts * kinds
        ):  # these cuts decide the labels, and would give one the middle of every part
            places = (places + np.repeat(rng.integers(np.maximum(sizes, 1)), sizes)) % np.repeat(sizes, sizes)
        turns[order] += parts * (places >= np.repeat((sizes + 1) // 2, sizes))
    return np.argsort(turns)


class Labels(Restriction):
    def __init__(self, labels: np.ndarray, bound: list[int], seed: int) -> None:
        """``labels`` are the free rows'. A point keeps its labels of the ``bound`` groupings."""
        self._classes, self._seed = kinds_of(labels[bound]), seed
        self._rows, self._kinds = np.lexsort((*labels, self._classes)), int(kinds_of(labels).max()) + 1
        self.mend_seconds = _HALVING_SECONDS * labels.shape[1] * math.log2(labels.shape[1] + 1)

    def mend(self, problem: Problem, starts: Starts) -> Starts:
        """Deal the points to the rows, so that each group is spread too."""
        slots = starts.slots.copy()
        for i, design in enumerate(slots[:, :, : problem.free]):
            if i and np.array_equal(starts.slots[i], starts.slots[i - 1]):  # they shared a cloud
                slots[i] = slots[i - 1]
                continue
            order = _spread_order(design, self._kinds, Stream.DEALING.of(self._seed))
            design[:, self._rows] = design[:, order[self._classes[order].argsort(kind="stable")]]
        return starts._replace(slots=slots)


def beside(frame: Frame, branches: Branches, branch: Branch, x: np.ndarray, criterion: object) -> list[int]:
    """A branch's columns, and then those that are placed before it and vary among its rows, ``x``.

    One that only some of them have counts too, unless the criterion could not bear its ties.
    """
    each = list(branches)
    later = {k for other in each[each.index(branch) :] for k in other.columns}
    lacking = np.isnan(x).any(axis=0) & (not getattr(criterion, "allows_ties", True))
    varied = np.ptp(filled(x), axis=0) > 0
    return branch.columns + [k for k in range(len(frame)) if k not in later and varied[k] and not lacking[k]]


def in_branch(
    frame: Frame, columns: list[int], x: np.ndarray, criterion: Criterion
) -> tuple[np.ndarray, Criterion]:
    """`as_measured`, for these columns of a branch's rows."""
    return as_measured(Frame([frame.axes[k] for k in columns]), filled(x[:, columns]), criterion)


def dealt(
    frame: Frame, columns: list[int], branch: Branch, x: np.ndarray, old: int, rng: np.random.Generator
) -> np.ndarray:
    """The branch's columns of the rows from ``old``, with its labels dealt to suit the other ``columns``."""
    seen, own = Frame([frame.axes[k] for k in columns]), len(branch.frame.unordered)
    groups = groups_of(seen, x[:, columns][:, seen.unordered])
    classes = kinds_of(groups.labels[own:])
    labels, sizes = (
        np.vstack([classes, groups.labels[:own]]),
        np.append(classes.max() + 1, groups.sizes[:own]),
    )
    labels = balanced(labels[:, :old], labels[:, old:], sizes, rng, weighted=True)
    others = [columns[k] for k in seen.moved if k >= len(branch.columns)]
    ranks = x[old:, others].T.argsort().argsort() if others else rng.permutation(len(x) - old)[None]
    order = _spread_order(ranks, int(kinds_of(labels).max()) + 1, rng)
    rows, points = order[classes[old:][order].argsort(kind="stable")], x[old:, branch.columns]
    points[np.ix_(rows, branch.frame.unordered)] = branch.frame.positions_of(
        labels[1:, np.lexsort(labels[::-1])]
    )
    return points
