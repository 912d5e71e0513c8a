"""Standard test functions of computer experiments, each on the unit cube. Unused columns are idle factors."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


def _scaled(x: np.ndarray, *ranges: tuple[float, float]) -> np.ndarray:
    low, high = np.array(ranges).T
    return (low + x[:, : len(ranges)] * (high - low)).T


def branin(x: np.ndarray) -> np.ndarray:
    a, b = _scaled(x, (-5, 10), (0, 15))
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def franke(x: np.ndarray) -> np.ndarray:
    a, b = 9 * x[:, :2].T
    peaks = 0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.5 * np.exp(
        -((a - 7) ** 2 + (b - 3) ** 2) / 4
    )
    return (
        peaks
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


def ishigami(x: np.ndarray) -> np.ndarray:
    a, b, c = _scaled(x, *[(-np.pi, np.pi)] * 3)
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def hartmann(x: np.ndarray) -> np.ndarray:
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = 1e-4 * np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])
    return -np.exp(-(widths * (x[:, None, :3] - centres) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def otl_circuit(x: np.ndarray) -> np.ndarray:
    b1, b2, feedback, c1, c2, gain = _scaled(
        x, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)
    )
    base, load = 12 * b2 / (b1 + b2), gain * (c2 + 9)
    return ((base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / c1) / (load + feedback)


def gaussian_peak(x: np.ndarray) -> np.ndarray:
    """Of Genz's family, off the centre."""
    return np.exp(-((1.5 * (x - np.linspace(0.3, 0.65, x.shape[1]))) ** 2).sum(axis=1))


def piston(x: np.ndarray) -> np.ndarray:
    ranges = (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (90_000, 110_000), (290, 296), (340, 360)
    mass, area, first_volume, spring, pressure, ambient, gas = _scaled(x, *ranges)
    force = pressure * area + 19.62 * mass - spring * first_volume / area
    energy = pressure * first_volume * ambient / gas
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * energy / volume**2))


def borehole(x: np.ndarray) -> np.ndarray:
    ranges = (0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110), (63.1, 116), (700, 820)
    bore, reach, upper, upper_head, lower, lower_head, length, rock = _scaled(
        x, *ranges, (1120, 1680), (9855, 12_045)
    )
    log = np.log(reach / bore)
    resistance = log * (1 + 2 * length * upper / (log * bore**2 * rock) + upper / lower)
    return 2 * np.pi * upper * (upper_head - lower_head) / resistance


def sobol_g(x: np.ndarray) -> np.ndarray:
    weights = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return ((abs(4 * x - 2) + weights) / (1 + weights)).prod(axis=1)


def wing_weight(x: np.ndarray) -> np.ndarray:
    ranges = (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6)
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = _scaled(
        x, *ranges, (1700, 2500), (0.025, 0.08)
    )
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return (
        0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint
    )


def friedman(x: np.ndarray) -> np.ndarray:
    a, b, c, d, e = x[:, :5].T
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def welch(x: np.ndarray) -> np.ndarray:
    z = dict(enumerate(x.T - 0.5, 1))
    slopes = {2: 0.05, 3: 0.08, 5: 1, 6: -0.03, 7: 0.03, 9: -0.09, 10: -0.01, 11: -0.07, 14: -0.04, 15: 0.06}
    linear = sum(slope * z[k] for k, slope in (slopes | {17: -0.01, 18: -0.03, 19: -5}).items())
    return 5 * z[12] / (1 + z[1]) + 5 * (z[4] - z[20]) ** 2 + 40 * z[19] ** 3 + 0.25 * z[13] ** 2 + linear


class Study(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]
    n: int
    d: int


STUDIES = [
    Study(branin, 30, 2),
    Study(franke, 30, 2),
    Study(ishigami, 64, 3),
    Study(hartmann, 60, 6),  # three are idle
    Study(otl_circuit, 60, 6),
    Study(gaussian_peak, 60, 6),
    Study(piston, 80, 8),  # one is idle
    Study(borehole, 80, 8),
    Study(sobol_g, 80, 8),
    Study(wing_weight, 100, 10),
    Study(friedman, 100, 10),  # five are idle
    Study(welch, 128, 20),  # two are idle, and twelve nearly so
]
