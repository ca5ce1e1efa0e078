"""Solving for the Volterra series that gives a point its bispectrum and its kurtosis together.

The unknowns are the quadratic term, and the share s₃ of each row's variance that the cubic term
takes. `root` is the root of s₃, with the sign of the cubic term. An inner solve meets the
bispectrum at a given `root`, and an outer search finds the `root` that meets the kurtosis.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import scipy.optimize

from wavefield.errors import InputError
from wavefield.srm.point.banded import pure_power, table_from_sums
from wavefield.srm.point.kurtosis import kurtosis, kurtosis_bins
from wavefield.srm.point.parent_sums import convolved, square_and_cube
from wavefield.srm.point.volterra import VolterraSeries, cubic_gain, quotient, rows_with_parents

# With a cubic term, every row keeps at least this share of its variance pure.
_LEAST_PURE = 0.05
# The first step of the search, in the root of s₃.
_STRIDE = 0.1
_ITERATIONS = 40
# A spectrum whose shape is this near to a blend of two solved ones takes that blend of their s₃.
_STRAIGHT = 0.001


class Unrealizable(InputError):
    """No coupling gives these targets."""


class BispectrumTarget(Hashable, Protocol):
    """A bispectrum to be met. Its `state` holds the unknowns of the inner solve."""

    @property
    def couples(self) -> bool:
        """Whether any two rows have a child."""

    def solve(self, power: np.ndarray, root: float, state: np.ndarray | None) -> np.ndarray:
        """Return the state that meets the target at the signed `root` of s₃, from one nearby."""

    def point(self, power: np.ndarray, root: float, state: np.ndarray) -> VolterraSeries:
        """Return the coupling of V, from a state that was solved or interpolated."""

    def kurtosis_factor(self, power: np.ndarray) -> float:
        """Return what multiplies the kurtosis of the series, on its way into the field."""


@dataclass(frozen=True)
class QuadraticMoments:
    """`quadratic` with this skewness + i asymmetry. Its state is √s."""

    moment: complex

    @property
    def couples(self) -> bool:
        return bool(self.moment)

    def solve(self, power: np.ndarray, root: float, state: np.ndarray | None) -> np.ndarray:
        return self._solved(power, root, state)[0]

    def point(self, power: np.ndarray, root: float, state: np.ndarray) -> VolterraSeries:
        return self._solved(power, root, state)[1]

    def kurtosis_factor(self, power: np.ndarray) -> float:
        return 1.0

    def _solved(
        self, power: np.ndarray, root: float, state: np.ndarray | None
    ) -> tuple[np.ndarray, VolterraSeries]:
        """Return √s and the series, by the secant method on the size of the moment."""
        has_pairs, has_triples = rows_with_parents(power)
        scale = 12 / (2 * power.sum()) ** 1.5
        first_guess = 0.01 if state is None else float(state)
        root_share = first_guess if self.moment else 0.0
        previous_root_share = 0.0
        previous_met = 0.0
        for _ in range(_ITERATIONS):
            if not (root_share >= 0 and root_share**2 + root**2 < 1 - _LEAST_PURE):
                break
            pure = power * (1 - root_share**2 * has_pairs - root**2 * has_triples)
            square, cube = square_and_cube(pure)
            gain = root_share * has_pairs * np.sqrt(quotient(power, square))
            cubic = cubic_gain(power, cube, root * has_triples)
            # The cubic term adds the conjugate of T, so it helps one moment and hinders the other.
            direct = gain @ square
            conjugated = cubic @ convolved(gain * square, pure)
            skewness = self.moment.real
            asymmetry = self.moment.imag
            if (skewness and direct + conjugated <= 0) or (asymmetry and direct - conjugated <= 0):
                break
            # The factor on the gain that would give both moments. Its modulus must come to 1.
            factor = complex(
                skewness / (scale * (direct + conjugated)) if skewness else 0,
                asymmetry / (scale * (direct - conjugated)) if asymmetry else 0,
            )
            met = 1 / abs(factor) if factor else 1.0
            if abs(met - 1) < 1e-9:
                series = VolterraSeries(
                    power=power,
                    pure=pure,
                    weight=pure,
                    gain=gain * factor,
                    table=np.ones((1, 1), complex),
                    cubic=cubic,
                    edges=np.array([0, len(power)]),
                    is_quadratic=True,
                )
                return np.array(root_share), series
            # The moment is concave in √s, so secants climb to the smallest root or pass the peak.
            slope = (met - previous_met) / (root_share - previous_root_share)
            if slope <= 0:
                break
            previous_root_share = root_share
            previous_met = met
            root_share += (1 - met) / slope
        raise Unrealizable(
            f"hypot(skewness, asymmetry) = {abs(self.moment):.4g} is beyond the reach of this "
            "spectrum and grid. Ask for less."
        )


@dataclass(frozen=True, eq=False)
class BandedTable:
    """`banded`, with H and its edges on the rows, which lie `step` Hz apart.

    The cubic term adds to the bispectrum too. The state is the table for the quadratic term alone,
    such that the two add up to H.
    """

    table: np.ndarray
    edges: np.ndarray
    step: float

    def __hash__(self) -> int:
        return hash(self.table.tobytes())

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, BandedTable)
            and np.array_equal(self.table, other.table)
            and np.array_equal(self.edges, other.edges)
            and self.step == other.step
        )

    @property
    def couples(self) -> bool:
        starts = self.edges[:-1]
        has_children = starts[:, None] + starts + 1 < self.edges[-1]
        return bool(self.table[has_children].any())

    def solve(self, power: np.ndarray, root: float, state: np.ndarray | None) -> np.ndarray:
        if not root:
            return self.table
        state = self.table if state is None else state
        steps = []
        results = []
        for _ in range(_ITERATIONS):
            added = self._point(power, root, state)[0].cubic_sums(self.edges)
            result = self.table - table_from_sums(added, power, self.edges)
            steps.append((result - state).view(float).ravel())
            results.append(result)
            if np.abs(steps[-1]).max() < 1e-6:
                return result
            # Anderson's mixing: the blend of all results so far whose step is least.
            blend = np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1], rcond=1e-10)[0]
            state = result - np.tensordot(blend, np.diff(results, axis=0), 1)
        raise Unrealizable("the table cannot be realized with this kurtosis. Make it smaller.")

    def point(self, power: np.ndarray, root: float, state: np.ndarray) -> VolterraSeries:
        point, failed = self._point(power, root, state)
        if failed is not None:
            raise Unrealizable(
                f"the table cannot be realized: at {(failed + 1) * self.step:.4g} Hz, the coupling "
                "takes more variance than the spectrum has. Make the entries that add up to that "
                "frequency smaller, or widen the lowest band."
            )
        return point

    def kurtosis_factor(self, power: np.ndarray) -> float:
        return 1.0

    def _point(
        self, power: np.ndarray, root: float, table: np.ndarray
    ) -> tuple[VolterraSeries, int | None]:
        """Return the series, and the first row that has too little pure power, if one has."""
        roots = root * rows_with_parents(power)[1] if root else np.zeros_like(power)
        pure, failed = pure_power(power, table, self.edges, roots**2, _LEAST_PURE if root else 1e-9)
        cubic = cubic_gain(power, square_and_cube(pure)[1], roots) if root else roots
        gain = (power > 0) / np.sqrt(2 * power.sum())
        series = VolterraSeries(
            power=power,
            pure=pure,
            weight=power,
            gain=gain,
            table=table,
            cubic=cubic,
            edges=self.edges,
        )
        return series, failed


@dataclass
class _KurtosisSearch:
    """The kurtosis of one spectrum as a function of the signed root of s₃.

    `tried` keeps the state and the kurtosis at each root, so that a solve starts from the nearest.
    """

    power: np.ndarray
    third: BispectrumTarget
    tried: dict[float, tuple[np.ndarray, float]] = field(default_factory=dict)
    bins: np.ndarray | None = None

    def __call__(self, root: float) -> float:
        if root not in self.tried:
            nearest = min(self.tried, key=lambda other: abs(other - root), default=None)
            first_guess = None if nearest is None else self.tried[nearest][0]
            state = self.third.solve(self.power, root, first_guess)
            point = self.third.point(self.power, root, state)
            if self.bins is None:
                self.bins = kurtosis_bins(self.power, point.edges)
            factor = self.third.kurtosis_factor(self.power)
            self.tried[root] = state, factor * kurtosis(point, self.bins)
        return self.tried[root][1]

    def towards(self, wanted: float) -> float:
        """Return the smallest root that gives this kurtosis, or else that which comes nearest."""
        sign = math.copysign(1, wanted - self(0.0))

        def shortfall(size: float) -> float:
            return sign * (wanted - self(sign * size))

        # Step outwards until the kurtosis is reached, or stops coming nearer.
        last = 0.0
        now = 0.0
        stride = _STRIDE
        while stride > 1e-3 and shortfall(now) > 0:
            try:
                gained = shortfall(now) - shortfall(now + stride)
            except Unrealizable:
                stride /= 2
                continue
            if gained > 0:
                last = now
                now += stride
                continue
            bounds = (last, now + stride)
            now = scipy.optimize.minimize_scalar(
                shortfall, bounds=bounds, options={"xatol": 1e-3}
            ).x
            break
        if shortfall(now) < 0:
            now = scipy.optimize.brentq(shortfall, last, now, xtol=1e-6)
        return sign * now


@functools.lru_cache(maxsize=64)
def _nearest(
    power: bytes, third: BispectrumTarget, wanted: float
) -> tuple[float, np.ndarray, float]:
    """Return the root, the state and the kurtosis. A plan and a run ask for the same ones."""
    search = _KurtosisSearch(np.frombuffer(power).copy(), third)
    root = search.towards(wanted)
    search(root)
    state, reached = search.tried[root]
    return root, state, reached


def kurtosis_reach(power: np.ndarray, third: BispectrumTarget, wanted: float) -> float:
    """Return the kurtosis nearest to `wanted` that V can have with this third order."""
    return _nearest(power.tobytes(), third, wanted)[2]


def solve_series(
    power: np.ndarray,
    third: BispectrumTarget,
    wanted: float | None = None,
    label: Callable[[int], str] = "point {}".format,
) -> VolterraSeries:
    """Return the coupling of V over (point, row), with the kurtosis `wanted` if there is one.

    s₃ is solved for a few of the spectra, and interpolated for those between them. `label` names
    a point that cannot be realized.
    """
    spectra, firsts, places = np.unique(power, axis=0, return_index=True, return_inverse=True)
    shapes = spectra / spectra.sum(axis=1, keepdims=True)
    # Spectra at neighbouring heights are neighbours in their mean log-frequency too.
    centres = shapes @ np.log(np.arange(1, power.shape[1] + 1))
    order = np.argsort(centres, kind="stable")
    solved: dict[int, tuple[float, np.ndarray]] = {}
    made: dict[int, VolterraSeries] = {}

    def solve(index: int) -> None:
        with _at(label(firsts[index])):
            if wanted is None:
                root = 0.0
                state = third.solve(spectra[index], 0.0, None)
            else:
                root, state, found = _nearest(spectra[index].tobytes(), third, wanted)
                if abs(found - wanted) > 1e-4 * wanted:
                    _refuse(wanted, spectra[np.unique([order[0], index, order[-1]])], third)
            solved[index] = (root, state)
            made[index] = third.point(spectra[index], root, state)

    def interpolated(run: np.ndarray) -> bool:
        """Make the spectra inside a run from its two solved ends, and say whether that worked."""
        first = run[0]
        inner = run[1:-1]
        last = run[-1]
        span = centres[last] - centres[first]
        along = (centres[inner] - centres[first]) / (span if span > 1e-12 else np.inf)
        blend = shapes[first] + along[:, None] * (shapes[last] - shapes[first])
        if np.abs(shapes[inner] - blend).sum(axis=1).max(initial=0) > _STRAIGHT:
            return False
        with contextlib.suppress(Unrealizable):
            for index, part in zip(inner, along, strict=True):
                root = (1 - part) * solved[first][0] + part * solved[last][0]
                state = (1 - part) * solved[first][1] + part * solved[last][1]
                made[index] = third.point(spectra[index], root, state)
            return True
        return False

    for index in dict.fromkeys([order[0], order[-1]]):
        solve(index)
    runs = [order]
    while runs:
        run = runs.pop()
        if not interpolated(run):
            middle = len(run) // 2
            solve(run[middle])
            runs += [run[: middle + 1], run[middle:]]
    return VolterraSeries.stack([made[index] for index in range(len(spectra))])[places.ravel()]


@contextlib.contextmanager
def _at(place: str) -> Iterator[None]:
    """Put the name of a point before a refusal."""
    try:
        yield
    except Unrealizable as error:
        raise Unrealizable(f"at {place}, {error}") from None


def _refuse(wanted: float, spectra: np.ndarray, third: BispectrumTarget) -> None:
    """Refuse a kurtosis, and give the range that all of these spectra can have."""
    least = max(kurtosis_reach(power, third, 0.0) for power in spectra)
    most = min(kurtosis_reach(power, third, 1e6) for power in spectra)
    raise Unrealizable(
        f"kurtosis = {wanted:g} is out of reach. With this skewness and asymmetry, spectrum and "
        f"grid, choose from {math.ceil(100 * least) / 100:.2f} to "
        f"{math.floor(100 * most) / 100:.2f}."
    )
