"""The figures of one component on a structure, a plane or a line that is made point by point."""

import math
from collections.abc import Iterator

import numpy as np

from wavefield.analysis.accessor import Accessor
from wavefield.analysis.figures.point_plots import by_height
from wavefield.analysis.increment_targets import burst_power
from wavefield.analysis.point_target import PointTargetReader
from wavefield.analysis.selection import Selection
from wavefield.reports import captions
from wavefield.reports.page import Html, element, figure
from wavefield.reports.peaks import peak_table
from wavefield.reports.sampling import Sample, basis, has_records, points_to_sample
from wavefield.store.catalog import Store

_MOST_PAIRS = 5


def point_figures(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    """Yield the subsections of one component."""
    is_line = "x" in sample.whole[name].dims
    is_gaussian = "bispectrum" not in store.case["components"][name]
    place = "a point" if sample.typical.sizes.get("x", 1) > 1 else sample.point_name
    typical_plot = Accessor(sample.typical).plot

    yield from _realization(name, sample)
    if not is_line and np.ptp(sample.scattered["z"].to_numpy()) > 0:
        yield from _profiles(name, sample)

    yield from captions.subsection("Distribution and peaks", captions.DISTRIBUTION_INTRODUCTION)
    has_bursts = burst_power(store, name) is not None
    caption = captions.distribution(place, is_gaussian=is_gaussian, has_bursts=has_bursts)
    yield figure(typical_plot.histogram(name), f"{caption} {basis(sample.typical)}")
    if is_line:
        yield from peak_table({"ensemble": sample.scattered}, name)
    else:
        yield from peak_table(by_height(Selection.of(sample.scattered, name)), name)

    yield from _spectrum(name, sample)
    yield from _coherence(store, name, sample)

    # Two frequencies are the fewest that can be coupled.
    if not is_gaussian and store.lattice(name).rows >= 2:
        yield from captions.subsection("Bispectrum", captions.BISPECTRUM_INTRODUCTION)
        caption = captions.bispectrum(place, is_gaussian=False)
        if sample.point not in PointTargetReader(store, name).bispectrum_points:
            caption += " The store keeps no target at this height, so only the ensemble is drawn."
        yield figure(typical_plot.bispectrum(name), f"{caption} {basis(sample.typical)}")
        yield figure(typical_plot.coupled_share(name), captions.coupled_share(place))


def _realization(name: str, sample: Sample) -> Iterator[Html]:
    yield from captions.subsection("One realization", captions.REALIZATION_INTRODUCTION)
    field = sample.whole[name]
    if math.prod(field.shape[1:-1]) > 1:
        if "x" in field.dims:
            view = "over the span and in time"
        elif "y" in field.dims:
            view = "on the plane at three times, looking into the wind"
        else:
            view = "at each node at one time; check the structure's shape and the wind's arrow"
        yield figure(
            Accessor(sample.whole).plot.realization(name),
            f"The first realization {view}. Red is above the mean and blue below. Points near "
            "each other should have like colours, unless the case makes them independent.",
        )
    yield figure(
        Accessor(sample.scattered).plot.slices(name),
        f"The first realization in time. {captions.HOW_TO_JUDGE_A_REALIZATION}",
    )


def _profiles(name: str, sample: Sample) -> Iterator[Html]:
    yield from captions.subsection(
        "Profiles",
        "A profile is a statistic against height. σ is the standard deviation. The skewness is "
        "above 0 where gusts reach further from the mean than lulls do, and the asymmetry is below "
        "0 where gusts rise fast and decay slowly.",
    )
    if "y" in sample.whole[name].dims:
        where = f"in the plane's column at y = {float(sample.scattered['y']):.4g} m"
    else:
        where = "at one node for each height"
    yield figure(
        Accessor(sample.scattered).plot.profiles(name),
        f"Statistics against height, {where}. Each bar is one standard error, so about two in "
        "three should reach the target. Points near each other share their gusts, and may all "
        f"stray to one side. {basis(sample.scattered)}",
    )


def _spectrum(name: str, sample: Sample) -> Iterator[Html]:
    yield from captions.subsection("Spectrum", captions.SPECTRUM_INTRODUCTION)
    if "x" in sample.whole[name].dims:
        caption = (
            "The spectrum at a point (left), and the ensemble's over the target's (right). The "
            "ratio should scatter about 1, and its dots should show no trend."
        )
    else:
        caption = (
            "The spectrum at up to three heights. It is multiplied by the frequency f, so that "
            f"equal areas hold equal variance. {captions.HOW_TO_JUDGE_DOTS}"
        )
    drawing = Accessor(sample.scattered).plot.spectrum(name)
    yield figure(drawing, f"{caption} {basis(sample.scattered)}")


def _coherence(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    target = PointTargetReader(store, name)
    if not len(target.pairs):
        return
    yield from captions.subsection(
        "Coherence",
        captions.COHERENCE_INTRODUCTION,
        "Its part out of phase, the quad-coherence, is zero unless a gust reaches one point later "
        "than the other.",
    )
    # By default, a structure or a plane is drawn for a choice of the store's own pairs.
    named_pairs = None
    if "x" in sample.whole[name].dims or has_records(store, name):
        # These too are the store's own, since a user's function leaves no target for others.
        pairs = target.pairs[np.isin(target.pairs, points_to_sample(store, name)).all(axis=1)]
        if not len(pairs):
            yield element("p", "It is not drawn: no pair with a target lies away from the sensors.")
            return
        stride = math.ceil(len(pairs) / _MOST_PAIRS)
        named_pairs = np.array(target.places)[pairs[::stride]].tolist()
    yield figure(
        Accessor(sample.whole).plot.coherence(name, pairs=named_pairs),
        f"The coherence of some pairs of points. {captions.HOW_TO_JUDGE_DOTS} "
        f"{basis(sample.whole)}",
    )
