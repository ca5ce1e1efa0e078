"""The case's keys for a `banded` bispectrum and a kurtosis: the nearest that a field can have."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wavefield.analysis.increment_targets import after_any_bursts
from wavefield.case.schema import Case
from wavefield.engines.structure.target import PointwiseTarget
from wavefield.engines.structure.unique_points import unique_points_of
from wavefield.fitting.banded_table import FittedTable, fit_table
from wavefield.fitting.bispectrum import octave_tops
from wavefield.fitting.increments import increment_statistics
from wavefield.fitting.moments import Estimate, pool_as_ensemble
from wavefield.fitting.period_statistics import ComponentSums
from wavefield.fitting.sensor_geometry import levels
from wavefield.fitting.spectrum import rounded
from wavefield.models.bispectra import BISPECTRA, Banded, Quadratic
from wavefield.models.wind import Wind
from wavefield.records.record import Record
from wavefield.srm.point.moment_matching import Unrealizable, kurtosis_reach, solve_series
from wavefield.srm.point.volterra import VolterraSeries


def at_one_point(case: Case, name: str, height: float | None) -> Case:
    """Return a component of a case by itself, at a height in m or else at the wind's."""
    assert case.wind is not None
    domain: dict[str, Any] = {"duration": case.domain.duration, "time_step": case.domain.time_step}
    if height is None:
        domain["points"] = 1
        wind = Wind(case.wind.mean_speed, case.wind.height, intermittency=case.wind.intermittency)
    else:
        domain["structure"] = [[0.0, 0.0, height]]
        wind = replace(case.wind, uw=None, history=None)
    return Case(domain=domain, wind=wind, components={name: case.components[name]})


def extreme_spectra(case: Case, name: str) -> list[np.ndarray]:
    """Return each frequency's variance V at a case's lowest point, and at its highest if other."""
    target = PointwiseTarget(case, (name,), unique_points_of(case.points)[0])
    ends = sorted({0, len(target.unique_points.level_point) - 1})
    return [target.spectrum(name, level)[0] for level in ends]


def spectra(case: Case, name: str, height: float | None) -> np.ndarray:
    """Return V over (point, row): at a height in m, and then at a structure's two extremes."""
    found = extreme_spectra(at_one_point(case, name, height), name)
    if not case.domain.is_line:
        found += extreme_spectra(case, name)
    return np.array(found)


def point_series(point: Case, name: str) -> VolterraSeries:
    """Return the series of a case of one point, before any bursts."""
    power = extreme_spectra(point, name)[0]
    model = point.components[name].bispectrum or Quadratic(0.0, 0.0)
    assert isinstance(model, Quadratic | Banded)
    return solve_series(power[None], after_any_bursts(model, point), model.kurtosis)[0]


def _spread(sums: ComponentSums, record: Record) -> np.ndarray:
    """Return the factors by which unequal σ at the heights raise the pooled moments."""
    if not record.is_spatial:
        return np.ones(3)
    weights = levels(np.array(record.points)[:, 2])[1]
    variances = (weights @ sums.totals["sensors"])[weights.argmax(axis=0)]
    return np.mean((variances / variances.mean())[:, None] ** [1.5, 1.5, 2], axis=0)


def ensemble_moments(sums: ComponentSums, record: Record) -> list[Estimate]:
    """Return the skewness, asymmetry and kurtosis of all periods and sensors together."""
    weights = np.array(sums.rows) / sum(sums.rows)
    return pool_as_ensemble(
        sums.moments, weights, np.array(sums.relative_variances), _spread(sums, record)
    )


def banded_keys(
    sums: ComponentSums, record: Record, case: Case, powers: np.ndarray, third: complex
) -> tuple[dict[str, Any], FittedTable]:
    """Return the keys of a `banded` bispectrum with this skewness + i asymmetry, and its table."""
    assert case.wind is not None
    steps = case.domain.steps
    spread = _spread(sums, record)[0]
    unit = spread * np.average(sums.relative_variances, weights=sums.rows) ** 1.5
    found = increment_statistics(sums.totals["increments"], sums.totals["peaks"])
    table = fit_table(
        sums=sums.mean("table") / unit,
        variances=sums.mean("table noise", power=2) / unit**2,
        tops=octave_tops(steps, case.domain.rows),
        powers=powers / (2 * powers.sum(axis=1, keepdims=True)),
        third=third,
        increments=dict(zip(found.lags.tolist(), found.skewness / spread, strict=True)),
        steps=steps,
        # Bursts make the cells far noisier. That noise would give each component's increments a
        # kurtosis of its own, on top of the bursts that they all share.
        with_detail=case.wind.intermittency is None,
    )
    # Half-way between two rows, so that rounding cannot move a row into another band.
    edges = (table.edges[1:] + 0.5) / (case.wind.mean_speed * case.domain.duration)
    keys = {"model": "banded", "edges": [0.0, *(rounded(edge, 7) for edge in edges)]}
    return keys | triangles(table.values), table


def triangles(table: np.ndarray) -> dict[str, Any]:
    """Return the parts of a symmetric table, with each row up to the diagonal."""
    parts = {"real": table.real + 0.0, "imaginary": table.imag + 0.0}
    return {k: [row[: i + 1] for i, row in enumerate(part.tolist())] for k, part in parts.items()}


def nearest_kurtosis(
    keys: dict[str, Any], case: Case, powers: Sequence[np.ndarray], measured: float
) -> float | None:
    """Return the kurtosis nearest to the measured one that this bispectrum can have, if any."""
    model: Any = BISPECTRA[keys["model"]](**{k: v for k, v in keys.items() if k != "model"})
    third = after_any_bursts(model, case)
    wanted = round(measured, 2)
    try:
        reached = (kurtosis_reach(power, third, wanted) for power in powers)
        nearest = max(reached, key=lambda kurtosis: abs(kurtosis - wanted))
        if abs(nearest - wanted) > 1e-4 * wanted:
            # A little within the reach, so that another duration or time step still runs.
            # The bursts' part of the kurtosis changes with those too.
            margin = 0.025 if case.wind is None or case.wind.intermittency is None else 0.075
            wanted = round(nearest + math.copysign(margin, nearest - wanted), 2)
            solve_series(np.array(powers), third, wanted)
    except Unrealizable:
        return None
    return wanted
