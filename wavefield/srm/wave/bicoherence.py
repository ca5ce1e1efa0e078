"""From the bispectrum T to the partial bicoherence b exp(iβ), and from that to the pure power.

b² = |T[i,j]|² / (Vp[i] Vp[j] V[i+j]) is the share of a child's variance that one pair of parents
gives it. The pure power Vp = V (1 - Σ b²) is what is left, so each row needs all rows below it.
"""

from dataclasses import dataclass

import numpy as np

from wavefield.errors import InputError
from wavefield.srm.bands import BandSums, row_bands, slice_columns
from wavefield.srm.lattice import Lattice
from wavefield.srm.native.compilation import kernel
from wavefield.srm.wave.tiling import Index, TriadBlock
from wavefield.srm.wave.triads import pair_columns

# Stands in for zero power under a root: T = 0 then gives b = 0, and any other T a vast b.
_NO_POWER = 1e-200
_VAST = 1e60
_ROUND_OFF = 1e-12


def inverse_root(power: np.ndarray) -> np.ndarray:
    """Return 1 / sqrt(power), finite everywhere."""
    return 1 / np.sqrt(np.maximum(power, _NO_POWER))


@dataclass(frozen=True)
class BicoherenceSums:
    """The running sums of a pass over some blocks of the 4-D array.

    Parameters
    ----------
    rows : range
        The rows of the children.
    shares : ndarray
        Σ b² for each child.
    by_child, slices : ndarray
        As in `BandSums`, with the lower parent first.
    bands, slice_columns : ndarray
        The band of each row of the lattice, and the parents' column indices in each slice.
    """

    rows: range
    shares: np.ndarray
    by_child: np.ndarray
    slices: np.ndarray
    bands: np.ndarray
    slice_columns: np.ndarray

    @classmethod
    def zeros(cls, lattice: Lattice, rows: range) -> "BicoherenceSums":
        sums = BandSums.zeros(lattice)
        return cls(
            rows=rows,
            shares=np.zeros((len(rows), lattice.width)),
            by_child=sums.by_child,
            slices=sums.slices,
            bands=row_bands(lattice.rows),
            slice_columns=np.array(slice_columns(lattice)) + lattice.half_width,
        )

    def result(self) -> "CompactSums":
        """Return the sums in the compact form that is sent between processes."""
        used = np.asarray(self.by_child.any(axis=2))
        return CompactSums(
            shares=self.shares, used=used, by_child=self.by_child[used], slices=self.slices
        )


@dataclass(frozen=True)
class CompactSums:
    """A `BicoherenceSums` with only the pairs of bands that it used."""

    shares: np.ndarray
    used: np.ndarray
    by_child: np.ndarray
    slices: np.ndarray

    def add_to(self, sums: BandSums) -> None:
        """Add each pair to `sums`, in both of its orders."""
        sums.by_child[self.used] += self.by_child
        sums.by_child.transpose(1, 0, 2)[self.used] += self.by_child
        np.add(sums.slices, self.slices, out=sums.slices)


def normalize(
    triads: np.ndarray,
    block: TriadBlock,
    child_scale: np.ndarray,
    parent_scale: np.ndarray,
    totals: BicoherenceSums,
    out: np.ndarray,
    row_weights: np.ndarray | None = None,
) -> None:
    """Write b exp(iβ) for a block of T into all of `out`, and add the block to `totals`.

    `child_scale` is the `inverse_root` of V on the children's rows; `parent_scale` that of Vp on
    all rows below the block's top. `out` may be larger than the block, and of lower precision.

    If bursts follow, `row_weights` has what they multiply a triad by, over (lower parent or upper
    parent or child, row). b is divided by that, and the sums of T are not.
    """
    first = block.rows.start - totals.rows.start
    _normalize(
        triads,
        block.origin,
        child_scale[first:],
        parent_scale,
        out,
        totals.shares[first:],
        totals.bands,
        totals.by_child,
        totals.slice_columns,
        totals.slices,
        row_weights,
    )


def pure_power(power: np.ndarray, shares: np.ndarray, row: int, lattice: Lattice) -> np.ndarray:
    """Return Vp = V (1 - Σ b²) for one row, or refuse a target that no field can have."""
    column = int(np.argmax(shares))
    share = shares[column]
    if share <= 1 + _ROUND_OFF:
        return power * np.where(shares < 1 - _ROUND_OFF, 1 - shares, 0)
    mode = lattice.describe(row, column)
    if share < _VAST:
        raise InputError(
            f"the bispectrum cannot be realized: at {mode}, the parents would supply "
            f"{share:.4g} times the mode's power (Σ b² may not exceed 1). Make it weaker."
        )
    lacking = "that mode has no power" if power[column] == 0 else "a parent has no pure power"
    raise InputError(
        f"the bispectrum cannot be realized: it couples the mode at {mode}, but "
        f"{lacking}. Make B zero wherever the spectrum is zero at either parent or at their sum."
    )


@kernel(fastmath={"reassoc", "contract", "nsz"})
def _normalize(
    triads: np.ndarray,
    origin: Index,
    child_scale: np.ndarray,
    parent_scale: np.ndarray,
    out: np.ndarray,
    shares: np.ndarray,
    bands: np.ndarray,
    by_child: np.ndarray,
    slice_columns: np.ndarray,
    slices: np.ndarray,
    row_weights: np.ndarray | None,
) -> None:
    """Do the work of `normalize`. a and k index the child in the block, a1 and j its parent."""
    width = parent_scale.shape[1]
    half = width // 2
    out.reshape(-1)[:] = 0
    for a in range(triads.shape[0]):
        row = origin[0] + a
        for k in range(triads.shape[1]):
            column = origin[1] + k
            for a1 in range(min(triads.shape[2], (row + 1) // 2 - origin[2])):
                row1 = origin[2] + a1
                row2 = row - row1 - 1
                scale = child_scale[a, column]
                if row_weights is not None:
                    scale /= row_weights[0, row1] * row_weights[1, row2] * row_weights[2, row]
                low, high = pair_columns(column, row1 == row2, width, origin[3], triads.shape[3])
                bispectrum = triads[a, k, a1]
                weights = out[a, k, a1]
                lower = parent_scale[row1]
                upper = parent_scale[row2]
                share = 0.0
                total = triads.dtype.type(0)
                for j in range(low, high):
                    j1 = np.uintp(origin[3] + j)
                    j2 = np.uintp(column + half - origin[3] - j)
                    b = bispectrum[np.uintp(j)] * (scale * lower[j1] * upper[j2])
                    square = b.real * b.real + b.imag * b.imag
                    # A subnormal float32 would slow the reduction a hundredfold, and add nothing.
                    weights[np.uintp(j)] = b if square > 1e-60 else 0
                    share += square
                    total += bispectrum[np.uintp(j)]
                shares[a, column] += share
                band1 = bands[row1]
                band2 = bands[row2]
                # The sums are counted in both orders, and a mode paired with itself has only one.
                self_pair = -1
                if row1 == row2 and (column + half) % 2 == 0:
                    self_pair = (column + half) // 2 - origin[3]
                if low <= self_pair < high:
                    total -= bispectrum[self_pair] / 2
                by_child[band1, band2, column] += total
                for s in range(len(slice_columns)):
                    if slice_columns[s, 0] + slice_columns[s, 1] - half == column:
                        j = slice_columns[s, 0] - origin[3]
                        if low <= j < high:
                            slices[s, band1, band2] += bispectrum[j]
                        j = slice_columns[s, 1] - origin[3]
                        if low <= j < high and j != self_pair:
                            slices[s, band2, band1] += bispectrum[j]
