"""An opened file beside the wind that it was written from: estimators, figures and exports."""

import numpy as np
import pytest
import xarray as xr

import wavefield
from wavefield.solver_files.backend import SolverFileBackend

IEC = {"spectrum": {"model": "iec", "turbulence_class": "B"}, "coherence": {"model": "iec"}}
# In m/s: a step of the files' integers.
ROUNDING = 2e-3


def opened(path, **options):
    return xr.open_dataset(path, engine=SolverFileBackend, **options)


def exported(folder, **direction):
    plane = {"width": 30, "height": 40, "ny": 4, "nz": 3, "tower": True}
    case = wavefield.Case(
        domain={"plane": plane, "duration": 64, "time_step": 0.5},
        wind={"mean_speed": 11, "height": 70, "shear_exponent": 0.2, **direction},
        components={"u": IEC, "v": IEC, "w": IEC},
    )
    ours = wavefield.fields(case, realizations=2).load()
    for suffix in ("bts", "wnd"):
        wavefield.export(ours, folder / f"{{realization}}.{suffix}")
    return ours, folder


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("straight"))


@pytest.fixture(scope="module")
def turned(tmp_path_factory):
    return exported(tmp_path_factory.mktemp("turned"), flow_angle=20, veer=0.1, upflow=8)


def assert_same_wind(found, wanted):
    for name in wanted:
        np.testing.assert_allclose(found[name], wanted[name], atol=ROUNDING)
    for name in set(wanted.coords) - {"realization"}:
        np.testing.assert_allclose(found[name], wanted[name], atol=ROUNDING)


@pytest.mark.parametrize("suffix", ["bts", "wnd"])
def test_fluctuations_are_those_of_the_store(straight, turned, suffix):
    for ours, folder in (straight, turned):
        found = opened(folder / f"1.{suffix}", fluctuations=True)
        assert set(found.coords) == set(ours.coords)
        assert_same_wind(found, ours.isel(realization=[1]))
        velocity = ours.isel(realization=[1]).wavefield.total_velocity()
        for wind in (found, opened(folder / f"1.{suffix}")):
            assert_same_wind(wind.wavefield.total_velocity(), velocity.reset_coords(drop=True))


def test_estimators_on_several_files_give_the_stores_statistics(straight):
    ours, folder = straight
    files = xr.open_mfdataset(
        sorted(folder.glob("*.bts")),
        engine=SolverFileBackend,
        combine="nested",
        concat_dim="realization",
    )
    nodes = {"y": xr.Variable("node", [0, 3]), "z": xr.Variable("node", [2, 0])}
    for estimate in (
        lambda wind: wind.wavefield.moments("u_tower"),
        lambda wind: wind.wavefield.peaks(),
        lambda wind: wind.isel(y=0, z=0).wavefield.peaks(),
        lambda wind: wind.isel(nodes).wavefield.peaks(),
        lambda wind: wind.wavefield.spectrum("v").to_dataset(),
        lambda wind: wind.wavefield.histogram(bins=[-20, 0.5, 20])[["cdf"]].mean(["y", "z"]),
    ):
        assert_same_wind(estimate(files), estimate(ours))


def test_figures_need_no_targets(straight):
    _, folder = straight
    wind = opened(folder / "0.wnd")
    point = wind.isel(y=0, z=0)
    estimate, gaussian = point.wavefield.plot.histogram().axes[0].lines
    velocity, density = gaussian.get_data()
    std = float(point.u.std())
    assert density.max() == pytest.approx(1 / (std * np.sqrt(2 * np.pi)), rel=0.01)
    assert np.trapezoid(estimate.get_ydata(), velocity) == pytest.approx(1)
    speeds = wind.wavefield.plot.profiles().axes[0].lines[0].get_xdata()
    assert speeds[:3] == pytest.approx(11 * (wind.z.values / 70) ** 0.2, abs=ROUNDING)
    with pytest.raises(wavefield.InputError, match="a solver's file states none"):
        wind.wavefield.target.spectrum()


def test_statistics_along_fixed_axes_say_so_if_the_wind_is_turned(turned):
    _, folder = turned
    with pytest.warns(UserWarning, match="up to 22° off the x axis"):
        opened(folder / "0.bts").wavefield.spectrum()


@pytest.mark.parametrize("fluctuations", [False, True])
def test_an_opened_file_exports_as_the_same_wind(turned, tmp_path, fluctuations):
    _, folder = turned
    wind = opened(folder / "0.bts", fluctuations=fluctuations)
    totals = opened(folder / "0.bts")
    wavefield.export(wind, tmp_path / "again.wnd")
    assert_same_wind(opened(tmp_path / "again.wnd"), totals)
    assert opened(tmp_path / "again.wnd").period == 64

    with pytest.raises(wavefield.InputError, match=r"A solver's file has none|includes the mean"):
        wavefield.export(wind, tmp_path / "scaled.bts", scale="hub")

    window = {"time": slice(100)}
    wavefield.export(wind.isel(window), tmp_path / "window.bts")
    not_periodic = opened(tmp_path / "window.bts", fluctuations=fluctuations)
    wavefield.export(not_periodic, tmp_path / "again.bts")
    assert_same_wind(opened(tmp_path / "again.bts"), totals.isel(window))
    assert opened(tmp_path / "again.bts").period == 0


def test_totals_that_have_lost_their_mean_give_no_gust_factor_and_no_file(straight, tmp_path):
    _, folder = straight
    wind = opened(folder / "0.bts")
    with xr.set_options(keep_attrs=True):
        gusts = wind - wind.mean("time")
    assert "gust_factor" not in gusts.wavefield.peaks()
    with pytest.raises(wavefield.InputError, match="fluctuations=True"):
        wavefield.export(gusts, tmp_path / "gusts.bts")
