"""What a plan says of one component: its lattice, targets, accuracy, engine and costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class ComponentPlan:
    """One component's entry in `Plan.components`.

    None marks a value that does not apply, or that only the run can find.

    Attributes
    ----------
    frequencies : int
        The number of simulated frequencies.
    wavenumbers : int
        On a line, the number of wavenumbers, of both signs.
    ring : int
        On a line, the grid points in one spatial period, which may be longer than the span.
    pairs : int
        On a line, the number of pairs of modes whose sum is a mode.
    omega : ndarray
        The angular frequencies, in rad/s.
    kappa : ndarray
        On a line, the wavenumbers, in rad/m.
    variance : float or None
        The target variance, in (m/s)².
    skewness, asymmetry : float or None
        The target third moments. The asymmetry is the skewness of the Hilbert transform in time.
    coupled_share : float or None
        The share of its variance that a coupled mode takes from its parents. Where it
        varies with frequency, this is the largest.
    reach : float or None
        The largest ``hypot(skewness, asymmetry)`` that the quadratic bispectrum can give here.
    resolved_share : float or None
        The fraction of the model's variance that lies in the simulated frequencies.
    wavenumber_loss : float or None
        The fraction of that variance which the case's `wavenumbers` cuts off.
    coherence_error : float or None
        A bound on the error in coherence.
    node_coherence_error : float or None
        On a line, the largest error in coherence between neighbouring nodes.
    points_for_nodes : int or None
        A value of the case's `points` that brings that error within 0.02.
    knots : int or None
        On a structure or plane, the frequencies at which the coherence matrix is factorized.
    passes : int or None
        On a structure or plane, the passes that give the coupled parts their coherence.
    coherence_error_parts : mapping or None
        On a structure or plane, or with bursts, the parts of `coherence_error` by their cause.
    lowest, highest : mapping or None
        On a structure or plane, the lowest and the highest point: its index ``point``, its ``z`` in
        m, its ``mean_speed`` in m/s, its ``intensity`` and its ``resolved_intensity``.
    kurtosis : float or None
        The target kurtosis.
    increment_lags, increment_kurtosis : tuple of float or None
        With bursts, some lags in s, and the kurtosis that the bursts give to the changes of speed
        over each.
    engine, reason : str or None
        The name of the engine, and why it was chosen.
    array_bytes : int or None
        The size of the whole 4-D bicoherence array, zeros included.
    disk_bytes : int
        The disk that the engine takes at its peak.
    task_bytes, worker_bytes : int
        Upper bounds on the memory of one task, and of one worker.
    seconds : float
        An estimate of the engine's wall time, in s.
    details : mapping
        Further remarks of the engine, by their subject.
    """

    frequencies: int
    wavenumbers: int = 0
    ring: int = 0
    pairs: int = 0
    omega: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    kappa: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    variance: float | None = None
    skewness: float | None = None
    asymmetry: float | None = None
    coupled_share: float | None = None
    reach: float | None = None
    resolved_share: float | None = None
    wavenumber_loss: float | None = None
    coherence_error: float | None = None
    node_coherence_error: float | None = None
    points_for_nodes: int | None = None
    knots: int | None = None
    passes: int | None = None
    coherence_error_parts: Mapping[str, float] | None = None
    lowest: Mapping[str, Any] | None = None
    highest: Mapping[str, Any] | None = None
    kurtosis: float | None = None
    engine: str | None = None
    reason: str | None = None
    array_bytes: int | None = None
    disk_bytes: int = 0
    task_bytes: int = 0
    worker_bytes: int = 0
    seconds: float = 0.0
    details: Mapping[str, str] = field(default_factory=dict)
    increment_lags: tuple[float, ...] | None = None
    increment_kurtosis: tuple[float, ...] | None = None
