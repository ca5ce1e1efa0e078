"""Bursts by plain loops, from the manual's formulas, and means with standard errors."""

import dataclasses
import math

import numpy as np

BURSTS = {"mu": 0.5, "length_scale": 300.0}


def with_bursts(case, **keys):
    wind = dataclasses.replace(case.wind, intermittency=BURSTS | keys)
    return dataclasses.replace(case, wind=wind)


def _circular_gaussian(raw):
    upper, lower = divmod(int(raw), 2**32)
    return math.sqrt(-math.log((upper + 0.5) / 2**32)) * np.exp(2j * math.pi * lower / 2**32)


def burst_noise(seed, realization, rows):
    """z, a, b and d of each row, as the store's reference gives the stream."""
    generator = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(3, realization)))
    noise = []
    for _ in range(rows):
        z, pair, last = (_circular_gaussian(raw) for raw in generator.random_raw(3))
        noise.append((z, 2**0.5 * pair.real, 2**0.5 * pair.imag, 2**0.5 * last.real))
    return noise


def plain_bursts(case, realization, c, power, place):
    """G ŷ at one place, from c and V over the rows. Every octave takes all the time steps."""
    model = case.wind.intermittency
    speed = case.wind.mean_speed
    duration = case.domain.duration
    steps = case.domain.steps
    rows = len(c)
    angle = 2 * np.pi * np.arange(steps) / steps
    noise = burst_noise(case.ensemble.seed, realization, rows)

    def logarithm(row):
        edge = (row + 0.5) / duration if row else 0
        return math.log(1 + (edge * model.length_scale / speed) ** 2)

    y = np.zeros(steps)
    covariance = np.zeros(steps)
    for octave in range(rows.bit_length()):
        g = np.zeros(steps)
        g_covariance = np.zeros(steps)
        for m in range(1, 2**octave // 2 + 1):
            weight = model.mu / 18 * (logarithm(m) - logarithm(m - 1))
            z, a, b, d = noise[m - 1]
            k = model.decay * m / duration / speed * np.array([a, b]) / abs(d)
            if case.domain.periodic:
                k = np.rint(k * case.domain.length / (2 * np.pi)) * 2 * np.pi / case.domain.length
            g += 2 * (math.sqrt(weight / 2) * z * np.exp(1j * (m * angle + k @ place))).real
            g_covariance += weight * np.cos(m * angle)
        variance = g_covariance[0]
        for m in range(2**octave, min(2 ** (octave + 1), rows + 1)):
            y += np.exp(g - variance) * 2 * (c[m - 1] * np.exp(1j * m * angle)).real
            covariance += np.exp(g_covariance - variance) * 2 * power[m - 1] * np.cos(m * angle)
    out = np.zeros(rows, complex)
    for m in range(1, rows + 1):
        gain = math.sqrt(power[m - 1] / np.mean(covariance * np.cos(m * angle)))
        out[m - 1] = gain * np.mean(y * np.exp(-1j * m * angle))
    return out


def assert_mean(samples, target, allowance=0.0, errors=4.0):
    """Hold the mean over the first axis to so many standard errors, beyond an allowance."""
    samples = np.asarray(samples)
    error = samples.std(axis=0) / len(samples) ** 0.5
    miss = np.abs(samples.mean(axis=0) - target)
    assert (miss <= errors * error + allowance).all(), (samples.mean(axis=0), target, error)
