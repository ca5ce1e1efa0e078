"""The variance and moments of a component on a large lattice, found without holding its grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from wavefield.case.key_checks import within
from wavefield.case.model_choice import LabelledTable
from wavefield.case.schema import Case
from wavefield.case.user_functions import UserFunction
from wavefield.engines.blocked.arrays import cut
from wavefield.engines.line.bursts import LineBursts
from wavefield.engines.line.power import (
    lattice_of,
    power_from_total,
    power_rows,
    row_power,
    shortest_lattice,
)
from wavefield.engines.line.target import LineTarget
from wavefield.engines.protocol import Tasks
from wavefield.models.bispectra import Quadratic
from wavefield.srm.lattice import Lattice

# An estimate of the variance evaluates at most so many values, in at most so many rows.
_SAMPLED_VALUES = 2**22
_SAMPLED_ROWS = 256
# The values that one task of the exact sum evaluates.
_SUMMED_VALUES = 2**23


class _PowerTotal(NamedTuple):
    """Σ V over a lattice and over each of its rows, and the largest error in coherence.

    The sums are in (m/s)², before any scaling.
    """

    power: float
    by_row: np.ndarray
    coherence_error: float


@dataclass(frozen=True)
class LargeTarget(LineTarget):
    """The target of a component whose `power.modes` is empty, since no process holds the grid.

    Parameters
    ----------
    model : Quadratic or None
        The bispectrum. Without one the component is Gaussian.
    is_exact : bool
        Whether the variance is the sum over all rows, rather than an estimate from some.
    """

    model: Quadratic | None
    is_exact: bool

    @property
    def is_coupled(self) -> bool:
        return self.model is not None

    @property
    def has_gain(self) -> bool:
        return self.is_coupled

    @property
    def third_moment(self) -> complex:
        if self.model is None:
            return 0j
        return complex(self.model.skewness, self.model.asymmetry)

    @property
    def is_complex(self) -> bool:
        return bool(self.third_moment.imag)

    @property
    def biphase(self) -> float:
        """The argument of the gain, in rad."""
        return math.atan2(self.third_moment.imag, self.third_moment.real)


def _row_sums(
    rows: slice | np.ndarray, case: Case, name: str, lattice: Lattice
) -> tuple[slice | np.ndarray, np.ndarray, float]:
    """Return some rows, Σ V in each of them, and their largest error in coherence."""
    power, coherence_error = power_rows(case, name, lattice, rows)
    return rows, power.sum(axis=1), coherence_error


def _exact_total(case: Case, name: str, lattice: Lattice, *, tasks: Tasks | None) -> _PowerTotal:
    """Sum every row. Workers do so if there are any, unless the spectrum is a user's table."""
    blocks = cut(lattice.rows, max(1, _SUMMED_VALUES // lattice.ring))
    # A table may lie where only this process can see it.
    is_table = isinstance(case.components[name].wave_spectrum, LabelledTable)
    if tasks is None or is_table:
        results = [_row_sums(rows, case, name, lattice) for rows in blocks]
    else:
        results = []
        tasks.map(f"{name}: variance", _row_sums, blocks, case, name, lattice, each=results.append)
    by_row = np.empty(lattice.rows)
    # The results come in any order.
    for rows, sums, _ in results:
        by_row[rows] = sums
    return _PowerTotal(
        power=math.fsum(by_row),
        by_row=by_row,
        coherence_error=max(error for *_, error in results),
    )


def _estimated_total(case: Case, name: str, lattice: Lattice) -> _PowerTotal:
    """Sum a geometric sample of the rows, and interpolate between them."""
    count = int(np.clip(_SAMPLED_VALUES // lattice.ring, 2, _SAMPLED_ROWS))
    rows = np.unique(np.geomspace(1, lattice.rows, count).round().astype(int)) - 1
    _, sums, coherence_error = _row_sums(rows, case, name, lattice)
    # A row's sum over its one-point power varies slowly, so that ratio is what is interpolated.
    if case.components[name].wave_spectrum is None:
        one_point = row_power(case, name, lattice, slice(None))
    else:
        one_point = np.ones(lattice.rows)
    ratio = np.divide(sums, one_point[rows], out=np.ones(len(rows)), where=one_point[rows] > 0)
    ratio = np.interp(np.arange(lattice.rows), rows, ratio)
    total = float(one_point @ ratio)
    if total == 0:
        # A narrow band may fall between the sampled rows.
        return _exact_total(case, name, lattice, tasks=None)
    return _PowerTotal(power=total, by_row=one_point * ratio, coherence_error=coherence_error)


def _rows_keep_their_power(case: Case, name: str, lattice: Lattice) -> bool:
    """Say whether each row is sure to sum to its one-point power S Δω."""
    component = case.components[name]
    has_all_wavenumbers = lattice.half_width == lattice.ring // 2
    # The built-in coherences have no negative terms in their transforms.
    is_built_in = not (component.wave_spectrum or isinstance(component.coherence, UserFunction))
    return has_all_wavenumbers and is_built_in


def large_target(case: Case, name: str, tasks: Tasks | None = None) -> LargeTarget:
    """Return a component's target. Without `tasks`, its variance may be an estimate."""
    model = case.components[name].bispectrum
    assert model is None or isinstance(model, Quadratic)
    lattice = shortest_lattice(case.domain)
    is_known = _rows_keep_their_power(case, name, lattice)
    with within(f"components.{name}"):
        if is_known:
            one_point = row_power(case, name, lattice, slice(None))
            total = _PowerTotal(power=float(one_point.sum()), by_row=one_point, coherence_error=0.0)
        else:
            total_on: Callable[[Lattice], _PowerTotal]
            if tasks is None:
                total_on = cache(partial(_estimated_total, case, name))
            else:
                total_on = cache(partial(_exact_total, case, name, tasks=tasks))
            # The error in coherence is twice the sum of the negative terms.
            lattice = lattice_of(case, name, lambda ring: total_on(ring).coherence_error / 2)
            total = total_on(lattice)
        power = power_from_total(case, name, lattice, total.power, total.coherence_error)
    return LargeTarget(
        bursts=LineBursts.of(case, total.by_row),
        name=name,
        lattice=lattice,
        power=power,
        model=model,
        is_exact=is_known or tasks is not None,
    )
