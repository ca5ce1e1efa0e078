"""What all components of a fit share: the nodes, the mean wind and the chosen models."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavefield.case.structure import Structure
from wavefield.fitting import agreement, storm
from wavefield.fitting.casefile import domain_keys
from wavefield.fitting.diagnostics import DiagnosticKind, Diagnostics
from wavefield.fitting.mean_wind import MeanWind, fit_mean_wind
from wavefield.fitting.options import FitOptions
from wavefield.fitting.period_statistics import (
    PeriodStatistics,
    typical_rows,
)
from wavefield.fitting.reading import bispectrum_model
from wavefield.fitting.sensor_statistics import places_in_wind
from wavefield.records.record import Record

# Nodes that lie closer than this in one direction, in m, are not apart in it.
_SAME_PLACE = 0.01


@dataclass(frozen=True, kw_only=True)
class FitContext:
    """What all components of a fit share.

    Parameters
    ----------
    record, statistics : Record, PeriodStatistics
        The record, and its sums.
    domain : dict
        The keys of [domain].
    mean_wind : MeanWind
    spectrum : str
        The model of the spectrum.
    bispectrum : str or None
        The model of the bispectrum, or None for a plain line.
    spanned : frozenset of str
        Which of "along" and "vertical" the case's nodes lie apart in.
    is_delay_reversed : bool
        Whether the record's gusts travel against the heading.
    diagnostics : Diagnostics
    """

    record: Record
    statistics: PeriodStatistics
    domain: Mapping[str, Any]
    mean_wind: MeanWind
    spectrum: str
    bispectrum: str | None
    spanned: frozenset[str]
    is_delay_reversed: bool
    diagnostics: Diagnostics


def fit_context(
    record: Record,
    sums: PeriodStatistics,
    options: FitOptions,
    structure: Structure | None,
    diagnostics: Diagnostics,
) -> FitContext:
    """Settle what the components share: the nodes, the mean wind, and the sign of the delay."""
    domain = domain_keys(record, typical_rows(sums.rows))
    if structure is None:
        nodes = places_in_wind(record)
        if record.is_spatial:
            record.log.note("The case's nodes are the sensors, with x along the wind.")
    else:
        domain["structure"] = structure
        nodes = storm.in_wind_frame(structure.positions, options.heading)
    node_heights = None if structure is None else nodes[:, 2]
    extents = dict(zip(("along", "across", "vertical"), np.ptp(nodes, axis=0), strict=True))

    is_delay_reversed = agreement.gusts_travel_upwind(record, sums)
    if is_delay_reversed:
        _warn_of_reversed_delay(options.heading, diagnostics)
    return FitContext(
        record=record,
        statistics=sums,
        domain=domain,
        mean_wind=fit_mean_wind(record, sums, options, node_heights, diagnostics),
        spectrum=options.spectrum,
        bispectrum=bispectrum_model(record, options),
        spanned=frozenset(way for way, extent in extents.items() if extent > _SAME_PLACE),
        is_delay_reversed=is_delay_reversed,
        diagnostics=diagnostics,
    )


def _warn_of_reversed_delay(heading: float | None, diagnostics: Diagnostics) -> None:
    if heading is None:
        cure = "The sensors' x must run along the wind. Check their places."
    else:
        cure = (
            f"The heading is where the wind blows to: try --heading {(heading + 180) % 360:g}, "
            "or check the order of --nodes."
        )
    diagnostics.warn(
        DiagnosticKind.DELAY_REVERSED,
        "The gusts travel the other way: they first reach the sensors that the case puts "
        f"downwind. The decays between those sensors cannot be measured so. {cure}",
    )
