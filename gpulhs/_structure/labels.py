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
from .._space.constraints.region import Region
from .._space.frame import Frame
from .._space.part import Part
from .balance import balanced, without_repeats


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


def groups_for(
    part: Part, region: Region | None, positions: np.ndarray, old: int, slices: int | None, seed: int | None
) -> Groups:
    """The groups of a part's (n, d) positions. With a ``seed``, it arranges its labels from row ``old``."""
    frame, m = part.frame, len(positions) - old
    groups = groups_of(frame, positions[:, frame.unordered])
    own = [g for g, k in enumerate(frame.unordered) if k < part.own]
    given = list(range(len(own), len(groups.sizes)))
    if slices:
        given.append(len(groups.sizes))
        labels = np.vstack([groups.labels, np.arange(m) * slices // m])
        groups = groups._replace(labels=labels, sizes=np.append(groups.sizes, slices))
    if seed is None or not own or not m:
        return groups
    rng, labels, bound = Stream.LABELS.of(seed), groups.labels, region.bound if region else []
    if region and len(bound) > 1:
        sample = frame.labels_at(region.sample[len(frame.moved) :].T)[bound]
        labels[bound, old:] = _feasible_labels(sample, labels[bound, :old], labels[bound, old:])
    ranks = positions[old:, [k for k in frame.moved if k >= part.own]].T.argsort().argsort()
    _arrange(labels, old, [[g] for g in own if g not in bound] + [bound], given, ranks, rng)
    # A combination of weighted levels may be so likely that it ought to be repeated.
    likeliest = math.prod(
        1 / size if w is None else w.max() for size, w in zip(groups.sizes, groups.shares, strict=False)
    )
    if not frame.moved and (likeliest * len(positions) <= 1 or all(axis.even for axis in frame.axes)):
        labels[:] = without_repeats(
            labels, len(frame.unordered), [g for g in own if g not in bound], old, rng
        )
    return groups


def _arrange(
    labels: np.ndarray,
    old: int,
    blocks: list[list[int]],
    given: list[int],
    ranks: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Reorder the labels from row ``old``, so that any two meet as often as chance would have it.

    The groupings of a block keep together. The ``given`` ones stay, as do the columns that have these
    ``ranks``, over which the labels are spread.
    """
    blocks = [block for block in [*blocks, given] if block]
    kinds = np.array([kinds_of(labels[block]) for block in blocks])
    new = balanced(kinds[:, :old], kinds[:, old:], kinds.max(axis=1) + 1, rng)
    rows = np.arange(new.shape[1])
    if len(ranks):
        rows = _spread_order(ranks, int(kinds_of(new).max()) + 1, rng)
        new = new[:, np.lexsort(new)]
    if given:
        rows = rows[kinds[-1, old:][rows].argsort(kind="stable")]
        new = new[:, new[-1].argsort(kind="stable")]
    for block, kind, column in zip(blocks, kinds, new, strict=True):
        examples = np.unique(kind, return_index=True)[1]
        labels[np.array(block)[:, None], old + rows] = labels[block][:, examples[column]]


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
