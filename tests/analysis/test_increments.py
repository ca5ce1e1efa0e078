"""`increments()`, its target and its figure."""

import numpy as np
import pytest
import scipy.stats
import xarray as xr

import wavefield as wf
from tests.helpers.burst_pools import CASES as BURSTING
from tests.helpers.burst_pools import USUAL
from tests.helpers.point_stores import SITE, TIMES, U
from tests.helpers.stores import SKEWED, line_case, point_case, ring_case
from wavefield.analysis import increment_targets

MOMENTS = ("variance", "skewness", "kurtosis")
BANDED = wf.models.Banded(
    edges=(0, 0.002, 0.1), real=((0.2,), (0.3, 0.1)), imaginary=((0,), (-0.3, -0.2)), kurtosis=3.8
)


def mast(bispectrum, heights=(10.0, 60.0), **wind):
    return wf.Case(
        domain=TIMES | {"structure": [[0.0, 0.0, z] for z in heights]},
        wind=SITE | {"heading": 0.0} | wind,
        components={"u": U | {"bispectrum": bispectrum}},
    )


def record(values, step=0.1):
    return xr.Dataset({"u": ("time", values)}, {"time": step * np.arange(len(values))})


def assert_on_target(wind, **arguments):
    found = wind.wavefield.increments(**arguments)
    wanted = wind.wavefield.target.increments(**arguments)
    assert set(found.coords) == set(wanted.coords)
    xr.testing.assert_identical(found.lag, wanted.lag)
    for key in MOMENTS:
        assert found[key].dims == wanted[key].dims
        assert (abs(found[key] - wanted[key]) < 4 * found[f"{key}_error"] + 1e-6).all(), key


def test_a_record_with_a_mean_and_a_trend_has_scipys_moments():
    values = 12 + np.random.default_rng(1).gamma(2, size=500).cumsum() / 10
    found = record(values).wavefield.increments(lag=[0.1, 0.3, 2.04])
    assert found.lag.values.tolist() == [0.1, 0.3, 2.0]
    for lag, steps in ((0.1, 1), (0.3, 3), (2.0, 20)):
        change = values[steps:] - values[:-steps]
        wanted = [change.var(), scipy.stats.skew(change), scipy.stats.kurtosis(change) + 3]
        np.testing.assert_allclose([found[key].sel(lag=lag) for key in MOMENTS], wanted, 1e-7)
    assert found.kurtosis_error.isnull().all()
    assert len(record(values).wavefield.plot.increments().axes) == 3


@pytest.mark.parametrize("lag", [0, 0.04, -1, 50, np.nan, [], "1 s", [[1]]])
def test_an_impossible_lag_is_refused(lag):
    with pytest.raises(wf.InputError, match="lag"):
        record(np.arange(500.0)).wavefield.increments(lag=lag)


def test_it_is_lazy_and_the_chunks_do_not_matter():
    wind = wf.fields(line_case(count=6))
    found = wind.chunk(x=5, time=50).wavefield.increments()
    assert found.kurtosis.chunks is not None
    xr.testing.assert_allclose(found.compute(), wind.compute().wavefield.increments())


CASES = {
    "fixed amplitudes": lambda: point_case(None, duration=32.0),
    "quadratic line": lambda: line_case(points=5),
    "banded with a kurtosis": lambda: mast(BANDED),
}


@pytest.mark.parametrize("name", CASES)
def test_an_ensemble_is_on_target(name):
    wind = wf.fields(CASES[name](), realizations=800).compute(scheduler="synchronous")
    assert_on_target(wind)
    assert_on_target(wind.isel(time=slice(5, None, 3)), lag=[1.5, 6])


def test_a_function_has_the_targets_of_the_table_that_it_becomes():
    def bispectrum(omega1, omega2):
        return (0.02 - 0.04j) / ((0.1 + omega1) * (0.1 + omega2)) ** (5 / 3)

    wind = wf.fields(mast(bispectrum), realizations=800).compute(scheduler="synchronous")
    assert (wind.wavefield.target.increments(lag=0.5).skewness > 0.02).all()
    assert_on_target(wind)


@pytest.mark.parametrize("name", ["line", pytest.param("gusty storm", marks=pytest.mark.heavy)])
def test_an_ensemble_with_bursts_is_on_target(name):
    wind = wf.fields(BURSTING[name](USUAL), realizations=400).compute(scheduler="synchronous")
    assert wind.wavefield.target.increments(lag=0.125).kurtosis > 4.3
    assert_on_target(wind)


def test_the_target_with_bursts_is_the_kurtosis_of_a_large_simulation():
    """The wanted values are those of a separate program's ensemble."""
    spectrum = {"model": "iec", "turbulence_class": "B"}
    case = wf.Case(
        domain={"points": 1, "duration": 600.0, "time_step": 0.1},
        wind={"mean_speed": 12.0, "height": 90.0, "heading": 90.0, "intermittency": USUAL},
        components={"u": {"spectrum": spectrum}},
    )
    wanted = wf.fields(case).wavefield.target.increments(lag=[0.1, 0.4, 1.6, 6.4])
    np.testing.assert_allclose(wanted.kurtosis, [5.27, 4.20, 3.40, 3.07], rtol=0.005)


def test_the_papers_bispectrum_fixes_no_kurtosis():
    wanted = wf.fields(ring_case()).wavefield.target.increments()
    assert wanted.kurtosis.isnull().all()
    assert wanted.skewness.notnull().all()


def test_many_heights_are_interpolated(monkeypatch):
    wind = wf.fields(mast(SKEWED, np.geomspace(5, 200, 24)))
    interpolated = wind.wavefield.target.increments(lag=[0.5, 8])
    monkeypatch.setattr(increment_targets, "_SOLVED_SPECTRA", 24)
    solved = wind.wavefield.target.increments(lag=[0.5, 8])
    xr.testing.assert_allclose(interpolated, solved, rtol=1e-3)
