"""The closed forms for increments, against sums over every term."""

import itertools

import numpy as np
import pytest

from wavefield.srm import increments
from wavefield.srm.intermittency import factor_power, octave_edges
from wavefield.srm.point.moment_matching import BandedTable, QuadraticMoments, solve_series

STEPS = 256
LAGS = np.array([1, 3, 16]) / STEPS
POWER = (1 + np.arange(1, STEPS // 2) / 3) ** (-5 / 3)
TABLE = BandedTable(np.array([[0.2, 0.3 - 0.3j], [0.3 - 0.3j, -0.2j]]), np.array([0, 8, 127]), 1.0)


@pytest.mark.parametrize(
    ("third", "kurtosis"),
    [(QuadraticMoments(0.5 - 0.3j), None), (QuadraticMoments(0.3 - 0.1j), 4.5), (TABLE, 3.6)],
)
def test_the_moments_are_those_of_sampled_series(third, kurtosis):
    point = solve_series(POWER[None], third, kurtosis)[0]
    noise = np.random.default_rng(0).standard_normal((6000, 2 * len(POWER))).view(complex)
    pure = noise * np.sqrt(point.pure / 2)
    series = np.fft.irfft(np.pad(pure + point.coupled(pure), [(0, 0), (1, 1)]), norm="forward")
    variance = increments.increment_variance(POWER, LAGS)
    wanted = {
        2: np.ones(len(LAGS)),
        3: increments.increment_skewness(point, LAGS),
        4: increments.increment_kurtosis(point, LAGS),
    }
    assert wanted[4].min() > 3.1
    for index, lag in enumerate(LAGS):
        change = (np.roll(series, -round(lag * STEPS), axis=1) - series) / variance[index] ** 0.5
        for order, moments in wanted.items():
            means = (change**order).mean(axis=1)
            assert abs(means.mean() - moments[index]) < 4 * means.std() / len(means) ** 0.5


def test_the_bursts_factor_is_the_mean_square_of_the_local_variance():
    """Each term of the local variance is a product of two log-normal factors."""
    factor = factor_power(0.8, 2.0, 1.0, len(POWER))
    rows = np.arange(1, len(POWER) + 1)
    for lag, found in zip(LAGS, increments.burst_kurtosis_factor(POWER, factor, LAGS), strict=True):
        turn = np.exp(2j * np.pi * rows * lag)
        terms = []
        for octave, (low, high) in enumerate(itertools.pairwise(octave_edges(len(POWER)))):
            amplitudes = np.sqrt(factor) * (rows <= 2 ** (octave - 1))
            damping = np.exp(-2 * amplitudes @ amplitudes)
            own = POWER[low:high].sum() * damping
            shared = -2 * POWER[low:high] @ turn.real[low:high] * damping
            terms += [(own, 2 * amplitudes), (own, 2 * amplitudes * turn)]
            terms.append((shared, amplitudes * (1 + turn)))

        def mean(size, exponent):
            return size * np.exp(np.vdot(exponent, exponent).real / 2)

        square = sum(mean(a * b, g + h) for (a, g), (b, h) in itertools.product(terms, terms))
        assert found == pytest.approx(square / sum(mean(*term) for term in terms) ** 2)
        assert found > 1.1
