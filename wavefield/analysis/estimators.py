"""The public estimators, `ds.wavefield.*`: statistics measured on any selection of fields."""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from wavefield.analysis import bispectrum, distribution, increments, spectra
from wavefield.analysis.gaussian_counterpart import gaussian_counterpart
from wavefield.analysis.pairs import Pairs, pairs_or_separations
from wavefield.analysis.selection import Selection
from wavefield.analysis.separations import Separations
from wavefield.analysis.targets import Targets
from wavefield.store.single_case import as_single_case


class Estimators:
    """Statistics of a dataset of fields, or of any selection of one.

    The dataset may come from `open_store`, `run` or `fields`, or be your own data over
    `realization`, `x` in m and `time` in s. Results are labelled and carry units. They are lazy
    if the dataset is, so a store may be larger than memory.

    Each statistic is averaged over the selected realizations, and over the points of a line. On a
    structure or a plane each point has statistics of its own, so results keep `node`, or `y` and
    `z`. A realization that is not yet written makes the result NaN.

    A field with a `history` is first divided by U(t) / U, so the statistics are those of the
    steady wind.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = as_single_case(dataset)

    @property
    def target(self) -> Targets:
        """What each estimator should give.

        Returns
        -------
        Targets
            It has the same methods, which take the same arguments and give the same coordinates.
        """
        return Targets(self._dataset)

    def moments(self, component: str | None = None) -> xr.Dataset:
        """Estimate the mean, the variance, the skewness, the asymmetry and the kurtosis.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        xarray.Dataset
            `mean` in m/s, `variance` in m²/s², `skewness`, `asymmetry` and `kurtosis`. The
            asymmetry is the skewness of the Hilbert transform in time, and is NaN if the times are
            uneven. A Gaussian's kurtosis is 3. Each has its standard error beside it, as in
            `skewness_error`, by the jackknife across realizations. One realization has none.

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
        >>> found = wind.wavefield.moments().compute()
        >>> bool(abs(found.skewness - 0.3) < 4 * found.skewness_error)
        True
        """
        return distribution.moments(Selection.of(self._dataset, component))

    def histogram(self, component: str | None = None, *, bins: int | ArrayLike = 160) -> xr.Dataset:
        """Estimate the probability density and the cumulative probability of the velocity.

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
        return distribution.histogram(Selection.of(self._dataset, component), bins)

    def peaks(self, component: str | None = None, *, gust_duration: float = 3.0) -> xr.Dataset:
        """Estimate the peak, lull and gust factors over the selected times.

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
            `peak_factor` and `lull_factor` are the means of a time series' highest and lowest
            samples, in standard deviations from the mean. `gust_factor` is the mean of its
            strongest gust, over the mean speed; it is left out where there is no mean speed. Each
            has its standard error beside it, as in `peak_factor_error`.
        """
        return distribution.peaks(Selection.of(self._dataset, component), gust_duration)

    def increments(
        self, component: str | None = None, *, lag: ArrayLike | None = None
    ) -> xr.Dataset:
        """Estimate the moments of increments: the changes of speed u(t + lag) - u(t).

        Gusts that come in bursts give short increments a kurtosis well above a Gaussian's 3.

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
            `variance` in m²/s², `skewness` and `kurtosis`, over `lag` in s. Each has its standard
            error beside it, as in `kurtosis_error`, by the jackknife across realizations. One
            realization has none.

        Examples
        --------
        >>> import wavefield
        >>> case = wavefield.Case(
        ...     domain={"points": 1, "duration": 64.0, "time_step": 0.25},
        ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
        ...     components={"u": {"spectrum": {"model": "kaimal"}}},
        ... )
        >>> wind = wavefield.fields(case, realizations=50)
        >>> round(wind.wavefield.increments(lag=0.25).kurtosis.compute().item())
        3
        """
        return increments.increments(Selection.of(self._dataset, component), lag)

    def spectrum(self, component: str | None = None) -> xr.DataArray:
        """Estimate the power spectral density at one point.

        No taper is applied: a whole realization is periodic, so its periodogram does not leak.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        xarray.DataArray
            Two-sided, in (m/s)² per rad/s, over `omega` in rad/s. The one-sided density in Hz is
            4π times this, at the coordinate `frequency`.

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
        >>> ratio = wind.wavefield.spectrum() / wind.wavefield.target.spectrum()
        >>> round(float(ratio.mean()), 1)
        1.0
        """
        return spectra.spectrum(Selection.of(self._dataset, component))

    def wave_spectrum(self, component: str | None = None) -> xr.DataArray:
        """Estimate the density over frequency and wavenumber, on a line of evenly spaced points.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has.

        Returns
        -------
        xarray.DataArray
            Two-sided, in (m/s)² per rad/s and rad/m, over `omega` in rad/s and `kappa` in rad/m.
        """
        return spectra.wave_spectrum(Selection.of(self._dataset, component))

    def coherence(
        self,
        component: str | None = None,
        *,
        separation: ArrayLike | None = None,
        pairs: Iterable[Any] | None = None,
    ) -> xr.DataArray:
        """Estimate the coherence at some separations, or that of some pairs of points.

        With neither argument, a line is taken at separations from 0 to its length, which double
        on an even grid. A structure or a plane is taken at the pairs that `verify` checks.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float or array, optional
            Distances in m. All pairs of points that are so far apart are pooled: along a line's
            x, along a plane's y at each z, or along nodes that lie on one straight, level line.
            Other nodes are refused, since their pairs have different targets.
        pairs : list of pairs, optional
            Points by name, as in ``[("pylon", "midspan")]``, or by position in m: (x, y, z) on a
            structure, (y, z) on a plane, and x on a line.

        Returns
        -------
        xarray.DataArray
            For separations, the co-coherence over (separation, omega), after a plane's z. For
            pairs, the complex coherence over (pair, omega): the mean of second × conj(first),
            normalized. `omega` is in rad/s. It is NaN where there is no power.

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
        >>> wind.wavefield.coherence(separation=[10, 20]).dims
        ('z', 'separation', 'omega')
        >>> wind.wavefield.coherence(pairs=[((5, 40), (5, 60))]).dims
        ('pair', 'omega')
        """
        chosen = pairs_or_separations(Selection.of(self._dataset, component), pairs, separation)
        if isinstance(chosen, Pairs):
            return spectra.pair_coherence(chosen)
        return spectra.coherence(chosen)

    def uw_correlation(self) -> xr.Dataset:
        """Estimate the correlation of u with w at the same point and time.

        Returns
        -------
        xarray.Dataset
            The coefficient `uw_correlation`, and its standard error `uw_correlation_error`.
        """
        u = Selection.of(self._dataset, "u")
        w = Selection.of(self._dataset, "w")
        return distribution.uw_correlation(u, w)

    def correlation(
        self, component: str | None = None, *, separation: ArrayLike | None = None
    ) -> xr.DataArray:
        """Estimate the correlation of u(s + separation, t + lag) with u(s, t).

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.
        separation : float or array, optional
            Distances in m, whose pairs are pooled as in `coherence`. The position s is a line's x
            or a plane's y. Along nodes it rises with x, or with y if they reach further in y.
            On a structure or a plane, zero alone gives each point's own autocorrelation. The
            default runs from 0 to the length of the line, and is zero for points on no such line.

        Returns
        -------
        xarray.DataArray
            The coefficient over `separation` in m and `lag` in s, up to half of the selected
            duration each way. Before them come the dimensions of points that are not pooled.
        """
        selection = Selection.of(self._dataset, component)
        return spectra.correlation(Separations.of(selection, separation))

    def bispectrum(
        self, component: str | None = None, *, separation: float = 0.0, slices: bool = False
    ) -> xr.DataArray:
        """Estimate the bispectrum, summed in up to 16 geometric bands of each parent's frequency.

        The parents are two waves, and their child is the wave at the sum of their frequencies.
        By default all three are taken at one point.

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
            Complex, in (m/s)³, over `omega1` and `omega2` in rad/s, and with `slices` over `slice`
            too. Dividing by the coordinate `area` gives the mean density. At one point, six times
            the total is ``(skewness + i asymmetry) * variance**1.5``.
        """
        selection = Selection.of(self._dataset, component)
        triads = bispectrum.TriadChoice.of(selection, separation=separation, slices=slices)
        return bispectrum.finalize_bispectrum(triads, bispectrum.triad_means(triads))

    def bicoherence(
        self, component: str | None = None, *, separation: float = 0.0, slices: bool = False
    ) -> xr.DataArray:
        """Estimate the bicoherence ``|Σ B| / Σ sqrt(S₁ S₂ S₃)`` in the bands of `bispectrum`.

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
        return bispectrum.finalize_bicoherence(triads, bispectrum.triad_means(triads))

    def second_order(self, component: str | None = None) -> xr.Dataset:
        """Return the Gaussian counterpart: the selection as a run with ``order=2`` makes it.

        It has the same spectra and the same seed, so it shows what the skewness alone does.
        Lazy fields always have one. A store has none if it lacks what that takes: your own
        phases, or, point by point, your own functions of the spectrum or the coherence, or
        measured records. Then use ``wavefield.fields(case, order=2)``.

        Parameters
        ----------
        component : str, optional
            "u", "v" or "w", by default the first that the dataset has. "u_tower" is u at a
            plane's tower points.

        Returns
        -------
        xarray.Dataset
            That component in m/s, lazily, on the selection's coordinates. Point by point,
            computing it simulates all the case's points again.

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
        >>> gaussian = wind.isel(x=[1, 3]).wavefield.second_order()
        >>> gaussian.u.equals(wavefield.fields(case, realizations=8, order=2).u.isel(x=[1, 3]))
        True
        """
        counterpart = gaussian_counterpart(Selection.of(self._dataset, component, steady=False))
        dims = self._dataset[counterpart.name].dims
        added = [dim for dim in counterpart.dims if dim not in dims]
        return counterpart.squeeze(added).transpose(*dims).to_dataset()
