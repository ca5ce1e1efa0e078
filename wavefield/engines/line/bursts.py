"""Bursts on a plain line. They multiply the time series at each position, after the sum over κ."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.fft

from wavefield.case.schema import Case
from wavefield.engines.bursts import Bursts
from wavefield.engines.line.power import coherence_of
from wavefield.errors import InputError
from wavefield.srm import intermittency
from wavefield.srm.bands import BandSums, band_edges
from wavefield.srm.lattice import Lattice, strips

# So many separations, from the grid's spacing to the whole span, show the change in coherence.
_SEPARATIONS = 12


@dataclass(frozen=True)
class LineBursts:
    """The bursts of one component on a line.

    `row_power` is V summed over the wavenumbers, on any scale, and `gain` is its G.
    """

    bursts: Bursts
    row_power: np.ndarray
    gain: np.ndarray

    @classmethod
    def of(cls, case: Case, row_power: np.ndarray) -> "LineBursts | None":
        """Return the bursts of a component with this power, or None if the case has none."""
        bursts = Bursts.of(case)
        if bursts is None:
            return None
        return cls(bursts=bursts, row_power=row_power, gain=bursts.gain(row_power[None])[0])

    @cached_property
    def quadratic_factor(self) -> float:
        """F, by which the bursts multiply the moments of the `quadratic` bispectrum.

        It is that of one point with this spectrum: the wavenumbers hardly change it.
        """
        return float(intermittency.quadratic_triad_factor(self.row_power, self.bursts.factor)[0, 0])

    def band_factors(self, sums: np.ndarray) -> np.ndarray:
        """Return what the bursts multiply the `quadratic` bispectrum by, over (band, band).

        `sums` are its sums in those bands without bursts. Their total grows by `quadratic_factor`.
        """
        edges = band_edges(len(self.row_power)) - 1
        factors = intermittency.quadratic_triad_factor(self.row_power, self.bursts.factor, edges)
        sizes = np.abs(sums)
        if not sizes.any():
            return factors
        return factors * (self.quadratic_factor * sizes.sum() / (factors * sizes).sum())

    def quadratic_sums(self, sums: BandSums) -> BandSums:
        """Return the band sums that a `quadratic` bispectrum has after the bursts."""
        factors = self.band_factors(sums.by_child.sum(axis=2))
        return BandSums(by_child=sums.by_child * factors[..., None], slices=sums.slices * factors)

    def apply(self, values: np.ndarray, realizations: range, x: np.ndarray) -> None:
        """Give bursts to amplitudes over (realization, position, row), in place. `x` is in m."""
        places = np.column_stack([x, np.zeros_like(x)])
        self.bursts.apply(values, realizations, places, self.gain[None], np.zeros(len(x), int))

    def apply_round_ring(
        self, amplitudes: np.ndarray, realizations: range, lattice: Lattice
    ) -> np.ndarray:
        """Return c with bursts, from amplitudes over (realization, row, point of the ring)."""
        by_point = amplitudes.swapaxes(1, 2).copy()
        self.apply(by_point, realizations, lattice.spacing * np.arange(lattice.ring))
        waves = scipy.fft.fft(by_point.swapaxes(1, 2), norm="forward", overwrite_x=True)
        coefficients = waves[..., np.arange(-lattice.half_width, lattice.half_width + 1)]
        if lattice.width > lattice.ring:
            # n = ±P/2 are one wave on the grid.
            coefficients[..., [0, -1]] /= 2
        return coefficients

    def coherence_error(self, case: Case, name: str, lattice: Lattice, modes: np.ndarray) -> float:
        """Return the most by which the bursts change the coherence between two points.

        `modes` is V on the lattice. It is empty where no process holds that.
        """
        if lattice.ring == 1:
            return 0.0
        coherence_at: Callable[[float], np.ndarray]
        if case.components[name].coherence is not None:
            coherence_at = partial(_model_coherence, case, name, lattice)
        elif modes.size:
            coherence_at = partial(_lattice_coherence, modes, lattice)
        else:
            # A row keeps at least this share of its power, and at worst the rest is opposed to it.
            return -2 * float(np.expm1(-intermittency.octave_variances(self.bursts.factor)[-1]))
        longest = lattice.ring // 2 if case.domain.periodic else case.domain.points - 1
        count = min(_SEPARATIONS, self.bursts.pair_count)
        distances = lattice.spacing * np.unique(np.geomspace(1, longest, count).round())
        powers = np.array([self.row_power, self.row_power])
        return max(self.bursts.coherence_change(powers, coherence_at(d), d) for d in distances)


def _model_coherence(case: Case, name: str, lattice: Lattice, distance: float) -> np.ndarray:
    return coherence_of(case, name, np.full((1, 1), distance), lattice.omega[:, None])[:, 0]


def _lattice_coherence(modes: np.ndarray, lattice: Lattice, distance: float) -> np.ndarray:
    coherence = np.zeros(lattice.rows, complex)
    waves = np.exp(1j * lattice.kappa * distance)
    for rows in strips(*modes.shape):
        power = modes[rows].sum(axis=1)
        np.divide(modes[rows] @ waves, power, out=coherence[rows], where=power > 0)
    return coherence


def check_has_coefficients(case: Case, lattice: Lattice, *, is_held_whole: bool) -> None:
    """Refuse the coefficients of a line whose bursts are no sum of the lattice's waves."""
    if case.domain.nodes is not None:
        reason = "at nodes they are no sum of the grid's waves"
    elif lattice.half_width < lattice.ring // 2:
        reason = "they add waves beyond `wavenumbers`"
    elif not is_held_whole:
        reason = "on so large a lattice they are made at the positions alone"
    else:
        return
    raise InputError(
        f"this line has no coefficients with its bursts, since {reason}. Transform its fields in "
        "time, with numpy.fft.rfft, or remove intermittency."
    )
