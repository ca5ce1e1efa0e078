"""The statistics that a case asks for at its points: spectra, coherences and bispectra."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from wavefield.case.key_checks import within
from wavefield.case.point_bispectrum import PointBispectrum
from wavefield.case.schema import Case
from wavefield.case.user_functions import UserFunction
from wavefield.engines.bursts import Bursts
from wavefield.engines.structure import function_bispectrum
from wavefield.engines.structure.couplings import coupling_of_levels, model_coupling
from wavefield.engines.structure.unique_points import UniquePoints
from wavefield.engines.structure.user_functions import (
    user_coherence,
    user_spectrum,
    user_uw_coherence,
)
from wavefield.errors import InputError
from wavefield.models import geometry
from wavefield.models.bispectra import Banded, Quadratic
from wavefield.models.coherences import pair_coherence
from wavefield.models.spectrum import Spectrum
from wavefield.models.wind import Wind
from wavefield.srm.point.coupling import ParentTerms, PointCoupling


class LevelSpectrum(NamedTuple):
    """One component's spectrum at one level.

    Parameters
    ----------
    power : ndarray
        V of each row, in (m/s)².
    whole_variance : float or None
        σ² over all frequencies, in (m/s)². It is not known for a user's function.
    """

    power: np.ndarray
    whole_variance: float | None


@dataclass(frozen=True)
class PointwiseTarget:
    """The models of the components that are mixed together, at some of a case's unique points.

    Parameters
    ----------
    case : Case
    names : tuple of str
        One component, or ("u", "w"). An argument named `component` is an index into this.
    unique_points : UniquePoints
    """

    case: Case
    names: tuple[str, ...]
    unique_points: UniquePoints
    # The sums of users' bispectra by component and height. They are slow to find, so the
    # selections that `at` makes all add to this one dictionary.
    _function_sums: dict[tuple[str, float | None], np.ndarray] = field(
        default_factory=dict, repr=False, compare=False
    )

    @property
    def wind(self) -> Wind:
        assert self.case.wind is not None
        return self.case.wind

    @property
    def rows(self) -> int:
        """M, the number of frequencies."""
        return self.case.domain.rows

    @property
    def d_omega(self) -> float:
        """Δω, in rad/s."""
        return 2 * math.pi / self.case.domain.duration

    @property
    def omega(self) -> np.ndarray:
        """The frequency of each row, in rad/s."""
        return self.d_omega * np.arange(1, self.rows + 1)

    @property
    def entries(self) -> int:
        """The size of the coherence matrix."""
        return len(self.unique_points) * len(self.names)

    def entries_of(self, component: int, indices: np.ndarray) -> np.ndarray:
        """Return a component's entries at some unique points. A point's u and w are neighbours."""
        return indices * len(self.names) + component

    @property
    def has_coherence_function(self) -> bool:
        """Whether a user's function gives a coherence, of whose shape nothing can be assumed."""
        models = [self.case.components[name].coherence for name in self.names]
        return any(isinstance(model, UserFunction) for model in models)

    @property
    def bispectrum_functions(self) -> dict[str, UserFunction]:
        """The user's B(omega1, omega2) of each component that has one."""
        models = {name: self.case.components[name].bispectrum for name in self.names}
        return {
            name: model.function
            for name, model in models.items()
            if isinstance(model, PointBispectrum)
        }

    @cached_property
    def bursts(self) -> Bursts | None:
        return Bursts.of(self.case)

    @property
    def _burst_factor(self) -> np.ndarray | None:
        return None if self.bursts is None else self.bursts.factor

    def burst_places(self, indices: np.ndarray) -> np.ndarray:
        """Return r in m over (unique point, axis): the places by which the bursts differ."""
        points = self.unique_points.points
        point = self.unique_points.point[indices]
        if self.case.domain.is_line and self.wind.heading is None:
            # As on a plain line.
            return np.column_stack([points.x[point], points.z[point] - (self.wind.height or 0)])
        return np.column_stack([points.across[point], points.z[point]])

    def at(self, indices: np.ndarray | list[int]) -> "PointwiseTarget":
        """Return the same target at a selection of its unique points."""
        return replace(self, unique_points=self.unique_points.take(indices))

    def local_wind(self, level: int) -> Wind:
        """Return the wind with the height and the mean speed of a level."""
        points = self.unique_points.points
        point = self.unique_points.level_point[level]
        return self.wind.local(float(points.height[point]), float(points.mean_speed[point]))

    def delay(self, indices: np.ndarray | int) -> np.ndarray:
        """Return exp(-iωξ / U), the delay along the wind, over (unique point, row)."""
        return geometry.delay(self.unique_points.along(indices), self.omega, self.wind.mean_speed)

    def spectrum(self, name: str, level: int) -> LevelSpectrum:
        """Return a component's spectrum at a level, scaled to any `resolved_std`."""
        with within(f"components.{name}: spectrum: at {self.unique_points.level_label(level)}"):
            return self._spectrum(name, level)

    def _spectrum(self, name: str, level: int) -> LevelSpectrum:
        component = self.case.components[name]
        model = component.spectrum
        local_wind = self.local_wind(level)
        if isinstance(model, UserFunction):
            whole_variance = None
            density = user_spectrum(model, self.omega, local_wind)
        else:
            assert model is not None
            wind = local_wind if model.is_local else self.wind
            whole_variance = self._stated_variance(name, level)
            density = model.density(self.omega, wind, name)
            density = density * (whole_variance / model.variance(wind, name))
        resolved_variance = 2 * self.d_omega * float(density.sum())
        _check_std(resolved_variance**0.5)
        scale = 1.0
        if wanted_std := component.scaled_std(self.wind):
            _check_std(wanted_std)
            scale = wanted_std**2 / resolved_variance
        return LevelSpectrum(
            power=density * (scale * self.d_omega),
            whole_variance=None if whole_variance is None else scale * whole_variance,
        )

    def _stated_variance(self, name: str, level: int) -> float:
        """Return σ² over all frequencies in (m/s)², before any scaling to `resolved_std`."""
        model = self.case.components[name].spectrum
        assert isinstance(model, Spectrum)
        std_ratio = getattr(model, "std_ratio", None)
        if std_ratio:
            return std_ratio**2 * (self._spectrum("u", level).whole_variance or 0)
        point = self.unique_points.level_point[level]
        z = float(self.unique_points.points.profile_height[point])
        tabulated_std = self.wind.tabulated_std(name, z)
        if tabulated_std is not None:
            return tabulated_std**2
        return model.variance_at(z, self.wind, name)

    def coherence(self, name: str, apart: geometry.Separation, omega: np.ndarray) -> np.ndarray:
        """Return a component's Γ, without the delay, at `omega` in rad/s."""
        model = self.case.components[name].coherence
        if model is None:
            return np.ones(np.broadcast_shapes(apart.along.shape, omega.shape))
        if isinstance(model, UserFunction):
            with within(f"components.{name}: coherence"):
                return user_coherence(model, apart, omega)
        return model.between(apart, omega, self.wind, name)

    def pair_coherence(self, name: str, pairs: np.ndarray) -> np.ndarray:
        """Return Γ with its delay over (pair, row), for unique points over (pair, end)."""
        return pair_coherence(
            partial(self.coherence, name),
            self.unique_points.points.placed,
            self.unique_points.point[pairs],
            self.omega,
            self.wind.mean_speed,
        )

    def solve(self) -> "SolvedTarget":
        """Evaluate the models at every level, and refuse a level that cannot be realized."""
        couplings = tuple(self._coupling(name) for name in self.names)
        if len(couplings) == 1:
            return SolvedTarget(target=self, couplings=couplings, rho=None)
        u, w = couplings
        rho = np.empty_like(u.power)
        for level in range(len(rho)):
            with within(f"wind: uw: at {self.unique_points.level_label(level)}"):
                rho[level] = self._uw_coherence(level, u.power[level], w.power[level])
        return SolvedTarget(target=self, couplings=couplings, rho=rho)

    def _coupling(self, name: str) -> PointCoupling:
        power = np.empty((self.unique_points.level_count, self.rows))
        for level in range(len(power)):
            power[level] = self.spectrum(name, level).power
        model = self.case.components[name].bispectrum
        with within(f"components.{name}: bispectrum"):
            if isinstance(model, PointBispectrum):
                return self._function_coupling(name, model.function, power)
            return model_coupling(
                cast(Quadratic | Banded | None, model),
                self.case,
                power,
                self.unique_points.level_label,
                self._burst_factor,
            )

    def _function_coupling(
        self, name: str, function: UserFunction, power: np.ndarray
    ) -> PointCoupling:
        """Return the banded coupling that has the sums of a user's B at each level."""
        takes_height = function_bispectrum.takes_height(function)
        series = []
        level_sums = []
        for level in range(len(power)):
            point = self.unique_points.level_point[level]
            height = float(self.unique_points.points.profile_height[point])
            key = (name, height if takes_height else None)
            with within(f"at {self.unique_points.level_label(level)}"):
                if key not in self._function_sums:
                    self._function_sums[key] = function_bispectrum.function_sums(
                        function, self.rows, self.d_omega, self.local_wind(level)
                    )
                sums = self._function_sums[key]
                level_sums.append(sums)
                series.append(
                    function_bispectrum.series_with_sums(
                        sums, power[level], self.d_omega, self._burst_factor
                    )
                )
        return coupling_of_levels(series, level_sums, self._burst_factor)

    def _uw_coherence(self, level: int, u_power: np.ndarray, w_power: np.ndarray) -> np.ndarray:
        """Return ρ over the rows at one level, scaled to any `correlation` of the model."""
        model = self.wind.uw
        local_wind = self.local_wind(level)
        if isinstance(model, UserFunction):
            return user_uw_coherence(model, self.omega, local_wind)
        assert model is not None
        mean_power = np.sqrt(u_power * w_power)
        rho = model.coherence(self.omega, local_wind, self.wind, mean_power / self.d_omega)
        fix = "Give a correlation, or check the levels of u and w against the terrain."
        if model.correlation is not None:
            correlation = float(rho @ mean_power) / math.sqrt(u_power.sum() * w_power.sum())
            if not correlation:
                raise InputError("u and w have no frequency in common. Check their spectra.")
            fix = f"The correlation can reach ±{abs(correlation) / np.abs(rho).max():.3g} there."
            rho = rho * (model.correlation / correlation)
        if np.abs(rho).max() > 1:
            raise InputError(f"the coherence of u with w would be {np.abs(rho).max():.3g}. {fix}")
        return rho


def _check_std(std: float) -> None:
    if not 1e-15 < std < 1e15:
        raise InputError(
            f"the standard deviation on the grid's frequencies comes to {std:.3g} m/s. "
            "Check the units."
        )


@dataclass(frozen=True)
class SolvedTarget:
    """A target whose spectra and couplings have been evaluated at every level.

    Parameters
    ----------
    target : PointwiseTarget
    couplings : tuple of PointCoupling
        One for each of the target's components, with V and Vp over (level, row).
    rho : ndarray or None
        The signed coherence of u with w at one point, over (level, row), if the target has both.
    """

    target: PointwiseTarget
    couplings: tuple[PointCoupling, ...]
    rho: np.ndarray | None
    _terms: dict[tuple[int, int, float], list[ParentTerms]] = field(
        default_factory=dict, repr=False
    )

    @cached_property
    def burst_gains(self) -> tuple[np.ndarray, ...]:
        """G of each component over (level, row). A plan never asks for it."""
        bursts = self.target.bursts
        assert bursts is not None
        return tuple(bursts.gain(coupling.power) for coupling in self.couplings)

    def parent_terms(self, component: int, row: int, ratio: float) -> list[ParentTerms]:
        """Return a coupling's `terms`. They are kept, since each strip of a matrix needs them."""
        key = (component, row, ratio)
        if key not in self._terms:
            self._terms[key] = self.couplings[component].terms(row, ratio)
        return self._terms[key]
