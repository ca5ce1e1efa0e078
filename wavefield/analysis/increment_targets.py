"""What the moments of increments should be, from a store's spectra and its case.

`srm/increments.py` has the formulas. They need each point's Volterra series, which a store does not
keep, so it is solved again from the recorded case. None of the user's own code is run.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis.increments import KURTOSIS, SKEWNESS, VARIANCE, lag_labels, steps_of_lags
from wavefield.analysis.line_target import LineTargetReader
from wavefield.analysis.point_target import PointTargetReader
from wavefield.analysis.selection import Selection
from wavefield.case.schema import Case
from wavefield.case.stored_case import stored_case
from wavefield.engines.bursts import Bursts
from wavefield.engines.structure.couplings import third_order
from wavefield.models.bispectra import Banded, Quadratic
from wavefield.models.intermittency import Intermittency
from wavefield.srm import increments as formulas
from wavefield.srm.intermittency import triad_factor
from wavefield.srm.lattice import strips
from wavefield.srm.point.banded import table_from_sums
from wavefield.srm.point.burst_targets import AfterBursts
from wavefield.srm.point.moment_matching import BispectrumTarget, solve_series
from wavefield.srm.point.volterra import VolterraSeries
from wavefield.store.catalog import Store

# The higher moments are solved for this many spectra at most, and interpolated for the others.
_SOLVED_SPECTRA = 16
# A kurtosis that could be further off than this fraction is no target.
_MOST_UNCERTAINTY = 0.2


@dataclass(frozen=True, kw_only=True)
class IncrementTargets:
    """The targets of increments, each over (point, lag).

    Parameters
    ----------
    variance : ndarray
        In (m/s)².
    skewness, kurtosis : ndarray
        The kurtosis is NaN where it has no target.
    burst_factor : ndarray
        By how many times the bursts raise the kurtosis.
    uncertainty : ndarray
        A bound on the relative error that the bursts' formula leaves in the kurtosis.
    """

    variance: np.ndarray
    skewness: np.ndarray
    kurtosis: np.ndarray
    burst_factor: np.ndarray
    uncertainty: np.ndarray


def burst_power(store: Store, component: str) -> np.ndarray | None:
    """Return W of `srm/intermittency.py` over a component's rows, or None if it has no bursts."""
    wind = store.case.get("wind", {})
    if not wind.get("intermittency", {}).get("mu"):
        return None
    lattice = store.lattice(component)
    model = Intermittency(**wind["intermittency"])
    return model.factor_power(wind["mean_speed"], lattice.duration, lattice.rows)


def after_any_bursts(model: Quadratic | Banded, case: Case) -> BispectrumTarget:
    """Return what a point's series is solved for, so that its field has a model's moments."""
    third = third_order(model, case)
    bursts = Bursts.of(case)
    return third if bursts is None else AfterBursts(third, bursts.factor.tobytes())


def increments(selection: Selection, lag: ArrayLike | None) -> xr.Dataset:
    lags = steps_of_lags(selection, lag)
    reader = selection.reader
    stride = (selection.time_indices[1] - selection.time_indices[0]) % reader.lattice.steps
    points = selection.target_points
    if isinstance(reader, PointTargetReader):
        found = at_points(reader, points.ravel(), stride * lags)
    else:
        assert isinstance(reader, LineTargetReader)
        found = on_plain_line(reader, stride * lags)
    moments = {VARIANCE: found.variance, SKEWNESS: found.skewness, KURTOSIS: found.kurtosis}
    variables = {
        quantity.name: quantity.label(selection.by_point(values.reshape(*points.shape, -1), "lag"))
        for quantity, values in moments.items()
    }
    return xr.Dataset(variables).assign_coords(lag_labels(selection, lags))


def on_plain_line(reader: LineTargetReader, lag_steps: np.ndarray) -> IncrementTargets:
    """Return the targets of a line that is simulated as a wave, as those of one point."""
    steps = reader.lattice.steps
    lags = lag_steps / steps
    power = reader.row_power
    factor = burst_power(reader.store, reader.name)
    model = reader.store.case["components"][reader.name].get("bispectrum")
    series = None
    if model:
        sums = reader.sums.by_child.sum(axis=-1)
        series = _series_of_sums(sums, power, reader.row_pure_power, reader.edges, factor)
    skewness, kurtosis, burst_factor, uncertainty = _of_spectrum(power, series, factor, steps, lags)
    squared_power = reader.by_row(lambda block: np.square(block).sum(axis=1))
    kurtosis -= burst_factor * formulas.fixed_amplitude_deficit(power, squared_power, lags)
    # Only `quadratic` couples all wavenumbers alike, and so acts as it would at one point.
    if model and model.get("model") != Quadratic.name:
        kurtosis[:] = np.nan
    return IncrementTargets(
        variance=formulas.increment_variance(power, lags)[None],
        skewness=skewness[None],
        kurtosis=kurtosis[None],
        burst_factor=burst_factor[None],
        uncertainty=uncertainty[None],
    )


def _of_spectrum(
    power: np.ndarray,
    series: VolterraSeries | None,
    factor: np.ndarray | None,
    steps: int,
    lags: np.ndarray,
) -> np.ndarray:
    """Return the skewness, the kurtosis, the bursts' factor and its uncertainty, each over lag."""
    skewness = np.zeros(len(lags))
    kurtosis = np.full(len(lags), 3.0)
    burst_factor = np.ones(len(lags))
    uncertainty = np.zeros(len(lags))
    if series is not None:
        skewness = formulas.increment_skewness(series, lags, factor)
        kurtosis = formulas.increment_kurtosis(series, lags)
    if factor is not None:
        burst_factor = formulas.burst_kurtosis_factor(power, factor, lags)
        uncertainty = formulas.burst_kurtosis_uncertainty(power, factor, steps, lags)
    kurtosis = np.where(uncertainty <= _MOST_UNCERTAINTY, kurtosis * burst_factor, np.nan)
    return np.array([skewness, kurtosis, burst_factor, uncertainty])


def _series_of_sums(
    sums: np.ndarray,
    power: np.ndarray,
    pure: np.ndarray,
    first_rows: np.ndarray,
    factor: np.ndarray | None,
) -> VolterraSeries:
    """Return the `banded` series that has these sums of T, in bands that start at the rows m.

    If there are bursts, whose W is `factor`, it has those sums after them.
    """
    edges = first_rows - 1
    if factor is not None:
        sums = sums / triad_factor(power, np.ones_like(power), factor, edges)
    return VolterraSeries(
        power=power,
        pure=pure,
        weight=power,
        gain=(power > 0) / np.sqrt(2 * power.sum()),
        table=table_from_sums(sums, power, edges),
        cubic=np.zeros_like(power),
        edges=edges,
    )


def _mean_log_row(power: np.ndarray) -> np.ndarray:
    """Return a number that orders spectra by their shape, as their heights do."""
    return (power @ np.log(np.arange(1, power.shape[-1] + 1)) / power.sum(axis=-1)).round(9)


def at_points(
    reader: PointTargetReader, points: np.ndarray, lag_steps: np.ndarray
) -> IncrementTargets:
    """Return the targets at some of a store's points, for lags in the store's time steps."""
    steps = reader.lattice.steps
    lags = lag_steps / steps
    variance = np.empty((len(points), len(lags)))
    shapes = np.empty(len(points))
    for strip in strips(len(points), reader.lattice.rows):
        power = reader.power_at(points[strip])
        variance[strip] = formulas.increment_variance(power, lags)
        shapes[strip] = _mean_log_row(power)

    factor = burst_power(reader.store, reader.name)
    solved_power, series = _solved_points(reader, points[_spread_over(shapes)], factor)
    solved_shapes, order = np.unique(_mean_log_row(solved_power), return_index=True)
    by_spectrum = [_of_spectrum(solved_power[i], series[i], factor, steps, lags) for i in order]
    weights = [np.interp(shapes, solved_shapes, unit) for unit in np.eye(len(order))]
    skewness, kurtosis, burst_factor, uncertainty = np.einsum("sp,sql->qpl", weights, by_spectrum)
    return IncrementTargets(
        variance=variance,
        skewness=skewness,
        kurtosis=kurtosis,
        burst_factor=burst_factor,
        uncertainty=uncertainty,
    )


def _spread_over(shapes: np.ndarray) -> np.ndarray:
    """Return the indices of all distinct shapes, or of a few that are evenly spread among them."""
    distinct, firsts = np.unique(shapes, return_index=True)
    if len(distinct) <= _SOLVED_SPECTRA:
        return firsts
    wanted = np.linspace(distinct[0], distinct[-1], _SOLVED_SPECTRA)
    return np.unique(firsts[np.abs(distinct - wanted[:, None]).argmin(axis=1)])


def _solved_points(
    reader: PointTargetReader, points: np.ndarray, factor: np.ndarray | None
) -> tuple[np.ndarray, Sequence[VolterraSeries | None]]:
    """Return V over (point, row), and each point's series before any bursts, if it is skewed.

    A user's function is known only by its sums at some heights, so those points are taken instead.
    """
    if "bispectrum" not in reader.store.case["components"][reader.name]:
        return reader.power_at(points), [None] * len(points)
    case = stored_case(reader.store.case)
    model = case.components[reader.name].bispectrum
    if isinstance(model, Quadratic | Banded):
        power = reader.power_at(points)
        series = solve_series(power, after_any_bursts(model, case), model.kurtosis)
        return power, [series[index] for index in range(len(points))]
    points = reader.target("bispectrum_point")
    power = reader.power_at(points)
    by_point = zip(
        reader.sums_at(points), power, reader.power_at(points, "pure_power"), strict=True
    )
    return power, [_series_of_sums(*each, reader.edges, factor) for each in by_point]
