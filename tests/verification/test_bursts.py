"""`verify` on fields whose gusts come in bursts."""

import numpy as np
import pytest

import wavefield as wf
from tests.helpers.burst_pools import CASES, STRONG, USUAL, alarms, fine, with_bursts
from tests.helpers.stores import ring_case, spoiled
from wavefield.srm.intermittency import factor_power
from wavefield.verification.limits import FALSE_ALARM_RATE, burst_power_bounds

KURTOSIS = "increments' kurtosis"


def failures(result):
    return {check.name for check in result.checks if check.verdict == "fail"}


@pytest.fixture(
    scope="module",
    params=["line", *(pytest.param(name, marks=pytest.mark.heavy) for name in ("frame", "plane"))],
)
def made(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("bursts") / "wind.zarr"
    wf.run(CASES[request.param](USUAL), path, realizations=200)
    return CASES[request.param], path


def u_with(case_of, keys):
    return wf.fields(case_of(keys), realizations=200).u.compute(scheduler="synchronous").values


def test_a_sound_field_passes_and_says_what_it_could_detect(made):
    result = wf.verify(made[1])
    assert result.verdict == "pass", str(result)
    shortest = next(check for check in result.checks if check.name == KURTOSIS)
    assert shortest.target > 4
    assert 0.05 < result.resolution["u"]["kurtosis of increments"] < 0.25


@pytest.mark.parametrize("keys", [None, USUAL | {"mu": 1.0}], ids=["no bursts", "twice the mu"])
def test_a_field_with_other_bursts_fails_by_its_increments(keys, made, tmp_path):
    case_of, path = made
    failed = failures(wf.verify(spoiled(path, tmp_path, u_with(case_of, keys))))
    assert KURTOSIS in failed
    assert not failed & {"spectrum", "variance", "increments' variance", "skewness"}


@pytest.mark.heavy
def test_one_node_without_bursts_is_named(tmp_path):
    wf.run(CASES["frame"](USUAL), tmp_path / "wind.zarr", realizations=200)
    values = u_with(CASES["frame"], USUAL)
    values[:, 6] = u_with(CASES["frame"], None)[:, 6]
    result = wf.verify(spoiled(tmp_path / "wind.zarr", tmp_path, values))
    failed = [c.where for c in result.checks if c.verdict == "fail" and KURTOSIS in c.name]
    assert failed == ["over 0.125 s, G"]


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("case", "words"),
    [
        (lambda: CASES["line"]({"mu": 0.05, "length_scale": 100.0}), "without bursts could pass"),
        (lambda: with_bursts(fine(ring_case()), USUAL), "bursts of u are not checked"),
    ],
)
def test_bursts_that_cannot_be_checked_are_said_to_be_so(case, words):
    result = wf.verify(wf.fields(case(), realizations=20))
    assert result.verdict != "fail", str(result)
    assert any(words in sentence for sentence in result.unchecked)


def test_the_bounds_on_the_bursts_power_hold():
    factor = factor_power(1.0, 0.5, 1.0, 63)
    noise = np.random.default_rng(0).standard_normal((5000, 32)).view(complex)
    logarithm = np.fft.irfft(np.pad(noise * factor[:16] ** 0.5 / 2, [(0, 0), (1, 0)]), 128) * 128
    powers = np.exp(2 * logarithm - 2 * factor[:16].sum()).mean(axis=1)
    low, high = burst_power_bounds(factor, 0.01)
    assert 0.5 * powers.min() < low < powers.min()
    assert np.quantile(powers, 0.99) < high < 3 * powers.max()


@pytest.mark.heavy
@pytest.mark.parametrize("keys", [USUAL, STRONG], ids=["usual", "strong"])
@pytest.mark.parametrize("name", CASES)
def test_false_alarms_with_bursts(name, keys, tmp_path):
    trials = 200
    wf.run(CASES[name](keys), tmp_path / "pool.zarr", realizations=2000)
    _, by_size, by_check = alarms(tmp_path / "pool.zarr", (8, 20, 60), trials)
    print(name, keys, by_size, by_check)
    assert sum(by_size.values()) <= FALSE_ALARM_RATE * trials * len(by_size)
