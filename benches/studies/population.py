"""The default population of docs/odds.md, written again with SciPy, for the studies that check lensfold's."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, stats

Floats = NDArray[np.float64]

YEAR, HUBBLE_MPC = 365.25 * 86_400, 4425.6
REDSHIFTS = np.linspace(0, 5, 5001)
STEPS = HUBBLE_MPC / np.sqrt(0.3075 * (1 + REDSHIFTS) ** 3 + 0.6925)
COMOVING = integrate.cumulative_trapezoid(STEPS, REDSHIFTS, initial=0)
FORMATION = (1 + REDSHIFTS) ** 2.7 / (1 + ((1 + REDSHIFTS) / 2.9) ** 5.6)
RATES = 20e-9 / YEAR * FORMATION / FORMATION[0] * 4 * np.pi * COMOVING**2 * STEPS / (1 + REDSHIFTS)
DISTANCES = (1 + REDSHIFTS) * COMOVING


class Density:
    """A shape on an interval, normalised."""

    def __init__(self, shape: Callable[[Floats], Floats], low: float, high: float) -> None:
        self.grid = np.linspace(low, high, 20_001)
        sums = integrate.cumulative_trapezoid(shape(self.grid), self.grid, initial=0)
        self.values, self.sums = shape(self.grid) / sums[-1], sums / sums[-1]

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.grid, self.values, left=0, right=0))

    def below(self, x: Floats) -> Floats:
        """The probability up to x."""
        return np.asarray(np.interp(x, self.grid, self.sums))

    def quantile(self, shares: Floats) -> Floats:
        """The inverse of `below`."""
        return np.asarray(np.interp(shares, self.sums, self.grid))


def onset(mass: Floats) -> Floats:
    """How the masses fade in."""
    return np.asarray(np.sin(np.pi / 2 * np.clip((mass - 5) / 5, 0, 1)) ** 2)


HEAVIER = Density(lambda m: onset(m) * (0.4608 * (m / 5) ** -3.4 + 0.04 * stats.norm.pdf(m, 34, 3.6)), 5, 87)
LIGHTER = Density(lambda m: onset(m) * m**1.1, 5, 87)
SPIN = Density(lambda a: a**0.6 * (1 - a) ** 3.1, 0, 0.99)
COS_TILT = Density(lambda c: stats.norm.pdf(c, 1, 1.5), -1, 1)


def mergers(heavier: Floats, lighter: Floats, redshift: Floats) -> Floats:
    """Mergers a second, in the source's masses and the redshift."""
    masses = HEAVIER(heavier) * LIGHTER(lighter) / np.maximum(LIGHTER.below(heavier), 1e-300)
    return np.asarray(np.interp(redshift, REDSHIFTS, RATES, right=0) * masses)
