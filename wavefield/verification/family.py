"""A family of checks: one statistic, compared with its target at several places or frequencies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

# What was measured in a batch of realizations, by name. The first axis is the realization.
Measurements = dict[str, np.ndarray]

# The key of the family whose scatter the check of the kurtosis needs.
VARIANCE = "variance"


@dataclass(frozen=True, kw_only=True)
class RequiredSensitivity:
    """A fault that an ensemble must be large enough to detect, if it is to pass.

    Parameters
    ----------
    quantity : str
        What would be at fault. It is the key in `Verification.resolution`.
    fault : float
        The relative error of that quantity.
    size : float
        The target of the check that measures it.
    """

    quantity: str
    fault: float
    size: float = 1.0


@dataclass(frozen=True, kw_only=True)
class ScatterFloor:
    """The least scatter to assume in a family whose values have too heavy a tail to show their own.

    Parameters
    ----------
    key : str
        That of a family with the same checks and a lighter tail.
    multiple : ndarray
        For each check, the floor over the scatter of that family.
    """

    key: str
    multiple: np.ndarray


# The error in power of a field that is 5 % too strong or too weak.
SPECTRUM_SENSITIVITY = RequiredSensitivity(quantity="spectrum", fault=1 - 0.95**2)


@dataclass(frozen=True, kw_only=True)
class CheckFamily:
    """Checks of one statistic, which differ only in where they look.

    Parameters
    ----------
    name : str
        What the table calls these checks.
    where : sequence of str
        One entry for each check, such as a node or a band of frequency.
    value : callable
        Takes the measurements to the statistic, over (realization, check).
    target : float or ndarray
        What the mean of the statistic over the realizations should be.
    round_off : float or ndarray
        What is added to the tolerance for errors that more realizations would not reduce: those
        of rounding, and of any formula that is not exact.
    scale : callable, optional
        Makes the statistic a ratio of means, as a coherence is: the mean of `value` should be
        `target` times the mean of `scale`.
    unit : float or ndarray
        What a value of 1 stands for in `units`.
    units : str
        The units in which the checks are shown.
    variant : str
        Tells apart two families that have one name.
    is_symmetric : bool
        Whether a value is as likely to lie above its mean as below, which allows tighter limits.
    sensitivity : RequiredSensitivity, optional
        The fault that the family's first check must be able to detect.
    gaussian_variance_scatter : float, optional
        Given only for a fourth moment, whose scatter an ensemble tends to underestimate. It is
        the relative scatter of the variance of one Gaussian time series with the same spectrum.
    scatter_floor : ScatterFloor, optional
    """

    name: str
    where: Sequence[str] = ("",)
    value: Callable[[Measurements], np.ndarray]
    target: np.ndarray | float
    round_off: np.ndarray | float
    scale: Callable[[Measurements], np.ndarray] | None = None
    unit: np.ndarray | float = 1.0
    units: str = ""
    variant: str = ""
    is_symmetric: bool = False
    sensitivity: RequiredSensitivity | None = None
    gaussian_variance_scatter: float | None = None
    scatter_floor: ScatterFloor | None = None

    @property
    def key(self) -> str:
        """A name that no other family of the component has."""
        return f"{self.name}, {self.variant}" if self.variant else self.name

    def deviations(self, measured: Measurements) -> tuple[np.ndarray, np.ndarray]:
        """Return the statistic less its target, and the scale, both over (realization, check)."""
        value = self.value(measured).reshape(-1, len(self.where))
        if self.scale is None:
            scale = np.ones(value.shape)
        else:
            scale = self.scale(measured).reshape(value.shape)
        return value - self.target * scale, scale
