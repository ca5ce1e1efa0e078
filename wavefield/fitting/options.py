"""The options of a fit, checked before any file is read."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from wavefield.errors import InputError, suggest
from wavefield.fitting.spectrum import check_model
from wavefield.records.channels import Choice

BISPECTRUM_MODELS = ("banded", "quadratic")
_POSITIVE = ("history", "rate", "height", "mean_speed", "period", "min_speed")


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The keywords of `fit`, which describes each."""

    rate: float | None
    columns: Choice | None
    positions: Sequence[float] | None
    height: float | None
    heights: Sequence[float] | None
    mean_speed: float | None
    spectrum: str
    bispectrum: str | None
    period: float | None
    min_speed: float | None
    despike: bool
    detrend: bool
    history: float | None
    through_records: bool
    start: Any
    structure: str | os.PathLike[str] | None
    nodes: Sequence[str] | None
    heading: float | None
    intermittency: bool

    def __post_init__(self) -> None:
        for key in _POSITIVE:
            value = getattr(self, key)
            if value is not None and not (isinstance(value, Real) and 1e-9 < float(value) < 1e9):
                name = key.replace("_", " ")
                raise InputError(f"{name} = {value!r}: should be a number above 0.")
        self._check_combinations()
        check_model(self.spectrum)
        if not isinstance(self.intermittency, bool | np.bool_):
            raise InputError(
                "intermittency should be True or False. To set mu yourself, add it to the fitted "
                "case's [wind]."
            )
        if not isinstance(self.columns, Mapping | None):
            raise InputError('columns should be a dict, such as {"u": "Ux", "v": "Uy"}.')
        if self.bispectrum is not None and self.bispectrum not in BISPECTRUM_MODELS:
            fix = suggest(str(self.bispectrum), BISPECTRUM_MODELS)
            raise InputError(f"--bispectrum cannot be '{self.bispectrum}'. {fix}")

    def _check_combinations(self) -> None:
        if self.history and self.mean_speed:
            raise InputError("--history takes the mean from the record. Leave out --mean-speed.")
        are_given = [each is not None for each in (self.structure, self.nodes, self.heading)]
        if any(are_given) and not all(are_given):
            raise InputError(
                "--structure, --nodes and --heading go together: the node table, each sensor's "
                "node in it, and where the wind blows to, in degrees from +x towards +y."
            )
        if self.start is not None and not self.is_one_stretch:
            raise InputError("--start goes with --history or --records. Add one, or leave it out.")
        is_placed = self.positions is not None or self.heights is not None
        if self.structure is not None and is_placed:
            raise InputError("--nodes places the sensors. Leave out --positions and --heights.")

    @property
    def is_one_stretch(self) -> bool:
        """Whether one unbroken stretch is fitted, and not all periods of the record."""
        return self.through_records or self.history is not None

    @property
    def node_names(self) -> list[str]:
        """Each sensor's node in the structure."""
        if self.nodes is None:
            return []
        return [str(name) for name in np.ravel(np.array(self.nodes, object))]
