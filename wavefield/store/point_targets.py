"""The groups `spectra/NAME` and `targets/NAME` of a store that is simulated point by point.

They hold each point's spectra and moments, the bispectrum at some points, and the coherence of some
pairs of points. Every array is cut into chunks along its first dimension only.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from wavefield.srm.bands import band_edges
from wavefield.srm.lattice import Lattice
from wavefield.srm.wave.tiling import even_part
from wavefield.store import paths
from wavefield.store.catalog import Store
from wavefield.store.chunks import Blosc, ChunkedArray
from wavefield.store.layout import StoreLayout

_CHUNK_VALUES = 2**19
# Points at one height repeat one spectrum, which Zstandard's window is long enough to find.
_SPECTRA_BLOSC = Blosc(cname="zstd", clevel=1, shuffle="noshuffle")


@dataclass(frozen=True)
class TargetSelection:
    """The stored points and the pairs of them at which the larger targets are kept.

    Parameters
    ----------
    bispectrum_points : ndarray of int
    pairs : ndarray of int
        Those whose coherence is kept at every row, over (pair, first or second).
    """

    bispectrum_points: np.ndarray
    pairs: np.ndarray


def _array(
    layout: StoreLayout,
    path: str,
    sizes: dict[str, int],
    dtype: type = float,
    blosc: Blosc | None = None,
) -> ChunkedArray:
    """Return an array with these dimensions. It is one chunk, unless it lies over frequency."""
    count, *others = sizes.values()
    most_per_chunk = _CHUNK_VALUES // sizes["omega"] if "omega" in sizes else count
    per_chunk = max(1, even_part(max(1, count), max(1, most_per_chunk)))
    return ChunkedArray(
        location=layout.location,
        path=path,
        dims=tuple(sizes),
        shape=(count, *others),
        chunks=(per_chunk, *others),
        dtype=np.dtype(dtype),
        blosc=blosc,
    )


def add_point_spectra(
    layout: StoreLayout,
    component: str,
    *,
    lattice: Lattice,
    points: int,
    levels: np.ndarray | None,
    attributes: Mapping[str, Any],
) -> None:
    """Add `spectra/NAME`: the whole and the pure spectrum at each of so many points.

    With `levels`, in m, it has them once for each of those heights, where a wide plane's points
    would repeat them many times.
    """
    layout.group(paths.spectra(component), lattice=asdict(lattice), **attributes)
    layout.coordinate(paths.spectra(component, "omega"), lattice.omega)
    sizes = {"point": points, "omega": lattice.rows}
    if levels is not None:
        layout.coordinate(paths.spectra(component, "level"), levels)
        sizes = {"level": len(levels), "omega": lattice.rows}
    for key in ("power", "pure_power"):
        array = _array(layout, paths.spectra(component, key), sizes, blosc=_SPECTRA_BLOSC)
        layout.array(array, units="m2 s-1 rad-1")


def add_point_targets(
    layout: StoreLayout,
    component: str,
    *,
    lattice: Lattice,
    points: int,
    selection: TargetSelection,
    has_uw_correlation: bool,
) -> None:
    """Add `targets/NAME`: the moments at each point, and the selected bispectra and coherences."""
    layout.group(paths.targets(component))
    layout.coordinate(paths.targets(component, "omega"), lattice.omega)
    moments = ["variance", "skewness", "asymmetry"]
    if has_uw_correlation:
        moments.append("uw_correlation")
    for key in moments:
        layout.array(_array(layout, paths.targets(component, key), {"point": points}))

    edges = band_edges(lattice.rows)
    centres = lattice.d_omega * np.sqrt(edges[:-1] * (edges[1:] - 1.0))
    layout.coordinate(paths.targets(component, "row_edge"), edges)
    layout.coordinate(paths.targets(component, "omega1"), centres)
    layout.coordinate(paths.targets(component, "omega2"), centres)
    layout.coordinate(paths.targets(component, "bispectrum_point"), selection.bispectrum_points)
    sizes = {
        "bispectrum_point": len(selection.bispectrum_points),
        "omega1": len(centres),
        "omega2": len(centres),
    }
    layout.array(_array(layout, paths.targets(component, "bispectrum"), sizes, complex))

    layout.coordinate(paths.targets(component, "first"), selection.pairs[:, 0], "pair")
    layout.coordinate(paths.targets(component, "second"), selection.pairs[:, 1], "pair")
    sizes = {"pair": len(selection.pairs), "omega": lattice.rows}
    layout.array(_array(layout, paths.targets(component, "coherence"), sizes, complex))


def add_neighbour_coherence(
    layout: StoreLayout, component: str, *, pairs: np.ndarray, rows: np.ndarray
) -> None:
    """Add to `targets/NAME` the coherence of neighbouring points, at a sample of the rows m."""
    layout.coordinate(paths.targets(component, "neighbour_first"), pairs[:, 0], "neighbour_pair")
    layout.coordinate(paths.targets(component, "neighbour_second"), pairs[:, 1], "neighbour_pair")
    layout.coordinate(paths.targets(component, "neighbour_row"), rows)
    sizes = {"neighbour_pair": len(pairs), "neighbour_row": len(rows)}
    layout.array(_array(layout, paths.targets(component, "neighbour_coherence"), sizes))


def incomplete_targets(store: Store, component: str) -> dict[str, ChunkedArray]:
    """Return the arrays of a component's two groups that lack a chunk, by name."""
    groups = (paths.spectra(component), paths.targets(component))
    arrays = {
        path.rpartition("/")[2]: store.array(path)
        for path in store.arrays_of(component)
        if path.rpartition("/")[0] in groups
    }
    return {key: array for key, array in arrays.items() if not array.is_whole}


def same_spectra(store: Store, other: Store | None, component: str) -> dict[str, ChunkedArray]:
    """Return the arrays of `other` that hold a component's spectra and targets in `store` too.

    No seed changes them. The spectra at every point are as large as a realization, and the
    bispectra take longer to make than one.
    """
    if other is None:
        return {}
    unseeded = {"ensemble": None}
    if store.identity | unseeded != other.identity | unseeded:
        return {}
    groups = [paths.spectra(component)]
    # Another version may have chosen other points, pairs or bands for the targets.
    labels = [path for path in store.labels if path.startswith(f"{paths.targets(component)}/")]
    if all(_is_same_label(store, other, path) for path in labels):
        groups.append(paths.targets(component))
    return {
        path.rpartition("/")[2]: other.array(path)
        for path in store.arrays_of(component)
        if path.rpartition("/")[0] in groups and store.nodes[path] == other.nodes.get(path)
    }


def _is_same_label(store: Store, other: Store, path: str) -> bool:
    if path not in other.nodes:
        return False
    return np.array_equal(store.array(path).read_all(), other.array(path).read_all())
