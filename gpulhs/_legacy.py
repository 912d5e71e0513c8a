"""Opens the pickles of format 1, which name private classes that have since moved or gone.

Importing gpulhs enters each old module in ``sys.modules``, where pickle looks first. A module that has
such a name today gets the old classes as attributes.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from ._api.result import Result
from ._api.space import Space, domain_of
from ._model import criteria
from ._model.schedule import Geometric, Linear
from ._search.outcome import Trace, history_of
from ._space.cells import Expansion
from ._space.factors.integers import Integers
from ._space.factors.levels import Levels


class _Fields:
    """An old object whose attributes are all that matters."""


class _Tuple(tuple[Any, ...]):
    """An old named tuple."""

    def __new__(cls, *items: Any) -> _Tuple:
        return super().__new__(cls, items)


class _PacedSteps(int):
    """The steps of a timed run. The pace that it carries is of no use to today's search."""

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


class _Space(Space):
    def __setstate__(self, state: dict[str, Any]) -> None:
        factors = [_factor(old) for old in state["_factors"]]
        named = dict(zip(state["names"], factors, strict=True))
        self.__class__ = Space  # type: ignore[assignment]
        self.__setstate__({"version": 2, "factors": named if state["_named"] else factors})


def _factor(old: Any) -> Any:
    if not isinstance(old, _Fields):
        return old
    fields = vars(old)
    if "_distribution" not in fields:
        return fields["low"], fields["high"]
    law = fields["_distribution"]
    if type(law).__name__ == "StandardNormal" and (given := vars(law).get("_original_parameters")):
        return type(law).__base__(**given)  # type: ignore[misc]  # see Faithful
    return law


class _Result(Result):
    def __setstate__(self, state: dict[str, Any]) -> None:
        attributes = dict(state)
        outcome, space, old_rows = (attributes.pop(name) for name in ("_outcome", "_space", "_old_rows"))
        history = outcome.history
        if isinstance(history, _Tuple):
            rows, _, n, d, tuned = history
            history = history_of(Trace(rows, criteria.resolve(state["criterion"]), n, d, tuned))  # type: ignore[arg-type]
        if outcome.value is not None:
            attributes.setdefault("value", outcome.value)
        if len(outcome.chain_values):
            attributes.setdefault("chain_values", outcome.chain_values)
        if isinstance(steps := state["settings"].get("steps"), _PacedSteps):
            state["settings"]["steps"] = int(steps)
        upgraded = {"version": 2, "attributes": attributes, "history": history, "scored": outcome.design}
        self.__class__ = Result  # type: ignore[assignment]
        self.__setstate__(upgraded | {"factors": domain_of(space).frame.factors, "old_rows": old_rows})


_MODULES: dict[str, dict[str, Any]] = {
    "_result": {"Result": _Result},
    "_space": {"Space": _Space},
    "_factors": {"Bounds": _Fields, "Distribution": _Fields, "Integers": Integers, "Levels": Levels},
    "_grade": {"Expansion": Expansion},
    "_criteria": {},
    "_criteria.custom": {"Custom": criteria.Custom},
    "_criteria.discrepancy": dict.fromkeys(["C2", "WrapAround", "Mixture"], _Fields),
    "_criteria.repulsion": {"PhiP": criteria.PhiP, "MinDist": _Fields, "MaxPro": _Fields},
    "_search.history": {"Trace": _Tuple},
    "_search.pace": {"PacedSteps": _PacedSteps, "Leg": _Tuple, "Stretch": _Tuple},
    "_search.schedule": {"Geometric": Geometric, "Linear": Linear, "Segment": _Tuple},
    "_search.watch": {"Outcome": _Fields},
}


def enter_old_modules() -> None:
    for name, members in _MODULES.items():
        vars(sys.modules.setdefault(f"gpulhs.{name}", ModuleType(f"gpulhs.{name}"))).update(members)
