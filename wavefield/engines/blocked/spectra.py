"""The recipes for a component's power V, pure power Vp and gain g on a large lattice.

For the `quadratic` bispectrum, the passes are those of `solve_quadratic`, in blocks:

1. V is evaluated, and convolved with itself. That gives each mode's sum over its parents, V∗V.
2. A mode whose sum is only round-off is uncoupled. U is the power of those modes, and U∗V and U∗U
   are two more convolutions.
3. One pass finds the third moment at several trial shares. A curve through those values gives the
   share s that meets the target.
4. Vp and g follow from s, mode by mode.

Each convolution takes three passes: a transform along wavenumber in blocks of rows, a convolution
along frequency in blocks of columns, and the transform back in blocks of rows.

Asking for an array here gives its recipe. Asking for a number, such as `share`, runs its passes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from wavefield.case.key_checks import within
from wavefield.case.model_choice import LabelledTable
from wavefield.case.schema import Case
from wavefield.engines.blocked import spectra_tasks
from wavefield.engines.blocked.arrays import (
    BY_COLUMNS,
    Arguments,
    BlockedArray,
    BlockPass,
    BlockSummary,
    Deferred,
    View,
    Workspace,
    cut,
)
from wavefield.engines.blocked.block_sizes import BlockSizes
from wavefield.engines.blocked.spectra_tasks import SpectrumBlock
from wavefield.engines.blocked.target import LargeTarget
from wavefield.engines.line.power import power_rows
from wavefield.engines.protocol import Group, Tasks
from wavefield.srm.lattice import Lattice
from wavefield.srm.wave import quadratic
from wavefield.srm.wave.blocked_convolution import WavenumberTransform
from wavefield.store import paths
from wavefield.store.catalog import Store

# The staging subfolder for all that is needed only until the spectra are stored.
SOLVING_FOLDER = "solve"
# The moment grows with the share at least up to here, and nearly every target lies below.
_LOW_SHARE = 1 / 3
# The moment over √s is analytic in log(1 - s) within π/2 of the real axis. So many trial shares
# therefore give it to round-off up to `_LOW_SHARE`, and from there to the largest share.
_LOW_TRIALS = 12
_HIGH_TRIALS = 150


class _UncoupledModes(NamedTuple):
    """Modes are uncoupled if twice their sum over parents is at most `threshold`.

    All of those that have power lie in the lowest `rows` rows.
    """

    threshold: float
    rows: int


def half_rows(rows: slice) -> slice:
    """Return the rows that hold the modes k / 2, for the modes k in `rows`."""
    return slice(rows.start // 2, (rows.stop + 1) // 2)


def _unscaled_power(case: Case, name: str, lattice: Lattice, rows: slice) -> np.ndarray:
    with within(f"components.{name}"):
        power, _ = power_rows(case, name, lattice, rows)
    return power


@dataclass(frozen=True)
class BlockedSpectra:
    """The arrays over the lattice of one component, which `workspace` makes when they are needed.

    `stored_share` is the coupled share of an earlier run. It is kept, so that chunks that are made
    again agree with the others.
    """

    case: Case
    target: LargeTarget
    sizes: BlockSizes
    workspace: Workspace
    stored_share: float | None = None

    @property
    def lattice(self) -> Lattice:
        return self.target.lattice

    @cached_property
    def transform(self) -> WavenumberTransform:
        """The transform along wavenumber, from a row to its values at each lag in x."""
        is_even = self.case.components[self.target.name].wave_spectrum is None
        return WavenumberTransform(half_width=self.lattice.half_width, is_even=is_even)

    @cached_property
    def row_blocks(self) -> list[slice]:
        return cut(self.lattice.rows, self.sizes.rows)

    # The three arrays that the store keeps.

    @cached_property
    def power(self) -> BlockedArray:
        """V, as a density."""

        def arguments(rows: slice) -> Arguments:
            source = self._power_source(rows)
            return Deferred(source) if self._is_table else source, self._density_factor

        return self._stored_array("spectrum", "power", spectra_tasks.power_density, arguments)

    @cached_property
    def pure(self) -> BlockedArray:
        """Vp, as a density."""

        def arguments(rows: slice) -> Arguments:
            if not self.target.is_coupled:
                return 0.0, self.power.rows(rows)
            return self.share, self.power.rows(rows), self._uncoupled.rows(rows)

        return self._stored_array("pure power", "pure_power", spectra_tasks.pure_power, arguments)

    @cached_property
    def gain(self) -> BlockedArray:
        """|g|, in s/m."""

        def arguments(rows: slice) -> Arguments:
            share = self.share
            threshold = self._uncoupled_modes.threshold
            return self._block(rows), threshold, share, *self._gain_inputs(rows)

        return self._stored_array("gain", "gain", SpectrumBlock.gain, arguments)

    def _stored_array(
        self,
        title: str,
        array_name: str,
        function: Callable[..., np.ndarray],
        arguments: Callable[[slice], Arguments],
    ) -> BlockedArray:
        return BlockedArray(
            title=title,
            key=f"{SOLVING_FOLDER}/{array_name}",
            blocks=self.row_blocks,
            function=function,
            arguments=arguments,
            shape=self.lattice.shape,
            dtype=np.dtype(float),
            chunks=(self.sizes.chunk_rows, self.lattice.width),
            store_path=paths.spectra(self.target.name, array_name),
        )

    @property
    def _is_table(self) -> bool:
        """Whether the spectrum is a user's table, which only this process is sure to see."""
        return isinstance(self.case.components[self.target.name].wave_spectrum, LabelledTable)

    @property
    def _density_factor(self) -> float:
        return self.target.power.scale / self.lattice.cell

    def _power_source(self, rows: slice) -> Callable[[], np.ndarray]:
        return partial(_unscaled_power, self.case, self.target.name, self.lattice, rows)

    def power_differs(self, tasks: Tasks, store: Store) -> bool:
        """Say whether the spectrum in a store has other values, as far as it is written."""
        name = self.target.name
        if store.lattice(name).shape != self.lattice.shape:
            return True
        stored = store.array(paths.spectra(name, "power"))
        first_rows = {index[0] * stored.chunks[0] for index in stored.present()}
        written_blocks = [rows for rows in self.row_blocks if rows.start in first_rows]

        def compare(rows: slice) -> Group:
            evaluate = self._power_source(rows)
            source = evaluate() if self._is_table else evaluate
            task = tasks.submit(
                spectra_tasks.differs_from_stored, source, self._density_factor, stored, rows
            )
            return [(task, 1.0)]

        answers: list[bool] = []
        if written_blocks:
            groups = map(compare, written_blocks)
            tasks.stage(
                f"{name}: stored spectrum", len(written_blocks), groups, each=answers.append
            )
        return any(answers)

    # The passes of a convolution.

    def transformed(self, grid: BlockedArray, *, title: str, key: str) -> BlockedArray:
        """Return the transform along wavenumber of a density, as the variance of each mode."""
        rows = grid.shape[0]
        lags = self.transform.count
        blocks = cut(rows, self.sizes.rows)
        return BlockedArray(
            title=title,
            key=key,
            blocks=blocks,
            function=self.transform.forward,
            arguments=lambda block: (grid.rows(block), self.lattice.cell),
            shape=(rows, lags),
            dtype=self.transform.dtype,
            chunks=(blocks[0].stop, self.sizes.columns(lags)),
        )

    def by_columns(
        self,
        function: Callable[..., np.ndarray],
        inputs: list[BlockedArray],
        *,
        rows: int,
        title: str,
        key: str,
    ) -> BlockedArray:
        """Return the `rows` rows that a function makes of each block of columns of transforms."""
        lags = self.transform.count
        block_columns = self.sizes.columns(lags)
        return BlockedArray(
            title=title,
            key=key,
            blocks=cut(lags, block_columns),
            function=function,
            arguments=lambda columns: tuple(array.columns(columns) for array in inputs),
            shape=(rows, lags),
            dtype=self.transform.dtype,
            chunks=(min(rows, self.sizes.rows), block_columns),
            axis=BY_COLUMNS,
        )

    def _convolution(
        self, transforms: list[BlockedArray], *, rows: int, title: str, key: str
    ) -> BlockedArray:
        """Return the lowest rows of the convolution of two grids, or of one grid with itself."""
        products = self.by_columns(
            partial(spectra_tasks.convolve_along_frequency, rows),
            transforms,
            rows=rows,
            title=f"{title}, along ω" if title else "",
            key=f"{key}-lags",
        )
        return BlockedArray(
            title=f"{title}, along κ" if title else "",
            key=key,
            blocks=cut(rows, self.sizes.rows),
            function=spectra_tasks.transform_back,
            arguments=lambda block: (self.transform, products.rows(block, is_last_use=True)),
            shape=(rows, self.transform.columns),
            dtype=np.dtype(float),
            chunks=(min(rows, self.sizes.chunk_rows), self.transform.columns),
        )

    # Step 1: the sums over parents.

    @cached_property
    def _transformed_power(self) -> BlockedArray:
        key = f"{SOLVING_FOLDER}/power-lags"
        return self.transformed(self.power, title="spectrum, along κ", key=key)

    @cached_property
    def _vv(self) -> BlockedArray:
        return self._convolution(
            [self._transformed_power],
            rows=self.lattice.rows,
            title="parents",
            key=f"{SOLVING_FOLDER}/vv",
        )

    # Step 2: the uncoupled modes.

    def _block(self, rows: slice) -> SpectrumBlock:
        return SpectrumBlock(transform=self.transform, cell=self.lattice.cell, first_row=rows.start)

    def _parent_sum_inputs(self, rows: slice) -> list[View]:
        return [self.power.rows(rows), self.power.rows(half_rows(rows)), self._vv.rows(rows)]

    @cached_property
    def _uncoupled_modes(self) -> _UncoupledModes:
        extremes = BlockPass(
            title="coupled modes",
            key=f"{SOLVING_FOLDER}/sums",
            blocks=self.row_blocks,
            function=SpectrumBlock.parent_sum_extremes,
            arguments=lambda rows: (self._block(rows), *self._parent_sum_inputs(rows)),
        )
        summaries = list(self.workspace.summaries(extremes))
        threshold = quadratic.coupling_floor(
            largest=max(float(summary["largest"]) for summary in summaries),
            squares=sum(float(summary["squares"]) for summary in summaries),
        )
        least_in_row = np.concatenate([summary["least"] for summary in summaries])
        highest_row = int(np.flatnonzero(least_in_row <= threshold).max(initial=0))
        return _UncoupledModes(threshold=threshold, rows=highest_row + 1)

    @cached_property
    def _uncoupled(self) -> BlockedArray:
        """U as a density, up to its last row that is not zero."""
        threshold, height = self._uncoupled_modes
        return BlockedArray(
            title="",
            key=f"{SOLVING_FOLDER}/u",
            blocks=cut(height, self.sizes.rows),
            function=SpectrumBlock.uncoupled_power,
            arguments=lambda rows: (self._block(rows), threshold, *self._parent_sum_inputs(rows)),
            shape=(height, self.lattice.width),
            dtype=np.dtype(float),
            chunks=(min(height, self.sizes.chunk_rows), self.lattice.width),
        )

    @cached_property
    def _transformed_uncoupled(self) -> BlockedArray:
        return self.transformed(self._uncoupled, title="", key=f"{SOLVING_FOLDER}/u-lags")

    @cached_property
    def _uv(self) -> BlockedArray:
        return self._convolution(
            [self._transformed_uncoupled, self._transformed_power],
            rows=self.lattice.rows,
            title="uncoupled parents",
            key=f"{SOLVING_FOLDER}/uv",
        )

    @cached_property
    def _uu(self) -> BlockedArray:
        return self._convolution(
            [self._transformed_uncoupled],
            rows=min(self.lattice.rows, 2 * self._uncoupled_modes.rows),
            title="",
            key=f"{SOLVING_FOLDER}/uu",
        )

    # Step 3: the coupled share.

    def _gain_inputs(self, rows: slice) -> list[View]:
        """Return the grids from which `SpectrumBlock` finds the gain of some rows at any share."""
        return [
            self.power.rows(rows),
            self.power.rows(half_rows(rows)),
            self._uncoupled.rows(half_rows(rows)),
            self._vv.rows(rows),
            self._uv.rows(rows),
            self._uu.rows(rows),
        ]

    def _moment_curve(self, title: str, *, low: float, high: float, trials: int) -> Chebyshev:
        """Return the moment over √s between two shares, as a series in log(1 - s)."""

        def moments_over_root(logs: np.ndarray) -> np.ndarray:
            shares = -np.expm1(logs)

            def arguments(rows: slice) -> Arguments:
                threshold = self._uncoupled_modes.threshold
                return self._block(rows), threshold, shares, *self._gain_inputs(rows)

            trial_pass = BlockPass(
                title=title,
                key=f"{SOLVING_FOLDER}/{title}",
                blocks=self.row_blocks,
                function=SpectrumBlock.bispectrum_totals,
                arguments=arguments,
            )
            summaries = self.workspace.summaries(trial_pass)
            totals = np.sum([summary["totals"] for summary in summaries], axis=0)
            return 6 * totals / (self.target.variance**1.5 * np.sqrt(shares))

        domain = [math.log1p(-high), math.log1p(-low)]
        return Chebyshev.interpolate(moments_over_root, trials - 1, domain)

    @cached_property
    def _low_curve(self) -> Chebyshev:
        return self._moment_curve("skewness", low=0, high=_LOW_SHARE, trials=_LOW_TRIALS)

    @cached_property
    def _high_curve(self) -> Chebyshev:
        high = quadratic.LARGEST_SHARE
        return self._moment_curve("reach", low=_LOW_SHARE, high=high, trials=_HIGH_TRIALS)

    def _moment_at(self, share: float) -> float:
        """Return |skewness + i asymmetry| at a share."""
        curve = self._low_curve if share <= _LOW_SHARE else self._high_curve
        return math.sqrt(share) * float(curve(math.log1p(-share)))

    @cached_property
    def share(self) -> float:
        """The coupled share s. A target that is out of reach is refused here."""
        if self.stored_share:
            return float(self.stored_share)
        # Run the passes first, so that an error in them is not blamed on the bispectrum.
        self._moment_at(0)
        with within(f"components.{self.target.name}: bispectrum"):
            moment = abs(self.target.third_moment)
            return quadratic.smallest_share(self._moment_at, moment, self.target.quadratic_factor)

    # Summaries of the solution.

    def summarize(
        self,
        function: Callable[..., BlockSummary],
        grids: list[BlockedArray],
        *,
        title: str,
        key: str,
    ) -> list[BlockSummary]:
        """Return `function(cell, *grids)` for each block of rows."""
        block_pass = BlockPass(
            title=title,
            key=key,
            blocks=self.row_blocks,
            function=function,
            arguments=lambda rows: (self.lattice.cell, *(grid.rows(rows) for grid in grids)),
        )
        return list(self.workspace.summaries(block_pass))

    @cached_property
    def needs_float64(self) -> bool:
        """Whether the gain would make the round-off of a float32 convolution visible."""
        summaries = self.summarize(
            spectra_tasks.round_off_factors,
            [self.power, self.pure, self.gain],
            title="precision",
            key="precision",
        )
        total_pure = sum(float(summary["pure"]) for summary in summaries)
        relative_gain = max(float(summary["gain"]) for summary in summaries)
        noise = quadratic.float32_noise(total_pure, self.lattice.modes)
        return relative_gain * noise > quadratic.FLOAT32_ERROR
