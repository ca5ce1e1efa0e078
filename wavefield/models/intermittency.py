"""Gusts that come in bursts: the keys of `intermittency`."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le

from wavefield.models.numbers import DecayOrZero, Positive
from wavefield.srm.intermittency import factor_power


@dataclass(frozen=True, kw_only=True)
class Intermittency:
    """Gusts that come in bursts, so that large sudden changes of speed are as common as in records.

    Each octave of the field is multiplied by a log-normal factor made of slower frequencies, which
    u, v and w share. The spectrum, the skewness and a stated kurtosis stay on their targets.

    Parameters
    ----------
    mu : float
        μ, the intermittency exponent, from 0 to 1. The kurtosis of the change in speed over a short
        lag τ grows as `τ^(-4 μ / 9)`. Kolmogorov's theory of 1962 has about 0.25 in a steady flow.
        The atmosphere's changing weather adds to that, and 0.5 is usual. 0 gives no bursts.
    length_scale : float
        The length of the longest bursts along the wind, in m. Gusts longer than this have none.
    decay : float, optional
        How soon the bursts at two points part: the factor's logarithm has Davenport's coherence
        `exp(-decay f d / U)`, with f in Hz and the distance d across the wind. By default 5.
    """

    mu: Annotated[float, Ge(0), Le(1)]
    length_scale: Positive
    decay: DecayOrZero = 5.0

    def factor_power(self, mean_speed: float, duration: float, rows: int) -> np.ndarray:
        """Return the variance that each frequency adds to the logarithm of the factor.

        Parameters
        ----------
        mean_speed : float
            The case's mean speed, in m/s.
        duration : float
            The length of a realization, in s.
        rows : int
            The number of frequencies, which are 1 / `duration` apart.

        Returns
        -------
        ndarray
            W, over those frequencies.
        """
        return factor_power(self.mu, mean_speed / self.length_scale, duration, rows)
