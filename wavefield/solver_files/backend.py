"""The entry point by which `xarray.open_dataset` opens a .bts or a .wnd file.

xarray imports this module whatever file it opens, so all else is imported on first use.
"""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import xarray as xr

SUFFIXES = (".bts", ".wnd")


class SolverFileBackend(xr.backends.BackendEntrypoint):
    """xarray's engine "wavefield"."""

    description = "Open TurbSim's .bts and Bladed's .wnd wind files"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "fluctuations")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Say whether this is a path with one of the two suffixes, in any case."""
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        return is_path and Path(os.fsdecode(filename_or_obj)).suffix.lower() in SUFFIXES

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        fluctuations: bool = False,
    ) -> xr.Dataset:
        """Open a wind file lazily.

        Parameters
        ----------
        filename_or_obj : path
            A .bts file, or a .wnd file with its .sum beside it.
        drop_variables : str or list of str, optional
            Variables to leave out.
        fluctuations : bool
            Give the wind as a store holds it: about the mean wind of each height, in that wind's
            own frame, and with the coordinate `mean_speed`. This reads the file once.

        Returns
        -------
        xarray.Dataset
            `u`, `v` and `w` in m/s over (realization, y, z, time), and `u_tower` and so on for any
            tower points. By default they are the total speeds along x, y and z.
        """
        from wavefield.solver_files.opening import open_wind_file

        dataset = open_wind_file(filename_or_obj, fluctuations=fluctuations)
        return dataset.drop_vars(drop_variables or [], errors="ignore")
