"""From anemometer records to a case that runs as it stands."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wavefield.case.key_checks import within
from wavefield.case.schema import Case
from wavefield.case.structure import Structure
from wavefield.fitting import agreement, storm
from wavefield.fitting.casefile import case_text
from wavefield.fitting.comparison import compared_component, note_any_bursts
from wavefield.fitting.components import FittedComponent, fit_component
from wavefield.fitting.context import FitContext, fit_context
from wavefield.fitting.decays import warn_of_missing_pairs
from wavefield.fitting.diagnostics import Diagnostic, DiagnosticKind, Diagnostics
from wavefield.fitting.intermittency import (
    FittedIntermittency,
    fit_intermittency,
    with_intermittency,
)
from wavefield.fitting.options import FitOptions
from wavefield.fitting.reading import open_placed, read_sums
from wavefield.fitting.result import ComponentFit, Estimates
from wavefield.fitting.uw_correlation import UWFit, fit_uw, mark_uw
from wavefield.models.wind import Wind
from wavefield.notes import Note
from wavefield.records.channels import Choice
from wavefield.records.record import Progress, Record

_ENSEMBLE = {"realizations": 100, "seed": 1}
_SIMULATED_VALUES = 1 << 21


class Fit(Estimates):
    """A case that was fitted to a record, and the evidence for it. It prints as a table.

    Parameters
    ----------
    case : Case
        Ready to run. Its `notes` hold the warnings, and mark each value as measured or assumed.
    toml : str
        The case as the text of a case file.
    mean_speed, rate, seconds : float
        The mean speed in m/s, the sampling rate in Hz, and how much of the record was used, in s.
    components : dict of ComponentFit
        The estimates for each of u, v and w that the record has.
    notes : sequence of str
        What was recognized in the record, and what was done to it.
    warnings : sequence of str
        What speaks against the case.
    faults : dict of int
        How many of each kind of fault the record had.
    uw_correlation, shear_exponent : Estimate or None
        Where the record has u and w, and where it has several heights.
    veer : Estimate or None
        In degrees for each metre, clockwise with height, where several heights give a direction.
        The case has it only if it is beyond the error of the sensors' alignment.
    intermittency_mu, intermittency_length : Estimate or None
        μ, and the length scale of the bursts in m, where they were asked for and estimated.
    """

    def report(self) -> str:
        """Draw the record beside a simulation of its case.

        Returns
        -------
        str
            An HTML page that needs no other file.
        """
        # Imported here, so that a fit without a report does not wait for matplotlib.
        from wavefield.fitting.fit_report import report_page

        return report_page(self)


def fit(
    records: Any,
    *,
    rate: float | None = None,
    columns: Choice | None = None,
    positions: Sequence[float] | None = None,
    height: float | None = None,
    mean_speed: float | None = None,
    spectrum: str = "table",
    period: float | None = None,
    min_speed: float | None = None,
    despike: bool = False,
    detrend: bool = False,
    progress: Progress | None = None,
    bispectrum: str | None = None,
    heights: Sequence[float] | None = None,
    history: float | None = None,
    through_records: bool = False,
    start: Any = None,
    structure: str | os.PathLike[str] | None = None,
    nodes: Sequence[str] | None = None,
    heading: float | None = None,
    intermittency: bool = False,
) -> Fit:
    """Fit a case to measured wind. Read the result's `warnings` before using its `case`.

    Parameters
    ----------
    records : path, DataFrame, Dataset, dict of arrays or array, or a list of them
        Delimited text, NetCDF or MATLAB files. A bare array is u, with a column for each sensor.
    rate : float, optional
        In Hz. By default, from the time stamps.
    columns : dict, optional
        For any of "time", "u", "v", "w", "speed" and "direction", the column's name or its number
        from 1, or a list with one for each sensor. By default, by the usual names. "unit" states
        the unit of speeds whose headers give none, as in {"unit": "km/h"}.
    positions : sequence of float, optional
        Where the sensors stand along their line, in m.
    height : float, optional
        In m. With sensors at several heights, the one at which the case states its wind.
    mean_speed : float, optional
        In m/s, for a record of fluctuations. Its axes are then not rotated. Our own fields and
        exports state theirs.
    spectrum : str
        "table" for a smoothed table, or the name of a model that has a length scale.
    period : float, optional
        The time over which each mean is taken, in s. By default, up to an hour.
    min_speed : float, optional
        Leave out the periods whose mean speed is below this, in m/s.
    despike : bool
        Replace spikes by interpolation.
    detrend : bool
        Take a straight line from each period, and not only its mean.
    progress : callable, optional
        Called with the fraction of the record that has been read.
    bispectrum : {"banded", "quadratic"}, optional
        Write this model, with the kurtosis and `uw`. By default, sensors on a level line give a
        plain line with a skewness and an asymmetry, which every engine runs, and others "banded".
        With `intermittency` it is "banded" too.
    heights : sequence of float, optional
        Each sensor's height on a mast, in m.
    history : float, optional
        Split one stretch into its mean over this many seconds, which becomes the case's `history`,
        and its turbulence. That mean's change of direction becomes the history's `flow_angle`.
    through_records : bool
        Write the files into the case as its `records`, so that the field passes through them.
    start : float, str or datetime, optional
        Where that stretch starts, in s or as a date and time. `period` is its length.
    structure : path, optional
        Write the case for the nodes of this table or model. It needs `nodes` and `heading`.
    nodes : sequence of str, optional
        The name of the node at which each sensor stands.
    heading : float, optional
        Where the wind blows to, in degrees from the table's +x towards +y.
    intermittency : bool
        Fit the gusts' bursts, as the case's `intermittency`. It takes ten minutes or more of a
        fast sensor, such as a sonic anemometer.

    Returns
    -------
    Fit
        The `case`, the estimates and the `warnings`. A value that the record does not fix gives
        way to a usual one. `case.notes` marks each value as measured or assumed.

    Examples
    --------
    Fit ten minutes of a simulated wind, sampled at 4 Hz.

    >>> import wavefield
    >>> truth = wavefield.Case(
    ...     domain={"points": 1, "duration": 600.0, "time_step": 0.25},
    ...     wind={"mean_speed": 20.0, "height": 30.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ... )
    >>> record = 20.0 + wavefield.fields(truth).u.values.ravel()
    >>> fitted = wavefield.fit({"u": record}, rate=4.0, height=30.0)
    >>> round(fitted.mean_speed, 2)
    20.0
    >>> fitted.case.domain.time_step
    0.25
    """
    options = FitOptions(
        rate=rate,
        columns=columns,
        positions=positions,
        height=height,
        heights=heights,
        mean_speed=mean_speed,
        spectrum=spectrum,
        bispectrum=bispectrum,
        period=period,
        min_speed=min_speed,
        despike=despike,
        detrend=detrend,
        history=history,
        through_records=through_records,
        start=start,
        structure=structure,
        nodes=nodes,
        heading=heading,
        intermittency=intermittency,
    )
    paths = storm.paths_of(records) if through_records else []
    user_structure = None if structure is None else storm.read_structure(options)
    diagnostics = Diagnostics()

    record = open_placed(records, options, user_structure)
    reading = read_sums(record, options, progress, diagnostics)
    context = fit_context(record, reading.statistics, options, user_structure, diagnostics)
    bursts = fit_intermittency(context) if intermittency else FittedIntermittency(keys=None)
    context = with_intermittency(context, bursts.keys)
    components = _fit_components(context)
    uw = _fit_uw(context, components)
    keys = _steady_keys(context, components, uw)
    estimates = _compare(Case(**keys), components, context, options, user_structure)
    if not intermittency:
        note_any_bursts(estimates, context)

    if reading.slow_mean:
        keys["wind"]["history"] = reading.slow_mean.history_keys(keys["wind"]["mean_speed"])
    if through_records:
        keys["records"] = [
            storm.record_keys(paths, record, reading.statistics, options, reading.start)
        ]
    return _result(keys, estimates, uw, bursts, context, options)


def _fit_components(context: FitContext) -> dict[str, FittedComponent]:
    components = {}
    for name in sorted(context.statistics.components):
        with within(name):
            components[name] = fit_component(name, context)
    if context.record.is_spatial:
        warn_of_missing_pairs(components["u"].decays, context.diagnostics)
    return components


def _fit_uw(context: FitContext, components: Mapping[str, FittedComponent]) -> UWFit | None:
    """Fit the correlation of u with w, if the record has both."""
    sums = context.statistics.components.get("w")
    if sums is None or "uw" not in sums.totals:
        return None
    height = context.mean_wind.middle_height or context.mean_wind.reference.height
    return fit_uw(
        parts=sums.totals["uw"],
        cumulative_cospectrum=sums.mean("cospectrum"),
        spectra=(components["u"].spectra[1], components["w"].spectra[1]),
        rate=context.record.rate,
        wind=Wind(context.statistics.mean_speed, height),
    )


def _steady_keys(
    context: FitContext, components: Mapping[str, FittedComponent], uw: UWFit | None
) -> dict[str, Any]:
    """Return the keys of the case, without a history or records."""
    wind = dict(context.mean_wind.keys)
    if context.bispectrum is None:
        context.record.log.note(
            "The case has a skewness and an asymmetry. --bispectrum banded adds the skewness of "
            f"small gusts{', the u-w correlation' if uw else ''} and the kurtosis, and "
            "predicts measured wind better."
        )
    elif uw:
        wind["uw"] = uw.keys
        mark_uw(uw, context.diagnostics)
    return {
        "domain": dict(context.domain),
        "wind": wind,
        "components": {name: fitted.keys for name, fitted in components.items()},
        "ensemble": _ENSEMBLE,
    }


def _compare(
    case: Case,
    components: Mapping[str, FittedComponent],
    context: FitContext,
    options: FitOptions,
    structure: Structure | None,
) -> dict[str, ComponentFit]:
    """Warn where the case differs from the record, and return each component's estimates."""
    record = context.record
    if structure is not None:
        positions = storm.node_positions(structure, options.node_names)
        labels = options.node_names
    elif record.is_spatial:
        positions = np.array(record.points)
        labels = [f"sensor {i} ({z:g} m up)" for i, z in enumerate(positions[:, 2], 1)]
    else:
        positions = np.array([[x, 0.0, record.height or 0.0] for x in record.positions])
        labels = [f"sensor {i}" for i in range(1, len(positions) + 1)]
    agreement.compare_with_record(
        case, positions, labels, record, context.statistics, context.diagnostics
    )
    return {
        name: compared_component(case, name, fitted, context, _SIMULATED_VALUES)
        for name, fitted in components.items()
    }


def _result(
    keys: Mapping[str, Any],
    estimates: Mapping[str, ComponentFit],
    uw: UWFit | None,
    bursts: FittedIntermittency,
    context: FitContext,
    options: FitOptions,
) -> Fit:
    """Put the diagnostics into the case, and write its text."""
    record = context.record
    profile = context.mean_wind.profile
    assumptions = record.log.of_kind("assumed")
    from_reading = [
        Diagnostic(kind=DiagnosticKind.READING, note=Note(text=text))
        for text in record.log.warnings
        if text not in assumptions
    ]
    from_reading += [
        Diagnostic(kind=DiagnosticKind.ORIGIN, note=Note(kind="assumed", text=text))
        for text in assumptions
    ]
    diagnostics = [*from_reading, *context.diagnostics.items]
    warnings = [
        diagnostic.note
        for diagnostic in diagnostics
        if diagnostic.kind is not DiagnosticKind.ORIGIN
    ]
    marks = [
        diagnostic.note for diagnostic in diagnostics if diagnostic.kind is DiagnosticKind.ORIGIN
    ]
    case_notes = [*warnings, *marks]
    remarks = [*record.log.notes, *record.log.fault_lines()]

    written = dict(keys)
    if options.structure is not None:
        path = os.path.abspath(options.structure)  # noqa: PTH100
        written["domain"] = keys["domain"] | {"structure": path}
    unused_uw = uw.keys if uw and not context.bispectrum else None
    return Fit(
        case=Case(**keys, notes=case_notes),
        toml=case_text(written, [_origin(record), *remarks], case_notes, unused_uw),
        mean_speed=keys["wind"]["mean_speed"] if profile else context.statistics.mean_speed,
        rate=record.rate,
        seconds=sum(context.statistics.rows) / record.rate,
        components=estimates,
        notes=remarks,
        warnings=list(dict.fromkeys([*record.log.warnings, *(note.text for note in warnings)])),
        faults=dict(record.log.faults),
        uw_correlation=uw.correlation if uw else None,
        shear_exponent=profile.exponent if profile else None,
        veer=context.mean_wind.veer,
        intermittency_mu=bursts.mu,
        intermittency_length=bursts.length_scale,
        _profile=profile,
        _diagnostics=diagnostics,
    )


def _origin(record: Record) -> str:
    names = [Path(file.source.name).name for line in record.lines for file in line]
    more = f" and {len(names) - 1:,} more" if len(names) > 1 else ""
    return f"Fitted by wavefield to {names[0]}{more}."
