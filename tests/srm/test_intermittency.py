"""The closed forms of intermittency, against reference values and plain loops."""

import numpy as np
import pytest

from wavefield.srm import intermittency

STEPS = 6000
ROWS = 2999
DURATION = 600.0
FREQUENCY = np.arange(1, ROWS + 1) / DURATION
KAIMAL = (1 + 6 * FREQUENCY * 340.2 / 12) ** (-5 / 3)
FACTOR = intermittency.factor_power(0.5, 12 / 300, DURATION, ROWS)


def octave_of(row):
    return row.bit_length() - 1


def test_the_reference_values():
    assert intermittency.octave_variances(FACTOR)[-1] == pytest.approx(0.20857, abs=5e-6)
    gain = intermittency.restoring_gain(KAIMAL, FACTOR, STEPS)
    assert gain[[99, 2998]] == pytest.approx([0.99484, 0.98577], abs=5e-6)
    lags = np.array([0.1, 0.4, 1.6, 6.4])
    rho = intermittency.increment_kurtosis_factor(KAIMAL, FACTOR, DURATION, lags)
    assert 3 * rho == pytest.approx([5.328, 4.255, 3.460, 3.117], abs=5e-4)
    assert 3 * intermittency.kurtosis_factor(KAIMAL, FACTOR) == pytest.approx(3.023, abs=5e-4)


@pytest.mark.parametrize("steps", [31, 32, 50])
def test_the_spread_power_is_that_of_plain_sums(steps):
    rows = 15
    power = np.random.default_rng(1).uniform(0.1, 1, rows)
    coherence = np.linspace(0.9, 0.2, rows)
    factor = intermittency.factor_power(1.0, 0.5, 1.0, rows)
    angle = 2 * np.pi * np.arange(steps) / steps
    covariance = np.zeros(steps)
    for row in range(1, rows + 1):
        exponent = np.zeros(steps)
        for slow in range(1, 2 ** octave_of(row) // 2 + 1):
            exponent += factor[slow - 1] * (coherence[slow - 1] * np.cos(slow * angle) - 1)
        covariance += 2 * power[row - 1] * np.cos(row * angle) * np.exp(exponent)
    expected = [np.mean(covariance * np.cos(row * angle)) for row in range(1, rows + 1)]
    assert intermittency.spread_power(power, factor, steps, coherence) == pytest.approx(expected)


def test_rows_without_power_get_no_gain_and_faint_ones_a_finite_gain():
    power = np.stack([KAIMAL * (FREQUENCY < 1), np.exp(-50 * FREQUENCY), 0 * KAIMAL])
    gain = intermittency.restoring_gain(power, FACTOR, STEPS)
    assert not gain[power == 0].any()
    assert (gain[power > 0] > 0).all()
    assert gain.max() < 1.2
    assert intermittency.kurtosis_factor(power, FACTOR)[2] == 1


@pytest.mark.parametrize("edges", [[0, 40], [0, 5, 12, 31, 40]])
def test_the_triad_factor_is_that_of_plain_sums(edges):
    rows = 40
    parents, children = np.random.default_rng(2).uniform(0.1, 1, (2, rows))
    factor = intermittency.factor_power(1.0, 0.5, 1.0, rows)
    s = [factor[: 2 ** octave_of(row) // 2].sum() for row in range(1, rows + 1)]
    plain, with_bursts = np.zeros((2, len(edges) - 1, len(edges) - 1))
    for i in range(rows):
        for j in range(rows - 1 - i):
            cell = tuple(np.searchsorted(edges, [i, j], side="right") - 1)
            triad = parents[i] * parents[j] * children[i + j + 1]
            plain[cell] += triad
            exponent = 1.5 * s[min(i, j)] + 0.5 * s[max(i, j)] - 0.5 * s[i + j + 1]
            with_bursts[cell] += triad * np.exp(exponent)
    expected = np.divide(with_bursts, plain, out=np.ones_like(plain), where=plain > 0)
    found = intermittency.triad_factor(parents, children, factor, np.array(edges))
    assert found == pytest.approx(expected)
