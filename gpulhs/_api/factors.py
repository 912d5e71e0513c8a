"""How callers describe a factor, beyond a (low, high) pair or a SciPy distribution."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks


def plain_value(value: Any) -> Any:
    """One of Python's own values for one of NumPy's, which would itself give a number for nanoseconds."""
    if isinstance(value, np.datetime64 | np.timedelta64) and isinstance(value.item(), int):
        coarser = value.astype(f"{value.dtype.kind}8[us]")
        return coarser.item() if coarser == value else value
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Integers:
    """The whole numbers from ``low`` to ``high``, both included, used equally often.

    With ``log=True`` each doubling is used equally often instead, as suits a batch size or a mesh count.
    """

    low: int
    high: int
    log: bool = False
    discrete = True
    numeric = True

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            if not _checks.is_whole(value := getattr(self, name)):
                raise TypeError(f"Integers needs whole numbers, but {name} is {_checks.brief(value)}")
            object.__setattr__(self, name, int(value))
        object.__setattr__(self, "log", _checks.flag("log", self.log))

    def __repr__(self) -> str:
        return f"Integers(low={self.low}, high={self.high}{', log=True' * self.log})"


@dataclass(frozen=True, init=False)
class Levels:
    """A list of values, used equally often.

    By default their order matters, as for small, medium and large: the first is nearer to the second than to
    the third. With ``ordered=False`` they are categories, and no two are nearer than any other two.
    """

    values: tuple[Any, ...]
    ordered: bool = True
    discrete = True

    def __init__(self, values: Iterable[Any], ordered: bool = True) -> None:
        if isinstance(values, str | bytes | Set | Mapping) or not isinstance(values, Iterable):
            raise TypeError(
                f"Levels needs a list of values, such as Levels(['a', 'b']), not {_checks.brief(values)}"
            )
        object.__setattr__(self, "values", tuple(map(plain_value, values)))
        object.__setattr__(self, "ordered", _checks.flag("ordered", ordered))

    def __repr__(self) -> str:
        return f"Levels(values={self.values!r}{'' if self.ordered else ', ordered=False'})"

    @property
    def numeric(self) -> bool:
        """Whether float64 holds every level exactly."""
        return all(
            type(value) is float or (type(value) is int and abs(value) <= 2**53) for value in self.values
        )
