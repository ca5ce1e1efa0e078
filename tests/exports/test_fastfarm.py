"""A wind farm's boxes, read as FAST.Farm reads them, and by FAST.Farm itself."""

import logging
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import wavefield as wf
from tests.exports.test_solvers_run import with_settings
from tests.helpers import fastfarm
from tests.helpers.fastfarm import farm_lines, frozen_wind, nodes
from tests.helpers.openfast import inflowwind_input, read_bts, run
from tests.helpers.support import PIPELINES
from wavefield.case.changes import case_keys, changed_case
from wavefield.exports import blocks

SPEED = 10.0
TABLE = "x,y,diameter,hub_height\n0,-60,60,50\n403.7,40,50,60\n"


def farm(**changes):
    plane = {"width": 240, "height": 100, "ny": 25, "nz": 11, "bottom": 4}
    small = {"domain.plane": plane, "domain.duration": 30, "wind.height": 54}
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return changed_case(case_keys(PIPELINES / "farm.toml"), small | changes)


@pytest.fixture(scope="module")
def wind():
    return wf.fields(farm(domain__mixing="matrix", domain__plane__tower=True), order=2).compute()


@pytest.fixture
def export(tmp_path, caplog):
    """Export with a table of turbines, and return what is printed."""
    caplog.set_level(logging.INFO, "wavefield")

    def export(wind, name, table=TABLE, **options):
        (tmp_path / "turbines.csv").write_text(table)
        wf.export(wind, tmp_path / name, turbines=tmp_path / "turbines.csv", **options)
        return caplog.messages[-1]

    return export


def box_at(path, x, y, z, time):
    """Return a periodic box's velocity at nodes that need no interpolation, as InflowWind does."""
    head, speeds, _ = read_bts(path)
    assert head["kind"] == 8
    places = [
        y / head["dy"] + (head["ny"] - 1) / 2,
        (z - head["bottom"]) / head["dz"],
        (time - x / head["speed"]) / head["dt"],
    ]
    columns, rows, steps = indices = [np.rint(place).astype(int) for place in places]
    for place, index in zip(places, indices, strict=True):
        assert place == pytest.approx(index, abs=1e-3)
    assert min(columns.min(), rows.min()) >= 0
    return np.moveaxis(speeds[:, columns][:, :, rows][..., steps % head["steps"]], 3, 1)


@pytest.mark.parametrize("name", ["one.bts", "wind/Low.bts"])
def test_every_node_of_every_domain_gets_the_one_frozen_wind(
    name, wind, export, tmp_path, monkeypatch
):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 40_000)
    settings, turbines = farm_lines(export(wind, name, low_spacing=35, low_time_step=1.8))
    is_one_box = name == "one.bts"
    assert settings["Mod_AmbWind"] == (2 if is_one_box else 3)
    # 1.75 s would not divide the period.
    assert [settings[key] for key in ("DT_Low", "dY_Low", "dZ_Low")] == [1.5, 30, 30]
    plane = wind.isel(realization=0)
    low = nodes(settings, "Low")
    expected = frozen_wind(plane, SPEED, *low, time=4.5)
    assert abs(box_at(tmp_path / name, *low, time=4.5) - expected).max() < 5e-4
    for number, turbine in enumerate(turbines, 1):
        x, y, z = high = nodes(settings | turbine, "High")
        if is_one_box:
            found = box_at(tmp_path / name, x, y, z, time=2.25)
        else:
            path = tmp_path / f"wind/HighT{number}.bts"
            found = box_at(path, x - turbine["WT_X"], y - turbine["WT_Y"], z, time=2.25)
        assert abs(found - frozen_wind(plane, SPEED, *high, time=2.25)).max() < 5e-4
        assert all(a[0] <= b[0] and b[-1] <= a[-1] for a, b in zip(low, high, strict=True))
        for axis, centre in ((x, turbine["WT_X"]), (y, turbine["WT_Y"])):
            assert axis[0] <= centre - 36 < centre + 36 <= axis[-1]
        assert z[-1] >= 90


def test_the_coarse_steps_follow_the_manual_and_an_even_grid_stays_centred(wind, export, tmp_path):
    # With D = 50 m, the limits are 6.3 m, which is under the plane's own step, and 0.95 s.
    settings, _ = farm_lines(export(wind, "a/Low.bts"))
    assert [settings[key] for key in ("DT_Low", "dX_Low", "dY_Low")] == [0.75, 7.5, 10]
    even = wind.drop_dims("tower_z").isel(y=slice(1, None))
    even = even.assign_coords(y=even.y - 5)
    settings, _ = farm_lines(export(even, "b/Low.bts", low_spacing=45))
    assert settings["dY_Low"] == 30
    low = nodes(settings, "Low")
    expected = frozen_wind(even.isel(realization=0), SPEED, *low, time=0)
    assert abs(box_at(tmp_path / "b/Low.bts", *low, time=0) - expected).max() < 5e-4


def test_a_turbine_between_two_columns_is_told_whose_wind_it_gets(wind, export, tmp_path, caplog):
    _, (turbine,) = farm_lines(export(wind, "Low.bts", "WT_X;WT_Y;diameter;file\n5;23;60;a b.fst"))
    assert "row 2: the turbine at y = 23 m gets the wind of y = 20 m" in caplog.text
    assert "so the hubs are at z = 54 m" in caplog.text
    assert b"gets the wind of y = 20 m" in (tmp_path / "HighT1.bts").read_bytes()[:300]
    assert (turbine["WT_FASTInFile"], turbine["Y0_High"]) == ("a b.fst", 23 - 50)


@pytest.mark.services
def test_each_realization_has_a_folder_and_a_veer_is_the_whole_boxs(export, tmp_path, client):
    veering = farm(wind__veer=0.2, wind__upflow=4, domain__duration=4, ensemble__realizations=2)
    wind = wf.fields(veering, order=2).compute()
    with pytest.raises(wf.InputError, match="boxes of one realization, not 2"):
        export(wind, "Low.bts")
    settings, (first, _) = farm_lines(export(wind, "w{realization}/Low.bts", client=client))
    wf.export(wind, tmp_path / "whole.bts", realizations=1)
    x, y, z = nodes(settings | first, "High")
    whole = box_at(tmp_path / "whole.bts", x, y, z, time=1)
    assert abs(box_at(tmp_path / "w1/HighT1.bts", x, y + 60, z, time=1) - whole).max() < 1e-3
    with pytest.raises(wf.InputError, match=r"Low\.bts exists"):
        export(wind, "w{realization}/Low.bts")


@pytest.mark.parametrize(
    ("name", "row", "options", "words"),
    [
        ("w/Low.bts", "0,90,60,50", {}, "row 2: this turbine needs wind from y = 40 to 140 m"),
        ("w/Low.bts", "0,0,60,80", {}, "needs wind up to z = 116 m"),
        ("w/Low.bts", "0,0,60,32", {}, "reaches down to z = 2 m"),
        ("w/Low.bts", "0,0,-60,50", {}, "diameter above 0"),
        ("w/Low.bts", "512000,0,60,50", {}, "not on a map"),
        ("w/Low.bts", "0,0,60,50\n0,0,60,50", {}, "row 3: the place .* is in row 2 too"),
        ("w/Low.bts", "0,0,60,50", {"scale": "hub"}, "a factor of its own"),
        ("w/Low.bts", "0,0,60,50", {"low_spacing": 5}, "at least the plane's own step, 10 m"),
        ("w/Low.bts", "0,0,60,50", {"low_time_step": float("nan")}, "give a number in s"),
        ("low.bts", "0,0,60,50", {}, "FOLDER/Low.bts"),
        ("one.wnd", "0,0,60,50", {}, "does not go with one.wnd"),
    ],
)
def test_a_farm_that_the_boxes_cannot_serve_is_refused(
    name, row, options, words, wind, export, tmp_path
):
    with pytest.raises(wf.InputError, match=words):
        export(wind, name, f"x,y,diameter,hub_height\n{row}\n", **options)
    assert [path.name for path in tmp_path.iterdir()] == ["turbines.csv"]


def test_a_window_of_time_and_an_idle_option_are_refused(wind, export, tmp_path):
    with pytest.raises(wf.InputError, match="needs a periodic wind"):
        export(wind.isel(time=slice(100)), "one.bts")
    with pytest.raises(wf.InputError, match="go with --turbines"):
        wf.export(wind, tmp_path / "one.bts", low_spacing=20)


@pytest.mark.heavy
@pytest.mark.skipif(
    not (shutil.which("FAST.Farm") and "WAVEFIELD_TURBINE" in os.environ),
    reason="needs FAST.Farm 5 on the PATH, and WAVEFIELD_TURBINE: a folder with one .fst, of a "
    "turbine up to 290 m tall",
)
@pytest.mark.parametrize("name", ["one.bts", "wind/Low.bts"])
def test_fast_farm_runs_two_turbines_for_a_minute(name, export, tmp_path):
    (model,) = shutil.copytree(Path(os.environ["WAVEFIELD_TURBINE"]), tmp_path / "t").rglob("*.fst")
    plane = {"width": 900, "height": 360, "ny": 61, "nz": 25, "bottom": 4}
    case = farm(domain__plane=plane, domain__duration=100, wind__height=150)
    wind = wf.run(case, tmp_path / "farm.zarr").isel(realization=0)
    # The second stands between two time steps' x, and no wake reaches it within the minute.
    table = f"x,y,diameter,file\n120,-90,245,{model}\n1403.7,135,245,{model}\n"
    printed = export(tmp_path / "farm.zarr", name, table, low_spacing=30)
    settings, turbines = farm_lines(printed)
    low = nodes(settings, "Low")
    mast = [low[0][70], low[1][9], low[2][5]]
    inflowwind_input(tmp_path / "farm_inflow.dat", printed.partition("FAST.Farm:")[0])
    masts = dict(zip(("WindVelX", "WindVelY", "WindVelZ"), mast, strict=True))
    period = 5 * settings["DT_Low"]
    fastfarm.farm_input(tmp_path / "farm.fstf", printed, WrDisDT=period, **masts)
    # What each turbine's own InflowWind gets, at a point that is relative to its tower.
    inflowwind_input(model.with_name("ours.dat"), "", WindVyiList=45, WindVziList=94)
    changes = {"DT_Out": 0.25, "TStart": 0, "OutFileFmt": 1, "OutFmt": '"ES14.6E2"'}
    model.write_text(with_settings(model.read_text(), InflowFile='"ours.dat"', **changes))
    assert "terminated normally" in run("FAST.Farm", "farm.fstf", folder=tmp_path)

    out = fastfarm.read_channels(tmp_path / "farm.out")
    assert out["Time"][-1] == pytest.approx(60)
    assert min(out["RtCtAvgT1"][-1], out["RtCtAvgT2"][-1]) > 0.1
    ambient = [frozen_wind(wind, SPEED, *([each] for each in mast), time) for time in out["Time"]]
    found = np.transpose([out[f"W1VAmb{axis}"] for axis in "XYZ"])
    errors = [abs(found - np.reshape(ambient, (-1, 3))).max()]
    for number, turbine in enumerate(turbines, 1):
        high = nodes(settings | turbine, "High")
        snapshots = sorted(tmp_path.glob(f"vtk_ff/farm.HighT{number}.Dis.*.vtk"))
        assert len(snapshots) >= 3
        for count, file in enumerate(snapshots):
            # These files have two decimals.
            expected = frozen_wind(wind, SPEED, *high, count * period)
            assert abs(fastfarm.read_vtk(file) - expected).max() < 5e-3 + 5e-4
        # In one box the second tower stands between two nodes, which OpenFAST interpolates.
        if number == 1 or name != "one.bts":
            own = fastfarm.read_channels(tmp_path / f"farm.T{number}.out")
            passed = turbine["WT_X"] - SPEED * own["Time"]
            expected = frozen_wind(wind, SPEED, passed, [turbine["WT_Y"] + 45], [94], time=0)
            errors.append(abs(own["Wind1VelX"] - expected[0].ravel()).max())
    print(f"largest errors in m/s, in the coarse domain and at the turbines: {errors}")
    assert max(errors) < 5e-4
