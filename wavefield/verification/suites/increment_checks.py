"""The checks of the increments u(t + lag) - u(t), which show whether a field has its bursts.

Only a case with `intermittency` takes them. Without it, they would follow from the other checks.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from wavefield.analysis.increment_targets import IncrementTargets, burst_power
from wavefield.analysis.target_reader import TargetReader
from wavefield.verification.family import (
    CheckFamily,
    Measurements,
    RequiredSensitivity,
    ScatterFloor,
)
from wavefield.verification.limits import increment_kurtosis_scatter
from wavefield.verification.round_off import RoundOff

_LAGS = (1, 4, 16, 64)
_LAGS_IN_RECORD = 16
_VARIANCE = "increments' variance"
_KURTOSIS = "increments' kurtosis"
# A lag is checked if round-off could move its kurtosis by less than this fraction.
_MOST_ROUND_OFF = 0.1
# Bursts count as checked if their loss would move the kurtosis by this many times its allowance.
_CLEAR_OF_ALLOWANCE = 2
# An ensemble need not detect a smaller fault of the kurtosis than this fraction.
_LEAST_FAULT = 0.25


def increment_lags(target: TargetReader) -> tuple[int, ...]:
    """Return the lags that are checked, in time steps. A component without bursts has none."""
    if burst_power(target.store, target.name) is None:
        return ()
    return tuple(lag for lag in _LAGS if lag == 1 or lag * _LAGS_IN_RECORD <= target.lattice.steps)


def increment_checks(
    target: TargetReader,
    wanted: IncrementTargets,
    variance: np.ndarray,
    places: Sequence[str] = (),
) -> tuple[list[CheckFamily], list[str]]:
    """Return the checks of the increments at `increment_lags`, and what they leave out.

    Parameters
    ----------
    wanted : IncrementTargets
        Over (point, lag). A plain line has one point, which stands for the mean of all.
    variance : ndarray
        That of each point's own wind in (m/s)², by which its measurements were scaled.
    places : sequence of str
        Each point in words, if each was measured by itself.
    """
    lattice = target.lattice
    scale = wanted.variance / variance[:, None]
    round_off = RoundOff.of(target.store, target.name)
    # Rounding is the larger for a large value, and both ends of an increment have it.
    variance_allowance = 4 * round_off.added_power / scale + round_off.of_moment(2) / scale**0.5
    allowance = wanted.kurtosis * (wanted.uncertainty + 4 * variance_allowance)
    is_checked = (np.isfinite(allowance) & (4 * variance_allowance < _MOST_ROUND_OFF)).all(axis=0)
    if not is_checked.any():
        return [], [
            f"The bursts of {target.name} are not checked: with this spectrum, bispectrum and "
            "rounding, the kurtosis of its increments has no target."
        ]
    suffix = "_by_point" if places else ""

    def variances(measured: Measurements) -> np.ndarray:
        return measured[f"increment_squares{suffix}"].reshape(-1, *scale.shape) / scale

    def kurtoses(measured: Measurements) -> np.ndarray:
        fourths = measured[f"increment_fourths{suffix}"].reshape(-1, *scale.shape) / scale**2
        # The second term has a mean of zero. It takes out what a strong realization adds.
        return fourths - 2 * wanted.kurtosis * (variances(measured) - 1)

    def families(
        pick: Callable[[np.ndarray], np.ndarray], where: Sequence[str], ending: str
    ) -> list[CheckFamily]:
        """Return both checks. `pick` takes values over (..., point, lag) to (..., check)."""
        floor = increment_kurtosis_scatter(pick(wanted.kurtosis))
        of_variance = CheckFamily(
            name=_VARIANCE + ending,
            where=where,
            value=lambda measured: pick(variances(measured)),
            target=1.0,
            round_off=pick(variance_allowance),
        )
        of_kurtosis = CheckFamily(
            name=_KURTOSIS + ending,
            where=where,
            value=lambda measured: pick(kurtoses(measured)),
            target=pick(wanted.kurtosis),
            round_off=pick(allowance),
            scatter_floor=ScatterFloor(key=of_variance.key, multiple=floor),
        )
        return [of_variance, of_kurtosis]

    seconds = np.array(increment_lags(target))[is_checked] * lattice.duration / lattice.steps
    lag_names = [f"over {lag:.3g} s" for lag in seconds]
    of_variance, of_kurtosis = families(
        lambda values: values[..., is_checked].mean(axis=-2), lag_names, ""
    )
    shortest = int(is_checked.argmax())
    at_nodes = []
    if len(places) > 1:
        where = [f"{lag_names[0]}, {place}" for place in places]
        at_nodes = families(lambda values: values[..., shortest], where, " at nodes")

    loss = float(np.mean(1 - 1 / wanted.burst_factor[:, shortest]))
    if loss < _CLEAR_OF_ALLOWANCE * np.mean((allowance / wanted.kurtosis)[:, shortest]):
        too_weak = (
            f"The bursts of {target.name} give its increments {lag_names[0]} only {loss:.0%} of "
            "their kurtosis, so a field without bursts could pass."
        )
        return [of_variance, of_kurtosis, *at_nodes], [too_weak]
    sensitivity = RequiredSensitivity(
        quantity="kurtosis of increments",
        fault=max(loss, _LEAST_FAULT),
        size=float(wanted.kurtosis[:, shortest].mean()),
    )
    return [of_variance, replace(of_kurtosis, sensitivity=sensitivity), *at_nodes], []
