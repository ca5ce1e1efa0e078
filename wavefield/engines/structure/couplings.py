"""Choosing and solving the coupling that gives a component its built-in bispectrum at each level.

The modules of the Volterra series are imported inside functions. They load the compiler, for which
the plan of a case without `banded` or a kurtosis should never wait.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wavefield.case.schema import Case
from wavefield.models.bispectra import Banded, Quadratic
from wavefield.srm.point.coupling import PointCoupling, QuadraticCoupling

if TYPE_CHECKING:
    from wavefield.srm.point.moment_matching import BandedTable, QuadraticMoments
    from wavefield.srm.point.volterra import VolterraSeries


def third_order(model: Quadratic | Banded, case: Case) -> "QuadraticMoments | BandedTable":
    """Return a model's bispectrum on the rows of a case, in the form that the solver takes."""
    from wavefield.srm.point.banded import on_rows
    from wavefield.srm.point.moment_matching import BandedTable, QuadraticMoments

    if isinstance(model, Quadratic):
        return QuadraticMoments(complex(model.skewness, model.asymmetry))
    assert case.wind is not None
    table, edges = on_rows(
        edges=np.array(model.edges),
        table=model.table,
        wavelength=case.wind.mean_speed * case.domain.duration,
        rows=case.domain.rows,
    )
    return BandedTable(table=table, edges=edges, step=1 / case.domain.duration)


def model_coupling(
    model: Quadratic | Banded | None,
    case: Case,
    power: np.ndarray,
    label: Callable[[int], str],
    burst_factor: np.ndarray | None,
) -> PointCoupling:
    """Return the coupling that gives a built-in bispectrum.

    Parameters
    ----------
    model : Quadratic, Banded or None
        None stands for a Gaussian component.
    power : ndarray
        V in (m/s)², over (level, row).
    label : callable
        Names a level at which the model cannot be realized.
    burst_factor : ndarray or None
        W, if bursts follow. The bispectrum and any kurtosis are then met after them.
    """
    if model is None:
        return PointCoupling(power=power, pure=power)
    if isinstance(model, Quadratic) and model.kurtosis is None:
        return QuadraticCoupling.solve(
            power, complex(model.skewness, model.asymmetry), label, burst_factor
        )
    from wavefield.srm.point.burst_targets import AfterBursts
    from wavefield.srm.point.moment_matching import solve_series
    from wavefield.srm.point.volterra_coupling import VolterraCoupling

    third = third_order(model, case)
    if burst_factor is None:
        return VolterraCoupling.of(solve_series(power, third, model.kurtosis, label))
    after_bursts = AfterBursts(third, burst_factor.tobytes())
    coupling = VolterraCoupling.of(solve_series(power, after_bursts, model.kurtosis, label))
    asked = np.array([after_bursts.moment(spectrum) for spectrum in power])
    return replace(coupling, thirds=asked, burst_factor=burst_factor)


def coupling_of_levels(
    series: list["VolterraSeries"], sums: list[np.ndarray], burst_factor: np.ndarray | None
) -> PointCoupling:
    """Return the coupling that has this Volterra series at each level.

    `sums` are the band sums in (m/s)³ that each level has after any bursts, whose W is given.
    """
    from wavefield.srm.point.volterra import VolterraSeries
    from wavefield.srm.point.volterra_coupling import VolterraCoupling

    coupling = VolterraCoupling.of(VolterraSeries.stack(series))
    if burst_factor is None:
        return coupling
    asked = 6 * np.sum(sums, axis=(1, 2)) / coupling.series.variance**1.5
    return replace(coupling, thirds=asked, burst_factor=burst_factor)


def unused_table_warnings(case: Case, name: str) -> list[str]:
    """Return a warning if a component's `banded` table couples none of the grid's frequencies."""
    model = case.components[name].bispectrum
    if not isinstance(model, Banded) or not model.table.any():
        return []
    if third_order(model, case).couples:
        return []
    assert case.wind is not None
    step = 1 / (case.wind.mean_speed * case.domain.duration)
    return [
        f"{name}: the bispectrum's table has no effect, as the grid's f / U runs from {step:.3g} "
        f"to {step * case.domain.rows:.3g} 1/m. Its edges are f / U, not Hz."
    ]
