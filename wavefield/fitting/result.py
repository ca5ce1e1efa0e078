"""What a fit found, and its summary as tables and as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from wavefield.case.schema import Case
from wavefield.display import Section, Tabular
from wavefield.fitting.banded_table import FittedTable
from wavefield.fitting.bispectrum import BispectrumComparison
from wavefield.fitting.coherence import DecayFit
from wavefield.fitting.diagnostics import Diagnostic, DiagnosticKind
from wavefield.fitting.increments import IncrementStatistics
from wavefield.fitting.mean_wind import ProfileFit
from wavefield.fitting.moments import Estimate
from wavefield.fitting.spectrum import BandedSpectrum
from wavefield.models.bispectra import Banded
from wavefield.notes import Note

Cells = list[list[str]]


@dataclass(frozen=True)
class Curves:
    """What the report draws. Each pair is the record's, and then the simulation's."""

    histories: tuple[np.ndarray, np.ndarray]
    spectra: tuple[BandedSpectrum, BandedSpectrum]
    densities: tuple[np.ndarray, np.ndarray]
    bispectrum: BispectrumComparison
    decays: Mapping[str, DecayFit]
    scales: tuple[IncrementStatistics, IncrementStatistics]
    table: FittedTable | None


@dataclass(frozen=True)
class ComponentFit:
    """One component's estimates.

    Parameters
    ----------
    std : float
        In m/s.
    skewness, asymmetry, kurtosis : Estimate
        The record's, as means over its periods. Each has its `value`, its standard `error`, and
        the half-width `interval` of its 95 % interval. A Gaussian has a kurtosis of 3.
    decay : Estimate or None
        Davenport's decay of the coherence, where there are several sensors. The case has a usual
        value in place of one whose error is too large.
    reach : float
        The largest √(skewness² + asymmetry²) that the method can give this spectrum.
    simulated_kurtosis : float
        The mean kurtosis of a few realizations of the case, as `kurtosis` is of the periods.
    pooled_kurtosis : Estimate
        That of all periods and sensors together, which is how a case states it.
    vertical_decay, along_decay : Estimate or None
        Where sensors lie above each other, or downwind of each other.
    """

    std: float
    skewness: Estimate
    asymmetry: Estimate
    kurtosis: Estimate
    decay: Estimate | None
    reach: float
    simulated_kurtosis: float
    _curves: Curves = field(repr=False, compare=False)
    pooled_kurtosis: Estimate | None = None
    vertical_decay: Estimate | None = None
    along_decay: Estimate | None = None


@dataclass(frozen=True)
class Estimates(Tabular):
    """The data of a `Fit`, whose docstring describes each field."""

    case: Case = field(repr=False)
    toml: str = field(repr=False)
    mean_speed: float
    rate: float
    seconds: float
    components: Mapping[str, ComponentFit]
    notes: Sequence[str]
    warnings: Sequence[str]
    faults: Mapping[str, int]
    uw_correlation: Estimate | None = None
    shear_exponent: Estimate | None = None
    veer: Estimate | None = None
    intermittency_mu: Estimate | None = None
    intermittency_length: Estimate | None = None
    _profile: ProfileFit | None = field(default=None, repr=False, compare=False)
    _diagnostics: Sequence[Diagnostic] = field(default=(), repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Give the estimates as plain data.

        Returns
        -------
        dict
            What ``wavefield fit --json`` prints.
        """
        return {
            "mean_speed": self.mean_speed,
            "rate": self.rate,
            "seconds": self.seconds,
            "components": {name: _component(self, name) for name in self.components},
            **_estimates(self, "uw_correlation", "shear_exponent", "veer"),
            **_estimates(self, "intermittency_mu", "intermittency_length"),
            "faults": dict(self.faults),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
            "values": [note.to_dict() for note in value_notes(self)],
        }

    def _sections(self) -> list[Section]:
        doubts = [*self.warnings, *assumed_values(self)]
        return (
            [summary(self), Section(title="to check", remarks=doubts)]
            if doubts
            else [summary(self)]
        )


def value_notes(fit: Estimates) -> list[Note]:
    """Return the notes that mark the case's values as measured, assumed or given."""
    return [
        diagnostic.note
        for diagnostic in fit._diagnostics
        if diagnostic.kind is DiagnosticKind.ORIGIN
    ]


def assumed_values(fit: Estimates) -> list[str]:
    """Return a sentence that names the keys whose values the record did not fix, if any."""
    keys = [note.key for note in value_notes(fit) if note.kind == "assumed" and note.key]
    if not keys:
        return []
    return [f"Not taken from the record, wholly or in part: {', '.join(dict.fromkeys(keys))}."]


def _with_error(estimate: Estimate | None, digits: int = 3) -> str:
    assert estimate is not None
    return f"{estimate.value: .{digits}f} ± {estimate.error:.{digits}f}"


def _with_significance(estimate: Estimate) -> str:
    return _with_error(estimate) + ("" if estimate.significant else " (zero?)")


def _stated_kurtoses(fit: Estimates) -> list[float | None]:
    return [getattr(part.bispectrum, "kurtosis", None) for part in fit.case.components.values()]


def _section(cells: Cells, caption: str, title: str = "") -> Section:
    return Section(title=title, header=cells[0], rows=cells[1:], remarks=[caption])


def summary(fit: Estimates) -> Section:
    """Return the table of what was measured, with a column for each component."""
    parts = list(fit.components.values())
    blanks = [""] * (len(parts) - 1)
    # A case states the kurtosis of all periods together, so that is the one to compare with it.
    is_stated = any(_stated_kurtoses(fit))
    kurtoses = [part.pooled_kurtosis if is_stated else part.kurtosis for part in parts]
    cells = [
        ["", *(f" {name}" for name in fit.components)],
        ["mean speed (m/s)", f"{fit.mean_speed: .4f}", *blanks],
        ["std (m/s)", *(f"{part.std: .4f}" for part in parts)],
        ["skewness", *(_with_significance(part.skewness) for part in parts)],
        ["asymmetry", *(_with_significance(part.asymmetry) for part in parts)],
        ["kurtosis", *(_with_error(kurtosis, digits=2) for kurtosis in kurtoses)],
    ]
    decays = {
        "coherence decay": [part.decay for part in parts],
        "vertical decay": [part.vertical_decay for part in parts],
        "along decay": [part.along_decay for part in parts],
    }
    for label, estimates in decays.items():
        if estimates[0] is not None:
            cells.append([label, *(_with_error(each, digits=2) for each in estimates)])
    if fit.uw_correlation is not None:
        cells.append(["u-w correlation", _with_error(fit.uw_correlation), *blanks])
    if fit.shear_exponent is not None:
        cells.append(["shear exponent", _with_error(fit.shear_exponent), *blanks])
    if fit.veer is not None:
        cells.append(["veer (degrees/m)", _with_significance(fit.veer), *blanks])
    if fit.intermittency_mu is not None:
        cells.append(["intermittency mu", _with_significance(fit.intermittency_mu), *blanks])
    if fit.intermittency_length is not None:
        cells.append(["burst length (m)", _with_error(fit.intermittency_length, 0), *blanks])
    caption = "± is one standard error. (zero?) cannot be told from zero at the 5 % level."
    return _section(cells, caption)


def details(fit: Estimates) -> list[Section]:
    """Return the tables that set the record's skewness and kurtosis beside the case's."""
    return [
        _section(
            _kurtosis_rows(fit),
            title="kurtosis, and the largest skewness",
            caption="A period's kurtosis is lower on average than that of all periods together.",
        ),
        _section(
            _scale_rows(fit),
            title="skewness by frequency",
            caption="Each band's part of the skewness, by the higher of the two coupled "
            "frequencies. * marks a band whose coupling is more than chance gives once in twenty.",
        ),
        _section(
            _increment_rows(fit),
            title="changes of speed over a lag",
            caption=f"Their skewness and their kurtosis. {bursts_remark(fit)}",
        ),
    ]


def bursts_remark(fit: Estimates) -> str:
    """Return a sentence on how to judge the kurtosis of the case's increments."""
    if fit.case.wind is not None and fit.case.wind.intermittency is not None:
        return (
            "The case's bursts are fitted to the kurtosis within each period and sensor, without "
            "the flaws that any warnings name."
        )
    return "Real gusts come in bursts, which raise the kurtosis over short lags. The case has none."


def _kurtosis_rows(fit: Estimates) -> Cells:
    parts = list(fit.components.values())
    cells = [
        ["", *(f" {name}" for name in fit.components)],
        ["kurtosis of one period, measured", *(_with_error(part.kurtosis, 2) for part in parts)],
        ["kurtosis of one period, simulated", *(f"{p.simulated_kurtosis: .2f}" for p in parts)],
    ]
    stated = _stated_kurtoses(fit)
    if any(stated):
        pooled = [_with_error(part.pooled_kurtosis, 2) for part in parts]
        cells.append(["kurtosis of all periods, measured", *pooled])
        cells.append(["kurtosis in the case", *(f"{k: .2f}" if k else " none" for k in stated)])
    cells.append(["largest skewness possible", *(f"{part.reach: .2f}" for part in parts)])
    return cells


def _increment_rows(fit: Estimates) -> Cells:
    pairs = [each for part in fit.components.values() for each in part._curves.scales]
    rows = [["lag (s)", *(f"{n} {who}" for n in fit.components for who in ("record", "case"))]]
    for i in range(1, min(len(each.lags) for each in pairs), 2):
        cells = (f"{each.skewness[i]: z.2f}, {each.kurtosis[i]:.1f}" for each in pairs)
        rows.append([f"{pairs[0].lags[i] / fit.rate:.3g}", *cells])
    return rows


def _scale_rows(fit: Estimates) -> Cells:
    spectra = [part._curves.bispectrum for part in fit.components.values()]
    edges = spectra[0].edges
    rows = [["band (Hz)", *(f"{n} {who}" for n in fit.components for who in ("record", "case"))]]
    columns = [spectrum.by_scale() for spectrum in spectra]
    for band in range(len(edges) - 1):
        row = [f"{edges[band]:.2g} to {edges[band + 1]:.2g}"]
        for record, level, model in columns:
            mark = "*" if abs(record[band]) > level[band] else " "
            row += [f"{record[band].real: z.3f}{mark}", f"{model[band].real: z.3f}"]
        rows.append(row)
    return rows


def _estimates(source: object, *keys: str) -> dict[str, Any]:
    return {key: asdict(found) if (found := getattr(source, key)) else None for key in keys}


def _scales(found: IncrementStatistics, rate: float) -> dict[str, Any]:
    keys = "skewness", "skewness_errors", "kurtosis", "kurtosis_errors"
    return {"lags": (found.lags / rate).tolist()} | {k: getattr(found, k).tolist() for k in keys}


def _table(table: FittedTable, edges: Sequence[float]) -> dict[str, Any]:
    return {
        "edges": list(edges),
        "real": table.values.real.tolist(),
        "imaginary": table.values.imag.tolist(),
        "errors": table.errors.tolist(),
        **{key: getattr(table, key) for key in ("widened", "detail", "scale")},
    }


def _component(fit: Estimates, name: str) -> dict[str, Any]:
    part = fit.components[name]
    curves = part._curves
    record, model = curves.spectra
    bispectrum = curves.bispectrum
    moments = {
        key: {**asdict(estimate), "significant": estimate.significant}
        for key, estimate in (("skewness", part.skewness), ("asymmetry", part.asymmetry))
    }
    measured_increments, simulated_increments = curves.scales
    table = None
    if curves.table is not None:
        banded = fit.case.components[name].bispectrum
        assert isinstance(banded, Banded)
        table = _table(curves.table, banded.edges)
    return {
        "std": part.std,
        **moments,
        **_estimates(part, "kurtosis", "pooled_kurtosis"),
        "simulated_kurtosis": part.simulated_kurtosis,
        "reach": part.reach,
        **_estimates(part, "decay", "vertical_decay", "along_decay"),
        "increments": {
            "record": _scales(measured_increments, fit.rate),
            "case": _scales(simulated_increments, fit.rate),
        },
        "table": table,
        "spectrum": {
            "edges": record.edges.tolist(),
            "record": record.densities.tolist(),
            "case": model.densities.tolist(),
        },
        "bispectrum": {
            "edges": bispectrum.edges.tolist(),
            "level": bispectrum.level.tolist(),
            **{
                key: {"skewness": values.real.tolist(), "asymmetry": values.imag.tolist()}
                for key, values in (("record", bispectrum.record), ("case", bispectrum.model))
            },
        },
    }
