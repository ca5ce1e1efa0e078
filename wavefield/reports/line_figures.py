"""The figures of one component on a line or at one point, where all points have one target."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from wavefield.analysis.accessor import Accessor
from wavefield.analysis.increment_targets import burst_power
from wavefield.analysis.selection import Selection
from wavefield.reports import captions
from wavefield.reports.page import Html, figure
from wavefield.reports.peaks import peak_table
from wavefield.reports.sampling import Sample, basis, neighbouring_points
from wavefield.store.catalog import Store

# The bispectrum between two points is drawn at 1/16 of the span, or 16 points apart if less.
_SEPARATION_POINTS = 16


def line_figures(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    """Yield the subsections of one component."""
    is_gaussian = "bispectrum" not in store.case["components"][name]
    has_span = len(np.unique(sample.whole["x"])) > 1
    # A store does not keep a user's own phases, so only a seed can give the same ones again.
    has_counterpart = not is_gaussian and store.attributes()["phases"] == "seed"
    neighbours = neighbouring_points(sample.whole)

    yield from _realization(name, sample, has_span=has_span, has_counterpart=has_counterpart)

    yield from captions.subsection("Distribution and peaks", captions.DISTRIBUTION_INTRODUCTION)
    has_bursts = burst_power(store, name) is not None
    caption = captions.distribution("a point", is_gaussian=is_gaussian, has_bursts=has_bursts)
    histogram = Accessor(sample.typical).plot.histogram(name)
    yield figure(histogram, f"{caption} {basis(sample.typical)}")
    columns = {"ensemble": sample.typical}
    if has_counterpart:
        columns["Gaussian counterpart"] = Accessor(sample.typical).second_order(name)
    yield from peak_table(columns, name)

    yield from captions.subsection("Spectrum", captions.SPECTRUM_INTRODUCTION)
    yield figure(
        Accessor(sample.typical).plot.spectrum(name),
        "The spectrum at a point (left), and the ensemble's over the target's (right). The ratio "
        f"should scatter about 1, and its dots should show no trend. {basis(sample.typical)}",
    )
    if has_span:
        yield from _coherence(store, name, neighbours)
    # Two frequencies are the fewest that can be coupled.
    if store.lattice(name).rows >= 2:
        yield from _bispectrum(name, sample, neighbours, is_gaussian=is_gaussian)


def _realization(
    name: str, sample: Sample, *, has_span: bool, has_counterpart: bool
) -> Iterator[Html]:
    introduction = [captions.REALIZATION_INTRODUCTION]
    judgement = captions.HOW_TO_JUDGE_A_REALIZATION
    if has_counterpart:
        introduction.append(
            "The simulated wind is of third order: it has a target for its skewness too. Its "
            "Gaussian counterpart, of second order, is made from the same random phases without."
        )
        judgement = (
            "The two orders should have the same large gusts, and differ in the peaks and troughs."
        )
    yield from captions.subsection("One realization", *introduction)
    plot = Accessor(sample.whole).plot
    if not has_span:
        yield figure(plot.slices(name), f"The first realization in time. {judgement}")
        return
    yield figure(
        plot.realization(name),
        "The first realization over the span and in time. Red is above the mean and blue below. "
        f"The taller a patch, the more of the span that gust loads at once. {judgement}",
    )
    yield figure(
        plot.slices(name),
        f"The same at three points (left), and along the span at three times (right). {judgement}",
    )


def _coherence(store: Store, name: str, neighbours: xr.Dataset) -> Iterator[Html]:
    yield from captions.subsection("Coherence", captions.COHERENCE_INTRODUCTION)
    plot = Accessor(neighbours).plot
    yield figure(
        plot.coherence(name),
        f"The co-coherence at some distances. {captions.HOW_TO_JUDGE_DOTS} {basis(neighbours)}",
    )
    if store.lattice(name).width == 1:
        return
    if Selection.of(neighbours, name).is_even:
        judgement = (
            f"The ensemble's map should be a grainy copy of the target's. {basis(neighbours)}"
        )
    else:
        judgement = "Uneven nodes give no estimate of it, so judge by the coherence above."
    yield figure(
        plot.wave_spectrum(name),
        "The variance by frequency and by wavenumber, which is 2π over a gust's wavelength along "
        f"the span. It holds the spectrum and the coherence in one. {judgement}",
    )


def _bispectrum(
    name: str, sample: Sample, neighbours: xr.Dataset, *, is_gaussian: bool
) -> Iterator[Html]:
    yield from captions.subsection("Bispectrum", captions.BISPECTRUM_INTRODUCTION)
    caption = captions.bispectrum("a point", is_gaussian=is_gaussian)
    drawing = Accessor(sample.typical).plot.bispectrum(name)
    yield figure(drawing, f"{caption} {basis(sample.typical)}")
    if is_gaussian:
        return
    x = np.unique(neighbours["x"])
    if len(x) > 1:
        points_apart = np.clip(len(x) // _SEPARATION_POINTS, 1, _SEPARATION_POINTS)
        separation = float(x[points_apart] - x[0])
        yield figure(
            Accessor(neighbours).plot.bispectrum(name, separation=separation),
            f"The bispectrum between two points {separation:.4g} m apart, with the waves at f₁ and "
            "f₂ taken at one and the wave at f₁ + f₂ at the other. It shows how far along the span "
            f"the skewness reaches. Judge it like the figure above. {basis(neighbours)}",
        )
    yield figure(Accessor(sample.whole).plot.coupled_share(name), captions.coupled_share("a point"))
