"""The laws of the mean speed against height.

Each law returns U(z) / U(reference), so that a profile passes through the wind's `mean_speed` at
its `height`. Heights are in m. Where a law gives no wind, the ratio is NaN or not above zero.

To add a law, write its function here, list its name in `PROFILES`, and call it in
`WindProfile._speed_ratio`.
"""

import math

import numpy as np

from wavefield.errors import InputError
from wavefield.models.terrain import Exposure

PROFILES = ("log", "power", "uniform", "froya", "asce7")
# The height in m of U₀, the one-hour mean speed by which the Frøya model states everything.
FROYA_HEIGHT = 10.0
_MOST_ITERATIONS = 200


def _above_ground(z: np.ndarray) -> np.ndarray:
    return np.where(z > 0, z, np.nan)


def logarithmic(z: np.ndarray, reference: float, roughness: float) -> np.ndarray:
    """Return the ratio by the logarithmic law, for a roughness length in m."""
    return np.log(z / roughness) / np.log(reference / roughness)


def power(z: np.ndarray, reference: float, exponent: float) -> np.ndarray:
    """Return the ratio by a power law."""
    return (_above_ground(z) / reference) ** exponent


def asce7(z: np.ndarray, reference: float, exposure: Exposure) -> np.ndarray:
    """Return the ratio of the mean hourly speeds of ASCE 7."""
    exposure.check_height(float(z.max(initial=reference)))
    return power(z, reference, exposure.speed_exponent)


def froya(z: np.ndarray, reference: float, mean_speed: float) -> np.ndarray:
    """Return the ratio by the Frøya profile that has `mean_speed` in m/s at `reference`."""
    speed_at_10 = froya_speed_at_10(reference, mean_speed)
    slope = _froya_slope(speed_at_10)
    # The law is U₀ (1 + C ln(z / 10)). In this form the ratio is exactly 1 at the reference.
    return 1 + slope * speed_at_10 / mean_speed * np.log(_above_ground(z) / reference)


def _froya_slope(speed_at_10: float) -> float:
    """Return C, which grows with U₀ in m/s because the sea gets rougher."""
    return 0.0573 * math.sqrt(1 + 0.15 * speed_at_10)


def froya_speed_at_10(height: float, mean_speed: float) -> float:
    """Return U₀ in m/s, of the Frøya profile that has `mean_speed` in m/s at `height`."""
    log_height = math.log(height / FROYA_HEIGHT)
    speed_at_10 = mean_speed
    # C changes slowly with U₀, so each step gains about a digit.
    for _ in range(_MOST_ITERATIONS):
        ratio = 1 + _froya_slope(speed_at_10) * log_height
        if ratio <= 0:
            break
        previous = speed_at_10
        speed_at_10 = mean_speed / ratio
        if math.isclose(speed_at_10, previous, rel_tol=1e-14):
            return speed_at_10
    raise InputError(
        f"no Frøya profile has {mean_speed:g} m/s as low as height = {height:g} m. "
        "State mean_speed higher up: the standard states it at 10 m."
    )
