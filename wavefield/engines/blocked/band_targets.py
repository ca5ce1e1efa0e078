"""Writing the target bispectrum of a large lattice, summed in bands of its parents' frequencies.

The bands grow geometrically. The low bands, which together fit in one block of rows, are sent to
every block of rows, so one pass pairs them with all bands. Each high band needs two passes: one by
columns, which convolves it with itself and the bands above it, and one by rows, which sums.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wavefield.engines.blocked import band_tasks
from wavefield.engines.blocked.arrays import Arguments, BlockedArray, BlockPass, cut
from wavefield.engines.blocked.band_tasks import BandPair
from wavefield.engines.blocked.spectra import BlockedSpectra
from wavefield.engines.blocked.staging import StagingWorkspace
from wavefield.srm.bands import band_edges
from wavefield.srm.wave import quadratic
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.chunks import ChunkedArray

# The staging subfolder for all that is needed only until the targets are stored.
TARGETS_FOLDER = "targets"
_TITLE = "targets"
# The slices of the bispectrum involve only the wavenumbers |n| up to this.
_SLICE_HALF_WIDTH = 2


def write_band_targets(spectra: BlockedSpectra, workspace: StagingWorkspace, store: Store) -> None:
    """Write the two arrays of `BandSums`, unless the store has both. A Gaussian wave has zeros."""
    bispectrum_array = store.array(paths.targets(spectra.target.name, "bispectrum"))
    slices_array = store.array(paths.targets(spectra.target.name, "slices"))
    if bispectrum_array.is_whole and slices_array.is_whole:
        return
    if spectra.target.is_coupled:
        sums = _band_sums(spectra, workspace)
        slices = _slices(spectra)
        if spectra.target.bursts is not None:
            factors = spectra.target.bursts.band_factors(_band_totals(spectra, sums))
            sums = {key: each * factors[band_tasks.bands_of_key(key)] for key, each in sums.items()}
            slices = slices * factors
    else:
        sums = {}
        slices = np.zeros(slices_array.shape, complex)
    _write_bispectrum(spectra, sums, bispectrum_array)
    slices_array.write_all(slices)
    workspace.close_bars()


def _band_sums(spectra: BlockedSpectra, workspace: StagingWorkspace) -> dict[str, np.ndarray]:
    """Return Σ |T| in each folded column of the children, by the `pair_key` of two bands."""
    passes = list(_summing_passes(spectra))
    lags = spectra.transform.count
    column_tasks = (len(passes) - 1) * math.ceil(lags / spectra.sizes.columns(lags))
    summing_tasks = sum(len(block_pass.blocks) for block_pass in passes)
    # Two more passes by rows: the transform of the pure power, and the columns of the slices.
    workspace.join_bars(_TITLE, column_tasks + summing_tasks + 2 * len(spectra.row_blocks))
    sums: dict[str, np.ndarray] = {}
    for block_pass in passes:
        for summary in workspace.summaries(block_pass):
            for key, block_sum in summary.items():
                sums[key] = sums.get(key, 0) + block_sum
    return sums


def _band_totals(spectra: BlockedSpectra, sums: dict[str, np.ndarray]) -> np.ndarray:
    """Return `_band_sums` summed over all wavenumbers, over (band, band)."""
    bands = len(band_edges(spectra.lattice.rows)) - 1
    totals = np.zeros((bands, bands))
    for key, values in sums.items():
        lower, upper = band_tasks.bands_of_key(key)
        # Where the spectrum is even, each folded column but the first stands for two.
        total = 2 * values.sum() - values[0] if spectra.transform.is_even else values.sum()
        totals[lower, upper] = total
        totals[upper, lower] = total
    return totals


def _write_bispectrum(
    spectra: BlockedSpectra, sums: dict[str, np.ndarray], array: ChunkedArray
) -> None:
    """Write folded sums into the array over (band, band, wavenumber), a chunk at a time."""
    half_width = spectra.lattice.half_width
    rotation = np.exp(1j * spectra.target.biphase)
    for number, columns in enumerate(cut(array.shape[2], array.chunks[2])):
        folded_columns = np.arange(columns.start, columns.stop)
        if spectra.transform.is_even:
            folded_columns = np.abs(folded_columns - half_width)
        chunk = np.zeros((*array.shape[:2], len(folded_columns)), complex)
        for key, values in sums.items():
            lower, upper = band_tasks.bands_of_key(key)
            chunk[lower, upper] = values[folded_columns] * rotation
            chunk[upper, lower] = chunk[lower, upper]
        array.write((0, 0, number), chunk)


def _summing_passes(spectra: BlockedSpectra) -> Iterator[BlockPass]:
    """Yield the pass of the low bands, then one for each high band."""
    rows = spectra.lattice.rows
    transformed_pure = spectra.transformed(spectra.pure, title=_TITLE, key=f"{TARGETS_FOLDER}/lags")
    # As indices of rows, which start at 0.
    edges = band_edges(rows) - 1
    low_bands = int(np.searchsorted(edges, spectra.sizes.rows, side="right")) - 1
    yield _low_band_pass(spectra, transformed_pure, edges, low_bands)
    for band in range(low_bands, len(edges) - 1):
        pairs = _pairs_from(band, edges, rows)
        if pairs:
            yield _high_band_pass(spectra, transformed_pure, edges, pairs)


def _low_band_pass(
    spectra: BlockedSpectra, transformed_pure: BlockedArray, edges: np.ndarray, low_bands: int
) -> BlockPass:
    low_rows = edges[low_bands]

    def arguments(rows: slice) -> Arguments:
        return (
            spectra.transform,
            edges,
            rows.start,
            transformed_pure.rows(slice(0, low_rows)),
            transformed_pure.rows(rows),
            spectra.gain.rows(slice(rows.start, rows.stop + low_rows)),
        )

    return BlockPass(
        title=_TITLE,
        key=f"{TARGETS_FOLDER}/below-{low_bands}",
        blocks=spectra.row_blocks,
        function=band_tasks.low_band_sums,
        arguments=arguments,
    )


def _pairs_from(lower: int, edges: np.ndarray, rows: int) -> list[BandPair]:
    """Pair a band with itself and each band above it, if they have children on the lattice."""
    pairs = []
    height = 0
    for upper in range(lower, len(edges) - 1):
        first_child = int(edges[lower] + edges[upper] + 1)
        children = int(min(rows, edges[lower + 1] + edges[upper + 1])) - first_child
        if children > 0:
            stacked = slice(height, height + children)
            pairs.append(
                BandPair(lower=lower, upper=upper, first_child=first_child, stacked_rows=stacked)
            )
            height += children
    return pairs


def _high_band_pass(
    spectra: BlockedSpectra,
    transformed_pure: BlockedArray,
    edges: np.ndarray,
    pairs: list[BandPair],
) -> BlockPass:
    key = f"{TARGETS_FOLDER}/band-{pairs[0].lower}"
    height = pairs[-1].stacked_rows.stop
    products = spectra.by_columns(
        partial(band_tasks.stacked_products, edges, pairs),
        [transformed_pure],
        rows=height,
        title=_TITLE,
        key=f"{key}-lags",
    )

    def arguments(block: slice) -> Arguments:
        keys = []
        gains = []
        for pair in pairs:
            start = max(block.start, pair.stacked_rows.start)
            stop = min(block.stop, pair.stacked_rows.stop)
            if start < stop:
                to_lattice = pair.first_child - pair.stacked_rows.start
                keys.append(band_tasks.pair_key(pair.lower, pair.upper))
                gains.append(spectra.gain.rows(slice(start + to_lattice, stop + to_lattice)))
        return spectra.transform, keys, products.rows(block, is_last_use=True), *gains

    return BlockPass(
        title=_TITLE,
        key=key,
        blocks=cut(height, spectra.sizes.rows),
        function=band_tasks.high_band_sums,
        arguments=arguments,
    )


def _slices(spectra: BlockedSpectra) -> np.ndarray:
    """Return `BandSums.slices`, from the few columns of the lattice that they involve."""
    half_width = min(_SLICE_HALF_WIDTH, spectra.lattice.half_width)
    summaries = spectra.summarize(
        partial(band_tasks.middle_columns, half_width),
        [spectra.pure, spectra.gain],
        title=_TITLE,
        key=f"{TARGETS_FOLDER}/middle",
    )
    solution = quadratic.QuadraticSolution(
        share=spectra.share,
        pure=np.concatenate([summary["pure"] for summary in summaries]),
        gain=np.concatenate([summary["gain"] for summary in summaries]),
        biphase=spectra.target.biphase,
    )
    narrow = replace(spectra.lattice, half_width=half_width)
    sums = quadratic.quadratic_band_sums(solution, narrow, progress=lambda done, total: None)
    return sums.slices
