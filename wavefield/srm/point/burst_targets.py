"""Bispectra that are to hold after the bursts, which multiply each triad and the kurtosis.

The coupling is solved for the target divided by F, and for the kurtosis divided by ρ.
"""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from wavefield.srm import intermittency
from wavefield.srm.point.moment_matching import BandedTable, QuadraticMoments, Unrealizable
from wavefield.srm.point.parent_sums import cell_sums
from wavefield.srm.point.volterra import VolterraSeries


@dataclass(frozen=True)
class AfterBursts:
    """A `BispectrumTarget` that the field is to have with its bursts.

    `factor_bytes` are those of W, so that targets can be compared and their solutions kept.
    """

    asked: QuadraticMoments | BandedTable
    factor_bytes: bytes

    @property
    def couples(self) -> bool:
        return self.asked.couples

    def solve(self, power: np.ndarray, root: float, state: np.ndarray | None) -> np.ndarray:
        with _explained(self.asked):
            return _before_bursts(self, power.tobytes()).solve(power, root, state)

    def point(self, power: np.ndarray, root: float, state: np.ndarray) -> VolterraSeries:
        with _explained(self.asked):
            return _before_bursts(self, power.tobytes()).point(power, root, state)

    def kurtosis_factor(self, power: np.ndarray) -> float:
        return float(intermittency.kurtosis_factor(power, np.frombuffer(self.factor_bytes)))

    def moment(self, power: np.ndarray) -> complex:
        """Return the skewness + i asymmetry that is asked for, at a point with the power V."""
        if isinstance(self.asked, QuadraticMoments):
            return self.asked.moment
        pairs = cell_sums(power, power, np.ones_like(power), self.asked.edges)
        return complex(6 * (self.asked.table * pairs).sum() / (2 * power.sum()) ** 2)


@functools.lru_cache(maxsize=2)
def _before_bursts(target: AfterBursts, power_bytes: bytes) -> QuadraticMoments | BandedTable:
    """Return what to solve for. A search for the kurtosis asks again at each of its steps."""
    power = np.frombuffer(power_bytes)
    factor = np.frombuffer(target.factor_bytes)
    asked = target.asked
    if isinstance(asked, QuadraticMoments):
        triad_factor = intermittency.quadratic_triad_factor(power, factor)
        return QuadraticMoments(asked.moment / float(triad_factor[0, 0]))
    triad_factor = intermittency.triad_factor(power, np.ones_like(power), factor, asked.edges)
    return replace(asked, table=asked.table / triad_factor)


@contextmanager
def _explained(asked: QuadraticMoments | BandedTable) -> Iterator[None]:
    """Say why a refusal names another number than the user gave."""
    try:
        yield
    except Unrealizable as error:
        if isinstance(asked, BandedTable):
            raise
        raise Unrealizable(
            f"{error} The bursts give the rest of the {abs(asked.moment):.4g} that you asked for."
        ) from None
