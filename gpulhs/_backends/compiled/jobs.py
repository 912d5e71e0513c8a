"""The structs of kernels/shared/jobs.h as NumPy types, field for field."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._model.groups import Weights

TILE_ROWS = 8
GUARD_ROWS = 32
FORCE_ROWS = 32
ORDER_ROWS = 4096
BOUND_LEVELS = 3
SORTED_KEYS = 4096
KEY_WORDS = 4
TALLIES = 6
MEASURE, MOVE, SORT, SETTLE, RECORD = 1, 2, 4, 8, 16  # the phases of a column
WHOLE_STEP = MEASURE | MOVE | SORT | SETTLE
ROW_ARRAYS = 4
NEAREST = 1  # the row array kNearest of kernels/anneal/repulsion_chain.h
FAR = 1e37


def _struct(*groups: tuple[Any, str]) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()], align=True)


_CONSTANTS = "gain mean exponent margin"
SCORE = _struct(
    ("i8", "first count"),
    ("f8", _CONSTANTS),
    ("i4", "n d stride first_row unit_rows units_per_design box_stride groupings"),
)
ORDER = _struct(
    ("i8", "first count"),
    ("f4", "origin"),
    ("i4", "n d stride arrays column slab_bits fresh divide box_stride level"),
)
FORCE = _struct(
    ("i8", "first count"),
    ("f4", f"{_CONSTANTS} cap soft attraction"),
    ("i4", "attracting n d stride fixed parts box_stride slice slices"),
)
COLUMN = _struct(
    ("u8", "seed"),
    ("i8", "first count step"),
    ("6f4", "motion"),
    ("i4", "phases n d stride fixed parts stiff_by_value piece_rows pieces row_bits walled unused"),
)
COLUMN_STATE = _struct(("f4", "mean spread trust heat"))
WALL = _struct(("i8", "first count"), ("i4", "n d stride fixed faces planes"))
BAND = _struct(("i8", "first count"), ("i4", "n d stride lines"))
MONTE_CARLO = _struct(
    ("u8", "seed"),
    ("i8", "first count"),
    ("f4", f"{_CONSTANTS} scale cutoff relative absolute"),
    ("i4", "n d stride centered maximin has_levels"),
)
ANNEAL = _struct(
    ("u8", "seed"),
    ("i8", "first count stop last origin"),
    ("f4", f"progress slope {_CONSTANTS} t0 decay log_unit power scale_power"),
    ("f4", "hot cold quench response acceptance narrowest focus"),
    ("i4", "n d stride fixed pitch cooling local maximin groupings held block slice_rows budget"),
)
STATE = _struct(
    ("i8", "step closed"),
    (
        "f4",
        "total total_low scale best best_low best_scale best_here peak reach temperature window head_start",
    ),
    ("i4", "cursor age at_best saved witness_a witness_b tried taken uphill climbed trace_row"),
    ("f4", "trace_tried trace_taken"),
    ("i4", "relay_row relay_column unused"),
)


def pack(struct: np.dtype, **fields: Any) -> np.ndarray:
    """A job as an array of size 1, which CuPy passes by value. Fields that are not given are 0."""
    return np.array([tuple([fields.get(name, 0) for name in struct.names or ()])], struct)


def real_name(array: Any) -> str:
    return "double" if array.dtype == np.float64 else "float"


def pack_groups(weights: Weights | None, n: int, stride: int, dtype: Any) -> tuple[np.ndarray, int]:
    """The array of kernels/shared/groups.h for the first n rows, and the number of groupings."""
    if weights is None:
        return np.empty(0, dtype), 0
    labels = np.pad(weights.labels[:, :n], ((0, 0), (0, stride - n)))
    equal = [of_labels[own] for of_labels, own in zip(weights.equal, labels, strict=True)]
    return np.concatenate([labels, *equal, weights.unequal, weights.of_columns], None, dtype=dtype), len(
        labels
    )


def round_up(count: int, multiple: int = 32) -> int:
    return -(-count // multiple) * multiple


def team_words(kernel: str, stride: int, d: int) -> int:
    """A team's working memory: candidate_words and chain_words in kernels/."""
    if kernel == "anneal":
        return (3 * d + ROW_ARRAYS) * stride + 4 * 32
    return d * (stride + KEY_WORDS) if kernel == "monte_carlo" else 0


def hot_words(kernel: str, stride: int, d: int) -> int:
    """Those of a chain's words that every move reads. A candidate's are read a band at a time."""
    return (d + ROW_ARRAYS) * stride if kernel == "anneal" else 0
