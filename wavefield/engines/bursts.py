"""A case's bursts, as every engine uses them. `srm/intermittency.py` has the method."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from wavefield.case.schema import Case
from wavefield.case.warnings.wind_and_domain import length_warnings
from wavefield.srm import intermittency
from wavefield.srm.lattice import strips

if TYPE_CHECKING:
    from wavefield.srm.bursts import FactorWaves

# The key of the bursts among the parts of the error in coherence.
COHERENCE_PART = "bursts"
COHERENCE_CAUSE = (
    "bursts that differ from point to point make the gusts differ too. Lower the decay or the mu "
    "of intermittency"
)
# For each sample in float32, on one core of the machine in docs/explanation/performance.md.
BURST_SECONDS = 8e-9
# A plan gives the kurtosis of increments over these numbers of time steps.
_LAG_STEPS = (1, 4, 16, 64)
# With a lower kurtosis of one step's increments, a record cannot be told from one without bursts.
_NOTABLE_KURTOSIS = 3.3
# The laps round a periodic line, each way, over which the factor's coherence is summed.
_LAPS = 32
# The coherence is compared at so many pairs of points at most, and at so many values in all.
_MOST_PAIRS = 48
_MOST_PAIR_VALUES = 10**6
# The room for the waves that are kept: those of 300 realizations of 6,000 steps.
_MOST_DRAWN_BYTES = 10**7


@dataclass(frozen=True, kw_only=True, eq=False)
class Bursts:
    """The bursts of a case, on its grid.

    Parameters
    ----------
    factor : ndarray
        W, over the rows.
    steps, duration : int, float
        Those of a realization. The duration is in s.
    decay_per_row : float
        In 1/m. Over a distance d, row m of g has the coherence exp(-decay_per_row m d).
    period : float or None
        The length of a periodic line in m, over which the factor must repeat too.
    seed : int
    """

    factor: np.ndarray
    steps: int
    duration: float
    decay_per_row: float
    period: float | None
    seed: int
    # Each chunk of points asks for the waves of the same realizations.
    _drawn: dict[range, "FactorWaves"] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, case: Case) -> "Bursts | None":
        """Return the bursts of a case, or None if it has none."""
        wind = case.wind
        if wind is None or wind.intermittency is None or not wind.intermittency.mu:
            return None
        domain = case.domain
        is_ring = domain.periodic and domain.points != 1
        return cls(
            factor=wind.intermittency.factor_power(wind.mean_speed, domain.duration, domain.rows),
            steps=domain.steps,
            duration=domain.duration,
            decay_per_row=wind.intermittency.decay / (domain.duration * wind.mean_speed),
            period=domain.points * domain.spacing if is_ring else None,
            seed=case.ensemble.seed,
        )

    def gain(self, power: np.ndarray) -> np.ndarray:
        """Return G for the power V. Both lie over (level, row)."""
        gain = np.empty_like(power)
        for levels in strips(len(power), self.steps // 4):
            gain[levels] = intermittency.restoring_gain(power[levels], self.factor, self.steps)
        return gain

    def apply(
        self,
        values: np.ndarray,
        realizations: range,
        places: np.ndarray,
        gain: np.ndarray,
        levels: np.ndarray | None = None,
    ) -> None:
        """Give bursts to coefficients in m/s over (realization, point, row), in place.

        `places` are r in m, over (point, axis). `gain` is G over (level, row), and `levels` are
        the points'. By default each point is a level of its own.
        """
        # Imported here, so that planning never waits for the compiler.
        from wavefield.srm.bursts import multiply_octaves

        levels = np.arange(len(places)) if levels is None else levels
        waves = self._waves(realizations)
        multiply_octaves(values, waves, places, gain, levels, self.factor, self.steps)

    def _waves(self, realizations: range) -> "FactorWaves":
        from wavefield.srm.bursts import draw_waves

        waves = self._drawn.get(realizations)
        if waves is not None:
            return waves
        waves = draw_waves(self.seed, realizations, self.factor, self.decay_per_row)
        if self.period is not None:
            waves = waves._replace(wavenumber=np.rint(waves.wavenumber * self.period) / self.period)
        # Small arrays take more room than their values do.
        each_bytes = 1000 + sum(array.nbytes for array in waves)
        if len(self._drawn) * each_bytes > _MOST_DRAWN_BYTES:
            self._drawn.clear()
        self._drawn[realizations] = waves
        return waves

    # What a plan says.

    @property
    def task_bytes(self) -> int:
        """The memory that `apply` takes, at most."""
        return 300 * self.steps + _MOST_DRAWN_BYTES

    @property
    def pair_count(self) -> int:
        """At how many pairs of points a plan can afford to find `coherence_change`."""
        return int(np.clip(_MOST_PAIR_VALUES // self.steps, 3, _MOST_PAIRS))

    def coherence_change(self, powers: np.ndarray, coherence: np.ndarray, distance: float) -> float:
        """Return the most by which the bursts change the coherence of two series.

        `powers` are their V over (series, row), and `distance` in m is that between their places.
        """
        return intermittency.coherence_change(
            powers, coherence, self.factor, self.steps, self._factor_coherence(distance)
        )

    def _factor_coherence(self, distance: float) -> np.ndarray:
        decay = self.decay_per_row * np.arange(1, len(self.factor) + 1)
        if self.period is None:
            return np.exp(-decay * distance)
        # Rounding the wavenumbers adds the coherence of each lap round the ring, times a sinc.
        coherence = np.zeros(len(decay))
        for laps in distance / self.period + np.arange(-_LAPS, _LAPS + 1):
            coherence += np.sinc(laps) * np.exp(-decay * self.period * abs(laps))
        return coherence

    def plan_fields(self, power: np.ndarray, *, is_gaussian: bool) -> dict[str, Any]:
        """Return the fields of `ComponentPlan` that the bursts decide, for V over the rows."""
        lags = self._lags()
        fields: dict[str, Any] = {
            "increment_lags": tuple(lags.tolist()),
            "increment_kurtosis": tuple(self._increment_kurtosis(power, lags).tolist()),
        }
        if is_gaussian:
            fields["kurtosis"] = 3 * float(intermittency.kurtosis_factor(power, self.factor))
        return fields

    def _lags(self) -> np.ndarray:
        lag_steps = [count for count in _LAG_STEPS if count == 1 or 4 * count <= self.steps]
        return np.round(np.array(lag_steps) * self.duration / self.steps, 12)

    def _increment_kurtosis(self, power: np.ndarray, lags: np.ndarray) -> np.ndarray:
        return 3 * intermittency.increment_kurtosis_factor(power, self.factor, self.duration, lags)

    def warnings(self, case: Case, name: str, power: np.ndarray) -> list[str]:
        """Return the warnings about a component's bursts, for its V over the rows.

        One is that the grid is too coarse to show them, and one that their length may be in mm.
        """
        assert case.wind is not None
        model = case.wind.intermittency
        assert model is not None
        texts = [
            f"intermittency: {text}" for text in length_warnings("length_scale", model.length_scale)
        ]
        # The components differ little in this, so the first speaks for all.
        if name != next(iter(case.components)):
            return texts
        kurtosis = self._increment_kurtosis(power, self._lags()[:1])[0]
        if kurtosis < _NOTABLE_KURTOSIS:
            texts.append(
                f"intermittency hardly matters on this grid: it gives the changes of {name} over "
                f"one time step a kurtosis of {kurtosis:.2f}, where Gaussian wind has 3. Bursts "
                "act well above mean_speed / length_scale = "
                f"{case.wind.mean_speed / model.length_scale:.2g} Hz, and the field ends at "
                f"{len(self.factor) / self.duration:.2g} Hz. Lower time_step, or raise any "
                "cutoff_frequency, to see them."
            )
        return texts
