"""The public figures, `ds.wavefield.plot.*`: what each one computes, for any selection.

The other modules of this folder do the drawing.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from wavefield.analysis import bispectrum, distribution, expectations, increment_targets, increments
from wavefield.analysis.figures import line_plots, point_plots, samples, statistics
from wavefield.analysis.figures.comparison import Comparison, computed
from wavefield.analysis.pairs import Pairs, pairs_or_separations
from wavefield.analysis.selection import Selection
from wavefield.errors import InputError


@dataclass(frozen=True)
class Plots:
    """Figures of a selection, with the target beside the estimate where the dataset has targets.

    Each method returns a matplotlib figure, which needs no window: save it with `savefig`, or let
    a notebook show it. `spectrum`, `coherence` and `coupled_share` can also draw into your own
    axes. The others have several panels.
    """

    _dataset: xr.Dataset

    def _line_or_point(self, component: str | None) -> Selection:
        """Return a line or one point, for a figure that has room for only one target."""
        selection = Selection.of(self._dataset, component)
        if selection.point_dims:
            raise InputError(
                "each point has its own statistics, and this figure shows one. Select it, as in "
                '.sel(name="midspan") or .isel(y=0, z=0), or use plot.profiles().'
            )
        return selection

    def realization(self, component: str | None = None) -> Figure:
        """Draw the first selected realization.

        A line is drawn as a map of up to 4,096 times; select others with `isel`. If it is skewed
        and not simulated point by point, its Gaussian counterpart and their difference are drawn
        too. A structure is drawn at the first time, with the wind's arrow, and a plane at three.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        matplotlib.figure.Figure
        """
        selection = Selection.of(self._dataset, component, steady=False)
        if not selection.is_line:
            return point_plots.snapshot(selection)
        field, gaussian = line_plots.first_realization(selection)
        if min(field.shape) < 2:
            raise InputError("a map needs two or more nodes and times. Use plot.slices().")
        return samples.maps(field, gaussian)

    def slices(self, component: str | None = None) -> Figure:
        """Draw cuts through the first selected realization.

        A line is cut in time and along x, with the Gaussian counterpart as in `realization`. A
        structure or a plane shows the time series of its highest, a middle and its lowest point.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        matplotlib.figure.Figure
        """
        selection = Selection.of(self._dataset, component, steady=False)
        if not selection.is_line:
            return point_plots.time_series(selection)
        field, gaussian = line_plots.first_realization(selection)
        return samples.slices(field, gaussian)

    def profiles(self, component: str | None = None) -> Figure:
        """Draw the mean speed, σ, the skewness, the asymmetry and the u-w correlation by height.

        It needs a structure or a plane. The mean speed is drawn for u, and the correlation for w.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return point_plots.profiles(Selection.of(self._dataset, component))

    def histogram(self, component: str | None = None, *, bins: int | ArrayLike = 160) -> Figure:
        """Draw the PDF, its tails and the CDF beside the Gaussian's, for a line or one point.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        bins : int or array, default 160
            The number of bins within 8 standard deviations of zero, or their edges in m/s.

        Returns
        -------
        matplotlib.figure.Figure
        """
        selection = self._line_or_point(component)
        estimate = distribution.histogram(selection, bins)
        pdf, cdf = computed(estimate["pdf"], estimate["cdf"])
        if selection.is_from_file:
            gaussian = expectations.normal_histogram(selection, bins, selection.measured_variance)
        else:
            gaussian = expectations.gaussian_histogram(selection, bins)
        return statistics.distribution(selection.name, estimate.assign(pdf=pdf, cdf=cdf), gaussian)

    def increments(self, component: str | None = None, *, lag: ArrayLike | None = None) -> Figure:
        """Draw the variance, skewness and kurtosis of increments, for a line or one point.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        lag : float or array, optional
            In s, each rounded to whole time steps. By default 1, 2, 4, ... steps, up to an eighth
            of the selected times.

        Returns
        -------
        matplotlib.figure.Figure
        """
        selection = self._line_or_point(component)
        estimate = increments.increments(selection, lag)
        values = computed(*estimate.data_vars.values())
        target = increment_targets.increments(selection, lag) if selection.has_targets else None
        return statistics.increments(xr.merge(values, compat="override"), target)

    def spectrum(self, component: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the spectrum at one point, one-sided and in Hz.

        Of a structure or a plane it draws the highest, a middle and the lowest point. For a line
        or one point, a new figure has a second panel with the ratio to the target.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        ax : matplotlib.axes.Axes, optional
            Draw into these axes, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            That of `ax`, if it is given.

        Examples
        --------
        >>> import wavefield
        >>> case = wavefield.Case(
        ...     domain={"length": 100.0, "points": 5, "duration": 64.0, "time_step": 0.5},
        ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
        ...     components={
        ...         "u": {
        ...             "spectrum": {"model": "kaimal"},
        ...             "coherence": {"model": "davenport", "decay": 10.0},
        ...             "bispectrum": {"model": "quadratic", "skewness": 0.3},
        ...         }
        ...     },
        ... )
        >>> wind = wavefield.fields(case, realizations=8)
        >>> from matplotlib.figure import Figure
        >>> figure = Figure()
        >>> left, right = figure.subplots(1, 2)
        >>> wind.wavefield.plot.spectrum(ax=left) is figure
        True
        >>> wind.wavefield.plot.coherence(separation=25, ax=right).savefig("wind.png")
        """
        selection = Selection.of(self._dataset, component)
        if selection.point_dims:
            return point_plots.spectra_by_height(selection, ax)
        return statistics.spectrum(Comparison.of_spectrum(selection), ax)

    def wave_spectrum(self, component: str | None = None) -> Figure:
        """Draw a line's density over frequency and wavenumber. Uneven nodes get the target's alone.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return line_plots.wave_spectrum(Selection.of(self._dataset, component))

    def coherence(
        self,
        component: str | None = None,
        *,
        separation: ArrayLike | None = None,
        pairs: Iterable[Any] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Draw the co-coherence at some separations, or that of some pairs of points.

        For pairs, a new figure has a second panel with the quad-coherence. By default it draws up
        to five separations of a line, or five pairs of a structure or a plane.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float or array, optional
            Distances in m along a line's x, along y at one height of a plane, or along nodes on
            one straight, level line.
        pairs : list of pairs, optional
            Points by name, as in ``[("pylon", "midspan")]``, or by position in m: (x, y, z) on a
            structure, (y, z) on a plane, and x on a line.
        ax : matplotlib.axes.Axes, optional
            Draw into these axes, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            That of `ax`, if it is given.
        """
        chosen = pairs_or_separations(Selection.of(self._dataset, component), pairs, separation)
        if isinstance(chosen, Pairs):
            if pairs is None:
                chosen = chosen.varied(line_plots.MOST_CURVES)
            return point_plots.pair_coherence(chosen, ax)
        if separation is None:
            chosen = line_plots.a_few(chosen)
        return line_plots.coherence(chosen, ax)

    def bispectrum(self, component: str | None = None, *, separation: float = 0.0) -> Figure:
        """Draw the real and imaginary parts of the bispectrum in bands, for a line or one point.

        They are scaled to add up to the skewness and to the asymmetry.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float, default 0
            On a line, both parents are taken this many metres further along x than their child.

        Returns
        -------
        matplotlib.figure.Figure
        """
        selection = self._line_or_point(component)
        view = bispectrum.TriadChoice.of(selection, separation=separation, slices=False)
        means = bispectrum.triad_means(view)
        estimate, power = computed(bispectrum.finalize_bispectrum(view, means), means.power)
        wanted = _target_means(view)
        target = None if wanted is None else bispectrum.finalize_bispectrum(view, wanted)
        if selection.has_targets:
            variance = float(expectations.moments(selection)["variance"])
        else:
            child_power = power.isel(wave=2)
            variance = selection.field.attrs.get("target_variance") or 2 * float(child_power.sum())
        return statistics.bispectrum(Comparison(estimate, target), _band_edges(selection), variance)

    def bicoherence(self, component: str | None = None, *, separation: float = 0.0) -> Figure:
        """Draw the bicoherence in the bands of `bispectrum`, for a line or one point.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float, default 0
            On a line, both parents are taken this many metres further along x than their child.

        Returns
        -------
        matplotlib.figure.Figure
        """
        selection = self._line_or_point(component)
        view = bispectrum.TriadChoice.of(selection, separation=separation, slices=False)
        (estimate,) = computed(bispectrum.finalize_bicoherence(view, bispectrum.triad_means(view)))
        wanted = _target_means(view)
        target = None if wanted is None else bispectrum.finalize_bicoherence(view, wanted)
        return statistics.bicoherence(Comparison(estimate, target), _band_edges(selection))

    def coupled_share(self, component: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Draw the share of each frequency's power that comes from pairs of lower frequencies.

        It needs a line or one point.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        ax : matplotlib.axes.Axes, optional
            Draw into these axes, in place of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            That of `ax`, if it is given.
        """
        share = expectations.coupled_share(self._line_or_point(component))
        return statistics.coupled_share(share, ax)


def _target_means(view: bispectrum.TriadChoice) -> bispectrum.TriadMeans | None:
    """Return the target of the triple products, or None where the store keeps none."""
    selection = view.selection
    if not (selection.has_targets and selection.has_all_times):
        return None
    means = expectations.triad_means(view)
    # A store of points keeps the bispectrum at some heights only.
    return None if means.sums.isnull().all() else means


def _band_edges(selection: Selection) -> np.ndarray:
    """Return the edges of the bispectrum's bands in Hz, halfway between frequencies."""
    return (selection.edges - 0.5) * selection.d_omega / (2 * math.pi)
