"""What is opened, beside what TurbSim wrote and what InflowWind reads."""

import numpy as np
import pytest
import xarray as xr

from tests.helpers.openfast import inflowwind, needs_openfast, turbsim, turbsim_input
from tests.helpers.wind_files import WND_HEADERS, write_wnd
from wavefield.solver_files.backend import SolverFileBackend

pytestmark = [needs_openfast, pytest.mark.services]


def opened(path, **options):
    return xr.open_dataset(path, engine=SolverFileBackend, **options)


@pytest.mark.parametrize("usable_time", ['"ALL"', 31])
def test_turbsims_two_files_hold_one_wind(tmp_path, usable_time):
    settings = {"WrBLFF": True, "WrADTWR": True, "HFlowAng": 15, "VFlowAng": 8, "GridHeight": 60}
    _, grid, tower = turbsim(turbsim_input(tmp_path / "t.inp", UsableTime=usable_time, **settings))
    for suffix in ("bts", "wnd"):
        wind = opened(tmp_path / f"t.{suffix}").isel(realization=0)
        assert wind[["u", "v", "w"]].to_array().values == pytest.approx(grid, abs=2e-3)
        at_tower = wind[["u_tower", "v_tower", "w_tower"]].to_array().values
        assert at_tower == pytest.approx(tower, abs=2e-3)
        assert wind.z.values.tolist() == [30, 45, 60, 75, 90]
        assert wind.period == (64 if usable_time == '"ALL"' else 0)


def test_inflowwind_reads_turbsims_tower_with_the_opposite_v(tmp_path):
    turbsim(turbsim_input(tmp_path / "t.inp", WrBLFF=True, WrADTWR=True))
    lines = 'InflowWind:\n  4 WindType\n  "t" FilenameRoot\n  True TowerFile\n'
    read = inflowwind(tmp_path, lines, [[0, 0, 30]], 10, 0.5)
    wind = opened(tmp_path / "t.wnd").sel(tower_z=30, realization=0).isel(time=slice(10))
    assert read[0, 0] == pytest.approx(wind.u_tower.values, abs=1e-4)
    assert read[1, 0] == pytest.approx(-wind.v_tower.values, abs=1e-4)
    assert "opposite sign" in wind.notes


@pytest.mark.parametrize(("model", "components"), WND_HEADERS)
def test_inflowwind_reads_each_header_alike(tmp_path, model, components):
    path = write_wnd(
        tmp_path / "w.wnd",
        model=model,
        components=components,
        steps=11,
        clockwise="T",
        ending="PERIODIC\nBLADED LEFT-HAND RULE",
    )
    lines = 'InflowWind:\n  4 WindType\n  "w" FilenameRoot\n'
    read = inflowwind(tmp_path, lines, [[0, -5, 50], [0, 5, 50]], 11, 0.05)
    wind = opened(path).sel(realization=0, y=[-5, 5], z=50)
    np.testing.assert_allclose(read[:components], wind.to_array(), atol=1e-4)
