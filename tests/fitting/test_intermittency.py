"""Fitting `intermittency`, to sound records and to flawed ones."""

import functools
import tomllib

import numpy as np
import pytest
import scipy.signal
import scipy.stats

import wavefield as wf
from tests.fitting.test_gust_models import SONIC
from tests.fitting.winds import gusts, kinds, mark
from tests.helpers.support import command
from wavefield.fitting.diagnostics import DiagnosticKind
from wavefield.records.conditioning import rotate
from wavefield.records.record import open_record

RATE = 10.0
MU = "wind.intermittency.mu"
LENGTH = "wind.intermittency.length_scale"
heavy = pytest.mark.heavy


@pytest.fixture(autouse=True)
def few_realizations(monkeypatch):
    monkeypatch.setattr("wavefield.fitting.fitting._SIMULATED_VALUES", 0)


@functools.cache
def records(mu=0.5, count=1, components="u", seconds=600.0):
    """The first halves of realizations, over (record, component, time), with their mean."""
    spectrum = {"model": "von-karman", "std": 1.5, "length_scale": 60.0}
    case = wf.Case(
        domain={"points": 1, "duration": 2 * seconds, "time_step": 1 / RATE},
        wind={"mean_speed": 12.0, "heading": 90, "intermittency": {"mu": mu, "length_scale": 300}},
        components={name: {"spectrum": spectrum} for name in components},
    )
    wind = wf.fields(case, realizations=count, seed=3).compute(scheduler="synchronous")
    values = np.stack([wind[name][:, 0, : round(seconds * RATE)] for name in components], axis=1)
    values[:, 0] += 12
    return values.astype(float)


def fitted(record, rate=RATE, **keywords):
    return wf.fit(dict(zip("uvw", record, strict=False)), rate=rate, intermittency=True, **keywords)


def flaws(found):
    """The warnings of a sensor's flaws, which must have stayed with the case."""
    texts = [d.note.text for d in found._diagnostics if d.kind is DiagnosticKind.SENSOR_FAULT]
    assert set(texts) <= {note.text for note in found.case.notes} & set(found.warnings)
    return " ".join(texts)


def test_mu_and_the_length_come_back_into_the_case():
    found = fitted(records(components="uvw")[0], bispectrum="quadratic")
    mu, length = found.intermittency_mu, found.intermittency_length
    assert abs(mu.value - 0.5) < mu.interval < 0.4
    assert abs(np.log(length.value / 300)) < length.interval / length.value
    keys = tomllib.loads(found.toml)["wind"]["intermittency"]
    assert wf.models.Intermittency(**keys) == found.case.wind.intermittency
    assert keys["mu"] == pytest.approx(mu.value, abs=1e-3)
    assert mark(found.case, MU).error == pytest.approx(mu.error, rel=0.01)
    assert mark(found.case, LENGTH).kind == "measured"
    assert mark(found.case, "wind.intermittency.decay").kind == "assumed"
    assert found.to_dict()["intermittency_mu"]["value"] == mu.value
    assert not flaws(found)


def test_without_the_flag_bursts_are_only_pointed_out():
    found = wf.fit({"u": records()[0, 0]}, rate=RATE)
    assert found.case.wind.intermittency is None
    assert found.intermittency_mu is None
    assert any("--intermittency" in note for note in found.notes)
    gaussian = wf.fit({"u": records(mu=0.0)[0, 0]}, rate=RATE)
    assert not any("--intermittency" in note for note in gaussian.notes)


@heavy
def test_a_gaussian_record_gets_no_bursts():
    record = gusts(np.random.default_rng(0), [[0, 0, 10]], 12.0, seconds=1800)[:, 0] + 12
    found = fitted([record], rate=2.0)
    assert found.case.wind.intermittency is None
    assert not found.intermittency_mu.significant
    assert DiagnosticKind.NOT_FIXED in kinds(found)


@pytest.mark.parametrize(
    ("times", "rate", "words"),
    [(slice(None, None, 40), 0.25, "too coarse"), (slice(100), RATE, "too short")],
)
def test_a_record_that_cannot_show_bursts_is_told_so(times, rate, words):
    found = fitted(records()[0, :, times], rate=rate, bispectrum="quadratic")
    assert any(words in note.text for note in found.case.notes if note.kind == "warning")
    assert mark(found.case, MU).kind == mark(found.case, LENGTH).kind == "assumed"


def with_spikes(record, step, random, size=15, count=4):
    places = random.integers(record.shape[1], size=(len(record), count))
    spikes = np.zeros_like(record)
    np.put_along_axis(spikes, places, size * step * random.choice([-1, 1], places.shape), axis=1)
    return record + spikes


def with_filled_gaps(record, step, random):
    times = np.arange(record.shape[1])
    is_kept = np.repeat(random.random(len(times) // 20) > 0.2, 20)
    return np.array([np.interp(times, times[is_kept], each[is_kept]) for each in record])


# Each takes a record, the standard deviation of its increments, and a source of random numbers.
FLAWS = {
    "as spikes": with_spikes,
    "straight lines": with_filled_gaps,
    "repeat the value": lambda record, step, random: np.repeat(record[:, ::2], 2, axis=1),
    "resolution is coarse": lambda record, step, random: np.round(record / step * 3) * step / 3,
    "sensor's noise": lambda record, step, random: random.normal(record, step),
    "cup's inertia": lambda record, step, random: scipy.signal.filtfilt([0.5], [1, -0.5], record),
}


@pytest.mark.parametrize(
    "words",
    [words if words == "as spikes" else pytest.param(words, marks=heavy) for words in FLAWS],
)
def test_a_flaw_is_named_and_does_not_pass_for_bursts(words):
    components = "u" if words == "as spikes" else "uvw"
    for mu in (0.5, 0.0) if len(components) > 1 else (0.0,):
        record = records(mu, components=components)[0]
        flawed = FLAWS[words](record, np.diff(record).std(), np.random.default_rng(0))
        found = fitted(flawed, bispectrum="quadratic")
        assert words in flaws(found)
        assert abs(found.intermittency_mu.value - mu) < max(0.1, found.intermittency_mu.interval)


@heavy
def test_noise_that_cannot_be_measured_is_warned_of():
    record = records(components="uvw")[0]
    noisy = np.random.default_rng(0).normal(record, 0.5 * np.diff(record).std())
    assert "mu is too low" in flaws(fitted(noisy, bispectrum="quadratic"))


@heavy
def test_spikes_that_are_too_small_to_leave_out_are_warned_of():
    record = records(0.0, components="uvw")[0]
    flawed = with_spikes(record, np.diff(record).std(), np.random.default_rng(0), size=6, count=8)
    assert "small spikes" in flaws(fitted(flawed, bispectrum="quadratic"))


@heavy
def test_a_change_of_weather_between_periods_is_no_burst():
    calm, rough = records(0.0, count=2)[:, 0]
    found = fitted([np.append(calm, 12 + 3 * (rough - 12))], period=600.0, bispectrum="quadratic")
    assert found.case.wind.intermittency is None


def test_a_number_in_place_of_the_flag_is_refused():
    with pytest.raises(wf.InputError, match="True or False"):
        wf.fit({"u": records()[0, 0]}, rate=RATE, intermittency=0.5)


@heavy
def test_the_error_bars_hold():
    scores = []
    for record in records(count=40, components="uvw"):
        found = fitted(record)
        mu, length = found.intermittency_mu, found.intermittency_length
        scores.append([abs(mu.value - 0.5) / mu.error, abs(mu.value - 0.5) / mu.interval])
        if length is None:
            scores[-1] += [np.nan, np.nan]
        else:
            off = length.value * abs(np.log(length.value / 300))
            scores[-1] += [off / length.error, off / length.interval]
    within = [np.mean(each[np.isfinite(each)] < 1) for each in np.transpose(scores)]
    print("within one error and the interval, for mu and for the length:", within)
    # Three standard deviations below 68 % and 95 % of 40.
    assert min(within[::2]) > 0.46
    assert min(within[1::2]) > 0.84


@heavy
@pytest.mark.skipif(not SONIC.exists(), reason="needs ../shared/data")
def test_the_simulated_increments_follow_the_sonic_record(tmp_path):
    command("fit", SONIC, "--intermittency", "-o", tmp_path / "site.toml")
    case = wf.load_case(tmp_path / "site.toml")
    wind = wf.fields(case, realizations=400).compute()
    record = next(open_record(SONIC).periods(None, None)).transpose(1, 2, 0).copy()
    rotate(record)
    lags = np.unique(np.geomspace(2, 200, 24).round().astype(int))
    for name, series in zip("uvw", record[0], strict=True):
        measured = [scipy.stats.kurtosis(series[lag:] - series[:-lag]) + 3 for lag in lags]
        ratios = wind.wavefield.increments(name, lag=lags / 20).kurtosis.values / measured
        moments = wind.wavefield.moments(name)
        stated = wind.wavefield.target.moments(name)
        print(name, ratios.round(3))
        assert abs(ratios - 1).max() < 0.2
        for key in ("skewness", "asymmetry", "kurtosis"):
            assert abs(moments[key] - stated[key]) < 4 * moments[f"{key}_error"]
