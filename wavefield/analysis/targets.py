"""The public targets, `ds.wavefield.target.*`: what each estimator should give."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis import bispectrum, expectations, increment_targets
from wavefield.analysis.pairs import Pairs, pairs_or_separations
from wavefield.analysis.selection import Selection
from wavefield.analysis.separations import Separations


@dataclass(frozen=True)
class Targets:
    """What each estimator should give. Methods take its arguments and give its coordinates.

    The dataset must come from `open_store`, `xarray.open_zarr`, `run` or `fields`, or be selected
    from such a one with `sel` or `isel`. A store's targets are read from it, and never run the
    case's code. Those of lazy fields are worked out when they are first asked for.

    On some of the times or some of a line's points, the target of a spectrum or a coherence is the
    mean of its estimator, with the same leakage and aliasing.
    """

    _dataset: xr.Dataset

    def moments(self, component: str | None = None) -> xr.Dataset:
        """Return the target moments.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        xarray.Dataset
            `mean` in m/s, `variance` in m²/s², `skewness` and `asymmetry`, and `kurtosis` if the
            case sets one. On some of the times the asymmetry is NaN: its estimate is biased there,
            since the Hilbert transform takes the whole realization.

        Examples
        --------
        >>> import wavefield
        >>> case = wavefield.Case(
        ...     domain={
        ...         "plane": {"width": 30.0, "height": 20.0, "ny": 4, "nz": 3},
        ...         "duration": 64.0,
        ...         "time_step": 0.5,
        ...     },
        ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
        ...     components={
        ...         "u": {
        ...             "spectrum": {"model": "kaimal"},
        ...             "coherence": {"model": "davenport", "decay": 10.0},
        ...         }
        ...     },
        ... )
        >>> wind = wavefield.fields(case, realizations=8)
        >>> wind.wavefield.target.moments().variance.dims
        ('y', 'z')
        """
        return expectations.moments(Selection.of(self._dataset, component))

    def histogram(self, component: str | None = None, *, bins: int | ArrayLike = 160) -> xr.Dataset:
        """Return the Gaussian distribution of the target variance, since a bispectrum fixes none.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        bins : int or array, default 160
            The number of bins within 8 standard deviations of zero, or their edges in m/s.

        Returns
        -------
        xarray.Dataset
            `pdf` in s/m at each bin's centre `velocity`, and `cdf` at each `edge`, both in m/s.
        """
        return expectations.gaussian_histogram(Selection.of(self._dataset, component), bins)

    def peaks(self, component: str | None = None, *, gust_duration: float = 3.0) -> xr.Dataset:
        """Return the factors of a Gaussian field with the target spectrum, by Davenport's formula.

        They are for comparison: a bispectrum does not fix the peaks.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        gust_duration : float, default 3.0
            The time in s over which a gust is averaged. It is rounded to whole time steps.

        Returns
        -------
        xarray.Dataset
            `peak_factor` and `lull_factor` in standard deviations, and `gust_factor` as a multiple
            of the mean speed, where there is one.
        """
        return expectations.gaussian_peaks(Selection.of(self._dataset, component), gust_duration)

    def increments(
        self, component: str | None = None, *, lag: ArrayLike | None = None
    ) -> xr.Dataset:
        """Return the target moments of the increments u(t + lag) - u(t).

        The variance is exact, and so is all of a Gaussian wind. With a bispectrum, the skewness
        and the kurtosis come from sums in bands of frequency, and are good to about 1 %. On a plain
        line, any bispectrum but `quadratic` leaves the kurtosis without a target, and so NaN.

        With `intermittency` both are good to about 3 %, but a cutoff leaves the kurtosis of short
        increments up to a tenth too high. It is NaN where a spectrum's edges could cost over 20 %.
        The targets are those of the case without any records.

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
        xarray.Dataset
            `variance` in m²/s², `skewness` and `kurtosis`, over `lag` in s.
        """
        return increment_targets.increments(Selection.of(self._dataset, component), lag)

    def spectrum(self, component: str | None = None) -> xr.DataArray:
        """Return the target power spectral density at one point.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        xarray.DataArray
            Two-sided, in (m/s)² per rad/s, over `omega` in rad/s.
        """
        return expectations.spectrum(Selection.of(self._dataset, component))

    def wave_spectrum(self, component: str | None = None) -> xr.DataArray:
        """Return the target density over frequency and wavenumber, as a line's points see it.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has.

        Returns
        -------
        xarray.DataArray
            Two-sided, in (m/s)² per rad/s and rad/m, over `omega` in rad/s and `kappa` in rad/m.
        """
        return expectations.wave_spectrum(Selection.of(self._dataset, component))

    def coherence(
        self,
        component: str | None = None,
        *,
        separation: ArrayLike | None = None,
        pairs: Iterable[Any] | None = None,
    ) -> xr.DataArray:
        """Return the target coherence at some separations, or that of some pairs of points.

        Point by point, your own coherence function leaves a target for the store's own pairs only.
        On a structure or a plane they are the default.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float or array, optional
            Distances in m along a line's x, a plane's y, or nodes on one straight, level line.
            No two points need be so far apart.
        pairs : list of pairs, optional
            Points by name, as in ``[("pylon", "midspan")]``, or by position in m: (x, y, z) on a
            structure, (y, z) on a plane, and x on a line.

        Returns
        -------
        xarray.DataArray
            For separations, the co-coherence over (separation, omega), after a plane's z. For
            pairs, the complex coherence over (pair, omega), with the delay along the wind.
            `omega` is in rad/s. It is NaN where there is no power.
        """
        chosen = pairs_or_separations(Selection.of(self._dataset, component), pairs, separation)
        if isinstance(chosen, Pairs):
            return expectations.pair_coherence(chosen)
        return expectations.coherence(chosen)

    def uw_correlation(self) -> xr.Dataset:
        """Return the target correlation of u with w at the same point and time.

        Returns
        -------
        xarray.Dataset
            The coefficient `uw_correlation`, which is zero if the case's wind has no `uw`.
        """
        # Refused without u, as the estimator is.
        Selection.of(self._dataset, "u")
        return expectations.uw_correlation(Selection.of(self._dataset, "w"))

    def correlation(
        self, component: str | None = None, *, separation: ArrayLike | None = None
    ) -> xr.DataArray:
        """Return the target correlation of u(s + separation, t + lag) with u(s, t).

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float or array, optional
            Distances in m along a line's x, a plane's y, or nodes on one straight, level line.
            On a structure or a plane, zero alone gives each point's own autocorrelation.

        Returns
        -------
        xarray.DataArray
            The coefficient over `separation` in m and `lag` in s. Before them come the dimensions
            of points that are not pooled.
        """
        selection = Selection.of(self._dataset, component)
        return expectations.correlation(Separations.of(selection, separation))

    def bispectrum(
        self, component: str | None = None, *, separation: float = 0.0, slices: bool = False
    ) -> xr.DataArray:
        """Return the target bispectrum, summed in bands. All times must be selected.

        Point by point there is a target only without a separation, at about a dozen heights.
        Other heights get NaN, and so do the `slices` of a case with `intermittency`.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float, default 0
            Both parents are taken this many metres further along x than their child. Only a line
            may have one.
        slices : bool, default False
            Fix the parents' wavenumbers instead, at (0, 0), (0, Δκ), (Δκ, Δκ) and (Δκ, -Δκ). This
            needs all the points of a periodic grid: on fewer, wavenumbers leak into each other.

        Returns
        -------
        xarray.DataArray
            Complex, in (m/s)³, over `omega1` and `omega2` in rad/s, and with `slices` over `slice`.
        """
        selection = Selection.of(self._dataset, component)
        triads = bispectrum.TriadChoice.of(selection, separation=separation, slices=slices)
        return bispectrum.finalize_bispectrum(triads, expectations.triad_means(triads))

    def bicoherence(
        self, component: str | None = None, *, separation: float = 0.0, slices: bool = False
    ) -> xr.DataArray:
        """Return the target bicoherence, in the bands of `bispectrum` and wherever that has one.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float, default 0
            Both parents are taken this many metres further along x than their child. Only a line
            may have one.
        slices : bool, default False
            Fix the parents' wavenumbers instead, at (0, 0), (0, Δκ), (Δκ, Δκ) and (Δκ, -Δκ). This
            needs all the points of a periodic grid: on fewer, wavenumbers leak into each other.

        Returns
        -------
        xarray.DataArray
            Dimensionless, over `omega1` and `omega2` in rad/s, and with `slices` over `slice` too.
        """
        selection = Selection.of(self._dataset, component)
        triads = bispectrum.TriadChoice.of(selection, separation=separation, slices=slices)
        return bispectrum.finalize_bicoherence(triads, expectations.triad_means(triads))

    def coupled_share(self, component: str | None = None) -> xr.DataArray:
        """Return the share of each frequency's power that comes from pairs of lower frequencies.

        It has no estimator.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        xarray.DataArray
            From 0 to 1, over all the simulated frequencies `omega`, in rad/s.
        """
        return expectations.coupled_share(Selection.of(self._dataset, component))
