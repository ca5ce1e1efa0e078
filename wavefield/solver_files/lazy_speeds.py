"""One component at a file's points, as an array that reads only what xarray indexes."""

from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from wavefield.solver_files.contents import Points


class LazySpeeds(xr.backends.BackendArray):
    """A weighted sum of a file's components, less a mean, over (realization, points, time).

    Parameters
    ----------
    points : Points
    weights : ndarray
        Over (component, z). A component whose weights are all zero is not read.
    mean : ndarray
        What is taken off at each z, in m/s.
    """

    def __init__(self, points: Points, weights: np.ndarray, mean: np.ndarray) -> None:
        self.points = points
        self.weights = weights.astype(np.float32)
        self.mean = mean.astype(np.float32)
        self.shape = (1, *points.numbers.shape, points.integers.shape[0])
        self.dtype = np.dtype(np.float32)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._block)

    def _block(self, key: tuple[Any, ...]) -> np.ndarray:
        """Return the values at one integer, slice or array of indices for each dimension."""
        chosen = [np.arange(size)[each] for size, each in zip(self.shape, key, strict=True)]
        realizations, *at_points, times = map(np.atleast_1d, chosen)
        numbers = self.points.numbers[np.ix_(*at_points)]
        levels = at_points[-1]
        block = np.empty((len(realizations), *numbers.shape, len(times)), self.dtype)
        block[...] = -self.mean[levels, None]
        for component, weights in enumerate(self.weights[:, levels]):
            if weights.any():
                speeds = self.points.integers.speeds(times, numbers.ravel(), component)
                speeds = speeds.reshape(block.shape[1:])
                speeds *= weights[:, None]
                block += speeds
        # An integer removes its dimension.
        return block.reshape([len(indices) for indices in chosen if indices.ndim])
