"""How callers describe a factor, beyond a (low, high) pair or a SciPy distribution."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks


@dataclass(frozen=True)
class Integers:
    """The whole numbers from ``low`` to ``high``, both included, used equally often."""

    low: int
    high: int
    discrete = True
    numeric = True

    def __post_init__(self) -> None:
        for name in ("low", "high"):
            value = getattr(self, name)
            if isinstance(value, bool) or not isinstance(value, int | np.integer):
                raise TypeError(f"Integers needs whole numbers, but {name} is {value!r}")
            object.__setattr__(self, name, int(value))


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
            raise TypeError(f"Levels needs a list of values, such as Levels(['a', 'b']), not {values!r}")
        object.__setattr__(
            self, "values", tuple(v.item() if isinstance(v, np.generic) else v for v in values)
        )
        object.__setattr__(self, "ordered", _checks.flag("ordered", ordered))

    def __repr__(self) -> str:
        return f"Levels(values={self.values!r}{'' if self.ordered else ', ordered=False'})"

    @property
    def numeric(self) -> bool:
        """Whether float64 holds every level exactly."""
        return all(
            type(value) is float or (type(value) is int and abs(value) <= 2**53) for value in self.values
        )
