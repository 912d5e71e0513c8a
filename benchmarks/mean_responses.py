"""Responses for benchmarks/means.py, in their factors' units. Every second one was kept out of the tuning."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import study_functions as standard
from scipy import stats


class Response(NamedTuple):
    name: str
    factors: list[Any]
    function: Callable[[np.ndarray], np.ndarray]

    @property
    def uniform(self) -> bool:
        return isinstance(self.factors[0], tuple)

    def at(self, unit: np.ndarray) -> np.ndarray:
        if self.uniform:
            return self.function(unit)
        columns = zip(self.factors, unit.T.clip(1e-15, 1 - 1e-15), strict=True)
        return self.function(np.column_stack([law.ppf(u) for law, u in columns]))


def falling(x: np.ndarray) -> np.ndarray:
    return 1 / np.sqrt(1 + np.arange(x.shape[1]))


def lognormal(mean: float, variation: float) -> Any:
    return stats.lognorm(np.sqrt(np.log1p(variation**2)), scale=mean / np.hypot(1, variation))


def triangular(low: float, mode: float, high: float) -> Any:
    return stats.triang((mode - low) / (high - low), low, high - low)


def cantilever(x: np.ndarray) -> np.ndarray:
    modulus, across, down, width, height = x.T
    return 4e6 / (modulus * width * height) * np.hypot(down / height**2, across / width**2)


def short_column(x: np.ndarray) -> np.ndarray:
    strength, moment, force, width, height = x.T
    return 1 - 4 * moment / (width * height**2 * strength) - (force / (width * height * strength)) ** 2


def flood(x: np.ndarray) -> np.ndarray:
    flow, friction, below, above, length, width = x.T
    return below + (flow / (friction * width * np.sqrt((above - below) / length))) ** 0.6


def oscillator(x: np.ndarray) -> np.ndarray:
    mass, first, second, reach, force, duration = x.T
    return 3 * reach - abs(
        2 * force / (first + second) * np.sin(np.sqrt((first + second) / mass) * duration / 2)
    )


def wear(x: np.ndarray) -> np.ndarray:
    load, speed, hardness, life, rate, heat, gap = x.T
    return rate * load * speed**0.7 * life / hardness * np.exp(heat) + gap


def option(x: np.ndarray) -> np.ndarray:
    """An Asian call, whose payoff has a kink."""
    return np.maximum(np.exp(0.08 * x.cumsum(axis=1)).mean(axis=1) - 0.95, 0)


def cube(name: str, d: int, function: Callable[[np.ndarray], np.ndarray]) -> Response:
    return Response(name, [(0, 1)] * d, function)


N = stats.norm
RESPONSES = [
    cube("borehole", 8, standard.borehole),
    cube("piston", 7, standard.piston),
    cube("a peak", 6, standard.gaussian_peak),
    cube("a wave", 9, lambda x: np.cos(1 + 1.5 * x @ falling(x))),
    cube("wing weight", 10, standard.wing_weight),
    cube("a circuit", 6, standard.otl_circuit),
    cube("Friedman's", 5, standard.friedman),
    cube("Welch's", 20, standard.welch),
    cube("kinks", 5, lambda x: np.exp(-abs(x - 0.37) @ falling(x))),
    cube("a ridge", 12, lambda x: np.maximum((x - 0.45) @ falling(x), 0)),
    cube("a step", 4, lambda x: (x @ falling(x) > 1.3) * (1 + x[:, 1])),
    cube("a ledge", 7, lambda x: x @ falling(x) + (x[:, 0] + x[:, 1] ** 2 < 0.8)),
    Response(
        "a cantilever", [N(2.9e7, 1.45e6), N(500, 100), N(1000, 100), N(2.5, 0.1), N(3.9, 0.15)], cantilever
    ),
    Response("a column", [lognormal(5, 0.1), N(2000, 400), N(500, 100), N(8.5, 0.3), N(25, 1)], short_column),
    Response(
        "a flood",
        [
            stats.weibull_min(1.9, scale=1500),
            lognormal(30, 0.25),
            *(
                triangular(*points)
                for points in [(49, 50, 51), (54, 55, 56), (4990, 5000, 5010), (290, 300, 320)]
            ),
        ],
        flood,
    ),
    Response(
        "wear",
        [
            lognormal(3, 0.3),
            triangular(1, 2, 5),
            lognormal(6, 0.1),
            stats.weibull_min(1.5),
            lognormal(1, 0.5),
            N(0, 0.2),
            N(1, 0.2),
        ],
        wear,
    ),
    Response(
        "an oscillator", [N(1, 0.05), N(1, 0.1), N(0.1, 0.01), N(0.5, 0.05), N(1, 0.2), N(1, 0.2)], oscillator
    ),
    Response("growth", [N()] * 12, lambda x: np.exp(0.2 * x @ falling(x))),
    Response("an option", [N()] * 8, option),
    Response("a norm", [N(1, 0.4)] * 16, lambda x: np.sqrt(x**2 @ falling(x))),
]
