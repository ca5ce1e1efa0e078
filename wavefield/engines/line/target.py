"""What one component on a line should be: its lattice, its power and its bispectrum.

There is a class for each kind of bispectrum, so that no engine needs to ask which kind it has.
V is a mode's variance. Its pure power Vp is the part of V that does not come from its parents, the
pairs of modes that sum to it. T is the bispectrum of one such pair, and a pair with its child is a
triad.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavefield.case.key_checks import within
from wavefield.case.schema import Case
from wavefield.engines.line.bursts import LineBursts
from wavefield.engines.line.power import Power, lattice_of, power_of, shortest_lattice
from wavefield.engines.line.user_bispectrum import UserTriads, user_triads_of
from wavefield.errors import InputError
from wavefield.models import bispectra
from wavefield.srm import intermittency
from wavefield.srm.bands import BandSums
from wavefield.srm.lattice import Lattice
from wavefield.srm.wave import quadratic
from wavefield.srm.wave.power_convolution import along_kappa, convolve
from wavefield.store.checkpoint import Coupling
from wavefield.units import size

if TYPE_CHECKING:
    from wavefield.srm.wave.triads import Triads

# Above this many modes, a convolution takes too long for a plan.
QUICK_MODES = 4 * 10**6
# The float64 grids that the calling process holds at its peak, with a bispectrum and without.
_COUPLED_CLIENT_GRIDS = 7
_GAUSSIAN_CLIENT_GRIDS = 2


@dataclass(frozen=True)
class LineTarget:
    """The target of a Gaussian component, and the base class of the others."""

    name: str
    lattice: Lattice
    power: Power
    bursts: LineBursts | None = field(default=None, kw_only=True)

    @property
    def variance(self) -> float:
        """In (m/s)²."""
        return self.power.variance

    @property
    def third_moment(self) -> complex | None:
        """Skewness + i asymmetry, or None where only the run can find it."""
        return 0j

    @property
    def is_coupled(self) -> bool:
        """Whether there is a bispectrum."""
        return False

    @property
    def is_complex(self) -> bool:
        """Whether the bispectrum has an imaginary part."""
        return False

    @property
    def has_gain(self) -> bool:
        """Whether the bispectrum is the quadratic one, whose gain a store keeps."""
        return False

    @property
    def needs_recursion(self) -> bool:
        """Whether Vp and the bispectrum's band sums take a pass over all pairs of parents."""
        return False

    @property
    def is_quick_to_solve(self) -> bool:
        """Whether a convolution over the lattice is quick enough for a plan."""
        return self.lattice.modes <= QUICK_MODES

    @property
    def nonzero_fraction(self) -> float:
        """An estimate of the fraction of the triads at which T is not zero."""
        # All three modes must have power.
        return float(np.mean(self.power.modes > 0)) ** 3

    @property
    def quadratic_factor(self) -> float:
        """F, by which any bursts multiply the moments of the `quadratic` bispectrum."""
        return 1.0 if self.bursts is None else self.bursts.quadratic_factor

    @property
    def triad_weights(self) -> np.ndarray | None:
        """What the recursion divides each triad by, so that it is on target after any bursts."""
        if self.bursts is None or not self.needs_recursion:
            return None
        return np.array(intermittency.triad_weights(self.bursts.bursts.factor))

    def triads(self, *, check_symmetry: bool) -> "Triads":
        """Return the source of T. `check_symmetry` has a user's bispectrum tested as it is used."""
        raise NotImplementedError

    @property
    def pure(self) -> np.ndarray:
        """Vp in (m/s)², if it needs no recursion."""
        return self.power.modes

    def coupling(self, progress: Callable[[float, float], None]) -> Coupling:
        """Return Vp and the bispectrum's band sums, if they need no recursion."""
        return Coupling(pure=self.pure, sums=BandSums.zeros(self.lattice), rows=self.lattice.rows)

    def known_grids(self) -> dict[str, np.ndarray]:
        """Return the grids besides Vp that a store keeps, by their names there."""
        return {"power": self.power.modes}

    def solve(self) -> dict[str, float]:
        """Refuse moments that are out of reach, and return the solution's stored attributes."""
        return {}

    def plan_fields(self) -> dict[str, float]:
        """Return the fields of `ComponentPlan` that describe the solution."""
        return {}


@dataclass(frozen=True)
class QuadraticTarget(LineTarget):
    """The `quadratic` bispectrum, T[i,j] = g[i+j] Vp[i] Vp[j], which convolutions solve."""

    model: bispectra.Quadratic

    is_coupled = True
    has_gain = True

    @cached_property
    def solution(self) -> quadratic.QuadraticSolution:
        with within(f"components.{self.name}: bispectrum"):
            return quadratic.solve_quadratic(
                self.power.modes, self.model.skewness, self.model.asymmetry, self.quadratic_factor
            )

    @cached_property
    def needs_float64(self) -> bool:
        """Whether the gain would make the round-off of a float32 convolution visible."""
        return quadratic.needs_float64(self.power.modes, self.pure, self.solution.gain)

    @property
    def third_moment(self) -> complex:
        return complex(self.model.skewness, self.model.asymmetry)

    @property
    def is_complex(self) -> bool:
        return bool(self.model.asymmetry)

    def triads(self, *, check_symmetry: bool) -> "Triads":
        # Imported here, so that planning never waits for the compiler.
        from wavefield.srm.wave.triads import ProductTriads

        rotation = np.exp(1j * self.solution.biphase)
        gain = self.solution.gain * (rotation if self.is_complex else rotation.real)
        return ProductTriads(self.pure, gain, quadrant=False)

    @property
    def pure(self) -> np.ndarray:
        return self.solution.pure

    def coupling(self, progress: Callable[[float, float], None]) -> Coupling:
        sums = quadratic.quadratic_band_sums(self.solution, self.lattice, progress)
        if self.bursts is not None:
            sums = self.bursts.quadratic_sums(sums)
        progress(1, 1)
        return Coupling(pure=self.pure, sums=sums, rows=self.lattice.rows)

    def known_grids(self) -> dict[str, np.ndarray]:
        return super().known_grids() | {"gain": self.solution.gain}

    def solve(self) -> dict[str, float]:
        return {"coupled_share": self.solution.share, "biphase": self.solution.biphase}

    def plan_fields(self) -> dict[str, float]:
        if not self.is_quick_to_solve:
            return {}
        _, reach = quadratic.parent_sums(self.power.modes).peak()
        return {"coupled_share": self.solution.share, "reach": reach * self.quadratic_factor}


@dataclass(frozen=True)
class VandanapuShieldsTarget(LineTarget):
    """The bispectrum of Vandanapu and Shields: sqrt(V[i] V[j]) times a factor of the child."""

    model: bispectra.VandanapuShields

    is_coupled = True
    needs_recursion = True

    @cached_property
    def third_moment(self) -> complex | None:
        if not self.is_quick_to_solve:
            return None
        # This bispectrum depends on |n_i| + |n_j|, so it is a convolution over |n|.
        half_width = self.lattice.half_width
        folded = np.sqrt(self.power.modes)
        folded[:, half_width + 1 :] += folded[:, half_width - 1 :: -1]
        folded[:, :half_width] = 0
        transform = along_kappa(folded)
        # The lowest row has no parents.
        child_factor = self.model.child_factor(self.power.modes)[1:]
        parent_sums = convolve(transform, transform, *child_factor.shape)
        total = sum((child_factor[rows] * sums).sum() for rows, sums in parent_sums)
        return complex(6 * total / self.variance**1.5)

    @property
    def nonzero_fraction(self) -> float:
        # The parents' wavenumbers have one sign in 2n(n + 1) of the 3n² + 3n + 1 pairs of columns.
        n = self.lattice.half_width
        return super().nonzero_fraction * 2 * n * (n + 1) / (3 * n * n + 3 * n + 1)

    def triads(self, *, check_symmetry: bool) -> "Triads":
        # Imported here, so that planning never waits for the compiler.
        from wavefield.srm.wave.triads import ProductTriads

        power = self.power.modes
        return ProductTriads(np.sqrt(power), self.model.child_factor(power), quadrant=True)


@dataclass(frozen=True)
class UserTarget(LineTarget):
    """A user's own bispectrum, from a function or a table."""

    user_triads: UserTriads

    is_coupled = True
    needs_recursion = True

    @property
    def third_moment(self) -> None:
        return None

    @property
    def is_complex(self) -> bool:
        return self.user_triads.is_complex

    @property
    def nonzero_fraction(self) -> float:
        return self.user_triads.nonzero_fraction

    def triads(self, *, check_symmetry: bool) -> "Triads":
        return replace(self.user_triads, checks_symmetry=check_symmetry)


def client_bytes(lattice: Lattice, *, is_coupled: bool) -> int:
    """Return the most memory that preparing one component takes in the calling process."""
    grids = _COUPLED_CLIENT_GRIDS if is_coupled else _GAUSSIAN_CLIENT_GRIDS
    return 8 * (grids * lattice.modes + 6 * lattice.ring + 2 * lattice.steps)


def _check_memory(lattice: Lattice, free_bytes: float, *, is_coupled: bool) -> None:
    needed = client_bytes(lattice, is_coupled=is_coupled)
    if needed > free_bytes:
        raise InputError(
            f"the case is too large for this machine's memory: its lattice of {lattice.rows:,} × "
            f"{lattice.width:,} modes needs {size(needed)} to prepare, "
            f"{size(needed - free_bytes)} more than is free. "
            "Lower points, duration or cutoff_frequency, or raise time_step."
        )


def target_of(case: Case, name: str, memory: float = np.inf) -> LineTarget:
    """Evaluate a component's models, or refuse if that would take more than `memory` bytes."""
    target = _target_without_bursts(case, name, memory)
    return replace(target, bursts=LineBursts.of(case, target.power.modes.sum(axis=1)))


def _target_without_bursts(case: Case, name: str, memory: float) -> LineTarget:
    model = case.components[name].bispectrum
    with within(f"components.{name}"):
        # Choosing the ring already evaluates the coherence, and may then make the lattice larger.
        _check_memory(shortest_lattice(case.domain), memory, is_coupled=model is not None)
        lattice = lattice_of(case, name)
        _check_memory(lattice, memory, is_coupled=model is not None)
        power = power_of(case, name, lattice)
        if model is None:
            return LineTarget(name=name, lattice=lattice, power=power)
        with within("bispectrum"):
            if not lattice.pairs:
                raise InputError("one frequency has no pairs. Raise duration or cutoff_frequency.")
            if isinstance(model, bispectra.Quadratic):
                return QuadraticTarget(name=name, lattice=lattice, power=power, model=model)
            if isinstance(model, bispectra.VandanapuShields):
                return VandanapuShieldsTarget(name=name, lattice=lattice, power=power, model=model)
            assert not isinstance(model, bispectra.Bispectrum), "a line has no other built-in model"
            assert not isinstance(model, bispectra.Bispectrum)
            user_triads = user_triads_of(model, lattice)
            return UserTarget(name=name, lattice=lattice, power=power, user_triads=user_triads)
