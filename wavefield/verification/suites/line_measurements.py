"""Measuring the realizations of a line: moments, spectra, cross-spectra and bispectra.

The fields are first divided by their target's standard deviation, so all results are pure
numbers. A node's rank is its place in order of x, and a lag is a difference of ranks. A long line
is measured one window of consecutive ranks at a time.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import scipy.fft

from wavefield.analysis.triple_products import rising_sums, triad_sums
from wavefield.srm.lattice import strips
from wavefield.verification.comparison_sample import ComparisonSample
from wavefield.verification.family import Measurements
from wavefield.verification.suites.time_means import increment_means, time_means

# Neighbouring pairs tell much the same, so more than this would cost time and add little.
_MOST_PAIRS = 64
# Amplitudes in a window. A task holds up to three windows: its own, the next, and a far one.
WINDOW_VALUES = 2**23

# Takes rising indices of stored nodes. Yields batches of those indices, each with its values in
# m/s over (realization, node, time).
NodeReader = Callable[[np.ndarray], Iterable[tuple[np.ndarray, np.ndarray]]]


@dataclass(frozen=True, kw_only=True)
class LineMeasurementSpec:
    """What to measure in the realizations of one component of a line.

    Parameters
    ----------
    std : float
        The target's standard deviation in m/s.
    edges : ndarray
        The first row of each band, then M + 1.
    rank : ndarray
        The place of each stored node in order of x.
    coherence_lags, bispectrum_lags : tuple of int
        How many places apart the nodes are, for the coherence and for the cross-bispectrum.
    power_weights : ndarray
        For each band. With them, the target's weighted power is 1.
    slice_waves : tuple
        For each slice of the bispectrum, its parents' numbers of waves along a periodic line.
    increment_lags : tuple of int
        In time steps, the lags at which increments are measured.
    """

    std: float
    edges: np.ndarray
    rank: np.ndarray
    coherence_lags: tuple[int, ...]
    bispectrum_lags: tuple[int, ...]
    power_weights: np.ndarray
    slice_waves: tuple[tuple[int, int], ...]
    increment_lags: tuple[int, ...] = ()

    @property
    def points(self) -> int:
        return len(self.rank)

    @property
    def rows(self) -> int:
        return int(self.edges[-1]) - 1

    @property
    def bands(self) -> int:
        return len(self.edges) - 1

    def first_ranks(self, lag: int) -> np.ndarray:
        """Return the rank of the first node of each pair that the cross-bispectrum uses."""
        count = self.points - lag
        return np.linspace(0, count - 1, min(count, _MOST_PAIRS)).round().astype(int)


def window_size(count: int, rows: int) -> int:
    """Return how many nodes are measured together, in `count` realizations of so many rows."""
    return max(1, WINDOW_VALUES // (count * rows))


def _add_into(totals: Measurements, parts: Measurements) -> None:
    for key, value in parts.items():
        totals[key] = totals.get(key, 0) + value


class _WindowReader:
    """Reads windows of nodes as Fourier amplitudes, and adds up their means over time."""

    def __init__(
        self,
        spec: LineMeasurementSpec,
        read: NodeReader,
        count: int,
        sample: ComparisonSample | None,
    ) -> None:
        self._spec = spec
        self._read = read
        self._count = count
        self._sample = sample
        self._nodes_by_rank = np.argsort(spec.rank)
        self.means: Measurements = {}

    def amplitudes(self, start: int, stop: int, *, counted: int = 0) -> np.ndarray:
        """Return the amplitudes of a range of ranks, over (realization, rank, row).

        Only the first `counted` nodes enter the means and the sample. The others belong to
        another window, and are read here as the second nodes of pairs.
        """
        spec = self._spec
        wanted = np.sort(self._nodes_by_rank[start:stop])
        amplitudes = None
        for nodes, values in self._read(wanted):
            scaled = values / values.dtype.type(spec.std)
            spectrum = scipy.fft.rfft(scaled, norm="forward")
            if amplitudes is None:
                amplitudes = np.empty((self._count, len(wanted), spec.rows), spectrum.dtype)
            places = spec.rank[nodes] - start
            amplitudes[:, places] = spectrum[..., 1 : spec.rows + 1]
            is_counted = places < counted
            if is_counted.all():
                self._count_nodes(nodes, scaled, spectrum)
            elif is_counted.any():
                self._count_nodes(nodes[is_counted], scaled[:, is_counted], spectrum[:, is_counted])
        assert amplitudes is not None
        return amplitudes

    def _count_nodes(self, nodes: np.ndarray, scaled: np.ndarray, spectrum: np.ndarray) -> None:
        spec = self._spec
        means = time_means(scaled, spectrum, spec.rows)
        means |= increment_means(scaled, spec.increment_lags)
        for key, by_node in means.items():
            _add_into(self.means, {key: by_node.sum(axis=1, dtype=float) / spec.points})
        if self._sample is not None:
            self._sample.add(nodes, scaled, spectrum[..., 1 : spec.rows + 1])


def measure_line(
    spec: LineMeasurementSpec,
    read: NodeReader,
    count: int,
    sample: ComparisonSample | None = None,
) -> Measurements:
    """Measure `count` realizations, and add every time series to any `sample`.

    Returns
    -------
    dict
        Those of `time_means`, averaged over the nodes, and those of `_second_order`. Besides,
        "triads" has the bispectrum over (realization, lag, band, band), with lag zero first, and
        "slices" has it over (realization, slice, band, band).
    """
    reader = _WindowReader(spec, read, count, sample)
    size = window_size(count, spec.rows)
    # A window is read with this many more nodes. Longer lags read a window of their own.
    overlap = max(
        lag for lag in (0, *spec.coherence_lags) if lag <= size or lag in spec.bispectrum_lags
    )
    powers = []
    products: dict[int, list[np.ndarray]] = {lag: [] for lag in spec.coherence_lags}
    third_order: Measurements = {}
    for start in range(0, spec.points, size):
        width = min(size, spec.points - start)
        window = reader.amplitudes(start, start + width + overlap, counted=width)
        powers.append(_band_products(spec, window[:, :width], window[:, :width]).real)
        for lag in spec.coherence_lags:
            if start + lag >= spec.points:
                continue
            if lag <= overlap:
                second = window[:, lag : lag + width]
            else:
                second = reader.amplitudes(start + lag, start + lag + width)
            products[lag].append(_band_products(spec, window[:, : second.shape[1]], second))
            del second
        _add_into(third_order, _third_order(spec, window, start, width))
        # Freed before the next window is read.
        del window
    power = np.concatenate(powers, axis=1)
    joined = {lag: np.concatenate(parts, axis=1) for lag, parts in products.items()}
    return {
        **reader.means,
        **_second_order(spec, power, joined),
        "triads": third_order["triads"],
        "slices": _slices(spec, third_order["waves"]),
    }


def _band_products(spec: LineMeasurementSpec, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the sum of `second * conj(first)` in each band, over (realization, pair, band)."""
    products = np.empty((*first.shape[:2], spec.bands), complex)
    for band, (low, high) in enumerate(itertools.pairwise(spec.edges - 1)):
        products[..., band] = np.vecdot(first[..., low:high], second[..., low:high])
    return products


def _second_order(
    spec: LineMeasurementSpec, power: np.ndarray, products: dict[int, np.ndarray]
) -> Measurements:
    """Return the statistics of each node's power in bands, and of the pairs at each lag."""
    shape = (len(power), len(spec.coherence_lags), spec.bands)
    cross_power = np.zeros(shape, complex)
    pair_power = np.zeros(shape)
    for index, (lag, product) in enumerate(products.items()):
        cross_power[:, index] = product.mean(axis=1)
        pair_power[:, index] = (power[:, lag:] + power[:, :-lag]).mean(axis=1) / 2
    no_pairs = power[:, :0]
    return {
        # Over (realization, band).
        "band_power": power.mean(axis=1),
        # Over (realization, rank).
        "relative_power": power @ spec.power_weights,
        "adjacent_cross_power": products.get(1, no_pairs).real @ spec.power_weights,
        # Over (realization, lag, band).
        "cross_power": cross_power,
        "pair_power": pair_power,
    }


def _third_order(
    spec: LineMeasurementSpec, window: np.ndarray, start: int, width: int
) -> Measurements:
    """Return a window's part of the bispectra, and of the three waves of each slice."""
    count = len(window)
    lags = (0, *spec.bispectrum_lags)
    triads = np.zeros((count, len(lags), spec.bands, spec.bands), complex)
    for index, lag in enumerate(lags):
        ranks = spec.first_ranks(lag) if lag else np.arange(spec.points)
        places = ranks[(ranks >= start) & (ranks < start + width)] - start
        for strip in strips(len(places), count * spec.rows):
            parents = window[:, places[strip] + lag]
            child = window[:, places[strip]] if lag else parents
            triads[:, index] += rising_sums(parents, parents, child, spec.edges) / len(ranks)
    waves = np.zeros((count, len(spec.slice_waves), 3, spec.rows), window.dtype)
    for index, (first, second) in enumerate(spec.slice_waves):
        cycles = np.outer([first, second, first + second], np.arange(start, start + width))
        transform = np.exp(-2j * np.pi * (cycles / spec.points)) / spec.points
        waves[:, index] = transform.astype(window.dtype) @ window[:, :width]
    return {"triads": triads, "waves": waves}


def _slices(spec: LineMeasurementSpec, waves: np.ndarray) -> np.ndarray:
    """Return each slice's bispectrum, from its waves over (realization, slice, 3, row)."""
    slices = np.zeros((len(waves), len(spec.slice_waves), spec.bands, spec.bands), complex)
    for index in range(len(spec.slice_waves)):
        first, second, child = np.split(waves[:, index], 3, axis=1)
        slices[:, index] = triad_sums(first, second, child, spec.edges)
    return slices
