"""Large ensembles with bursts are on their targets. The statistics use none of our estimators.

The allowances are the method's stated errors: 0.002 in a third moment, 0.005 in a coherence, and
1 % in a kurtosis.
"""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal

import wavefield as wf
from tests.helpers.bursts import assert_mean, with_bursts
from tests.helpers.storms import coefficients, made, record_of, through
from tests.helpers.structures import U, frame_case
from tests.helpers.support import small_case
from wavefield.engines.line.target import target_of
from wavefield.engines.protocol import Request
from wavefield.engines.randomness import Randomness
from wavefield.engines.structure.run_setup import PointwiseSetup

pytestmark = pytest.mark.heavy

# Bursts as long as the record, and as strong as is allowed, so that F and ρ are far from 1.
STRONG = {"mu": 1.0, "length_scale": 2000.0}
NODES = {"name": list("ABC"), "x": [0, 4, 0], "y": [0, 0, 0], "z": [60, 60, 40]}
BANDED = {
    "model": "banded",
    "edges": [0, 0.002, 1],
    "real": [[0.1, 0.15], [0.15, 0.2]],
    "imaginary": [[0.0, -0.05], [-0.05, -0.1]],
}


def octave_sums(values):
    """Sum over the octaves of the rows, which lie along the last axis."""
    return np.add.reduceat(values, 2 ** np.arange(values.shape[-1].bit_length()) - 1, axis=-1)


def moments(series, variance):
    """The variance, skewness, asymmetry and kurtosis of each realization, on the target's scale."""
    u = np.asarray(series, float) / variance**0.5
    turned = scipy.signal.hilbert(u).imag
    powers = u * u, u * u * u, turned * turned * turned, (u * u) ** 2
    return np.array([power.reshape(len(u), -1).mean(axis=1) for power in powers])


def assert_moments(series, part):
    square, cube, turned_cube, fourth = moments(series, part.variance)
    assert_mean(square, 1.0)
    assert_mean(cube, part.skewness, 0.002)
    assert_mean(turned_cube, part.asymmetry, 0.002)
    if part.kurtosis:
        assert_mean(fourth, part.kurtosis, 0.01 * part.kurtosis)


def test_a_structure_has_its_spectra_coherences_moments_and_correlation():
    case = with_bursts(frame_case(structure=NODES, time_step=0.25))
    field = made(case, realizations=12_000)
    solved = PointwiseSetup.of(Request(case, Randomness(1)), "u").target.solve()
    frequency = np.arange(1, case.domain.rows + 1) / case.domain.duration
    plan = wf.plan(case)
    c = {name: coefficients(field[name]) for name in "uw"}
    for name, coupling in zip("uw", solved.couplings, strict=True):
        power = coupling.power[1]
        assert_mean(np.abs(c[name][:, 0]) ** 2 / power, 1.0)
        assert_mean(octave_sums(np.abs(c[name][:, 0]) ** 2) / octave_sums(power), 1.0)
        assert_moments(field[name][:, :2], plan.components[name])
    # From A to B it is 2 m along the wind and 3.46 m across it.
    coherence = np.exp(-frequency * np.hypot(3 * 2, 10 * 12**0.5) / 40)
    cross = c["u"][:, 1] * c["u"][:, 0].conj() * np.exp(2j * np.pi * frequency * 2 / 40)
    power = solved.couplings[0].power[1]
    assert_mean(octave_sums(cross / power - coherence) / octave_sums(power / power), 0, 0.005)
    product = (field.u[:, 0] * field.w[:, 0]).mean("time")
    assert_mean(
        product / (plan.components["u"].variance * plan.components["w"].variance) ** 0.5, -0.3
    )


@pytest.mark.parametrize(
    "bispectrum",
    [
        None,
        U["bispectrum"],
        U["bispectrum"] | {"kurtosis": 4.5},
        BANDED,
        BANDED | {"kurtosis": 4.0},
        lambda omega1, omega2: (0.6 - 0.3j) / (1 + omega1 * omega2 * (omega1 + omega2)),
    ],
    ids=["gaussian", "quadratic", "kurtosis", "banded", "banded-kurtosis", "function"],
)
def test_strong_bursts_leave_every_bispectrum_its_moments(bispectrum):
    u = {"bispectrum": bispectrum, "coherence": {"model": "none"}}
    nodes = {"x": 500.0 * np.arange(16), "y": np.zeros(16), "z": np.full(16, 60.0)}
    steady = frame_case(u=u, w=False, structure=nodes)
    case = with_bursts(steady, **STRONG)
    before = wf.plan(steady).components["u"]
    after = wf.plan(case).components["u"]
    # The steady field is on target and has the same noise, so the difference is far sharper.
    square, cube, turned_cube, fourth = np.subtract(
        *(moments(made(each, realizations=6000).u, after.variance) for each in (case, steady))
    )
    assert_mean(square, 0)
    assert_mean(cube - 1.5 * after.skewness * square, 0, 0.002)
    assert_mean(turned_cube - 1.5 * after.asymmetry * square, 0, 0.002)
    if after.kurtosis:
        gained = after.kurtosis - (before.kurtosis or 3)
        assert_mean(fourth - 2 * after.kurtosis * square, gained, 0.01 * after.kurtosis)


@pytest.mark.parametrize("bispectrum", [U["bispectrum"], {"model": "vandanapu-shields"}])
def test_a_line_has_its_spectrum_coherence_and_moments(bispectrum):
    case = with_bursts(small_case(bispectrum, duration=32.0), **STRONG)
    u = made(case, realizations=20_000).u
    part = wf.plan(case).components["u"]
    assert_moments(u, part)
    target = target_of(case, "u")
    power = target.power.modes.sum(axis=1)
    c = coefficients(u)
    assert_mean((np.abs(c) ** 2).mean(axis=1) / power, 1.0)
    cross = (c[:, 1:] * c[:, :-1].conj()).mean(axis=1).real / power
    coherence = target.power.modes @ np.cos(target.lattice.kappa * 12.5) / power
    assert_mean(cross, coherence, part.coherence_error)


def test_increments_have_the_reference_kurtosis_and_components_burst_together():
    spectrum = {"spectrum": {"model": "iec", "std": 2.0}}
    case = wf.Case(
        domain={"points": 1, "duration": 600.0, "time_step": 0.1},
        wind={"mean_speed": 12.0, "height": 90.0},
        components={"u": spectrum, "v": spectrum},
    )
    field = made(with_bursts(case), realizations=800).isel(x=0)
    for lag, simulated in (1, 5.27), (4, 4.20), (16, 3.40), (64, 3.07):
        change = (np.roll(field.u, -lag, axis=1) - field.u.values).astype(float)
        assert_mean((change**4).mean(axis=1) / change.var() ** 2, simulated, 0.03)
    # The logarithms of the energy of the shortest changes, in windows of 4 s.
    energies = [
        np.log((np.diff(field[name][:, :5961]) ** 2).reshape(-1, 40).mean(axis=1)) for name in "uv"
    ]
    assert np.corrcoef(energies)[0, 1] > 0.7


def test_through_records_the_variance_holds_and_a_history_scales_the_bursts():
    case = with_bursts(frame_case(w=False, structure=NODES))
    measured = made(case, realizations=60, seed=9)
    squares = []
    for number in range(60):
        conditional = through(case, record_of(measured, "A", realization=number))
        field = made(conditional, realizations=4, seed=number).u.sel(name=["B", "C"])
        # The record's own scatter is taken out.
        squares.append(
            (field**2).mean(["realization", "time"])
            - (measured.u[number, 1:] ** 2).mean("time").values
        )
    assert_mean(np.array(squares) / wf.plan(case).components["u"].variance, 0.0, 0.01)
    history = {"time": [0.0, 64.0], "speed": [20.0, 40.0]}
    storm = replace(case, wind=replace(case.wind, history=history))
    assert np.allclose(made(storm).u, made(case).u * storm.modulation, atol=1e-4)
