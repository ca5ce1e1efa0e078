"""One profile, through `mean_speed` at `height`, from which every point and model takes speeds."""

import dataclasses
import math
import pickle

import numpy as np
import pytest

import wavefield as wf
from tests.helpers.structures import frame_case
from wavefield.engines.structure.target import PointwiseTarget
from wavefield.engines.structure.unique_points import unique_points_of
from wavefield.models import Davenport, Kaimal, Wind

LOW = {"mean_speed": 15.0, "height": 2.0, "roughness_length": 0.3}
HEIGHTS = np.array([1.0, 2.0, 3.0, 5.0, 20.0])
TABLE = {"heights": (2.0, 5.0, 20.0), "speeds": (10.0, 14.0, 20.0)}


def mast(wind, spectrum="n400", heights=HEIGHTS):
    u = {"spectrum": {"model": spectrum}, "bispectrum": None}
    return frame_case(wind, u, False, structure=[(0, 0, z) for z in heights])


def spectra(case):
    """Return V over (point, row), and each point's σ over all frequencies."""
    unique_points, site = unique_points_of(case.points)
    target = PointwiseTarget(case, ("u",), unique_points)
    power, variance = zip(
        *(target.spectrum("u", at) for at in unique_points.level[site]), strict=True
    )
    return np.array(power), np.sqrt(variance)


@pytest.mark.parametrize(
    ("profile", "law"),
    [
        ({}, lambda z: 15 * np.log(z / 0.3) / math.log(2 / 0.3)),
        ({"shear_exponent": 0.25}, lambda z: 15 * (z / 2) ** 0.25),
        ({"profile": TABLE}, lambda z: 1.5 * np.interp(z, *TABLE.values())),
        ({"profile": "uniform"}, lambda z: 15 + 0 * z),
    ],
)
def test_it_passes_through_a_speed_that_is_stated_below_the_minimum_height(profile, law):
    assert mast(LOW | profile).points.mean_speed == pytest.approx(law(np.maximum(HEIGHTS, 2)))


def test_a_speed_at_two_metres_is_carried_up_with_a_warning(tmp_path):
    case = mast(LOW)
    assert case.points.mean_speed[-1] == pytest.approx(33.2, abs=0.05)
    assert "it gives 33.2 m/s at 20 m" in " ".join(wf.plan(case, tmp_path).warnings)


@pytest.mark.parametrize("spectrum", ["n400", "eurocode", "kaimal", "davenport"])
def test_one_wind_is_the_same_at_whichever_height_it_is_stated(spectrum):
    high = LOW | {"height": 20.0, "mean_speed": 15 * math.log(20 / 0.3) / math.log(2 / 0.3)}
    stated_low, stated_high = (spectra(mast(wind, spectrum, [5, 20, 90])) for wind in (LOW, high))
    assert stated_low[0] == pytest.approx(stated_high[0])


def test_the_codes_intensity_is_constant_below_the_minimum_height():
    case = mast(LOW, "eurocode")
    intensity = 1 / np.log(np.maximum(HEIGHTS, 5) / 0.3)
    assert spectra(case)[1] / case.points.mean_speed == pytest.approx(intensity)


def test_a_tables_levels_are_read_where_its_speeds_are():
    case = mast(LOW | {"profile": TABLE | {"std_u": (2.0, 2.6, 3.0)}})
    assert spectra(case)[1] == pytest.approx(1.5 * np.array([2, 2, 2.2, 2.6, 3]))


def test_basic_speed_keeps_the_eurocodes_profile_below_the_minimum_height():
    keys = {"mean_speed": None, "basic_speed": 25.0, "height": 2.0, "roughness_length": 0.3}
    case = mast(keys)
    slope = 25 * 0.19 * (0.3 / 0.05) ** 0.07
    assert case.points.mean_speed == pytest.approx(slope * np.log(np.maximum(HEIGHTS, 5) / 0.3))
    assert case.wind.mean_speed == pytest.approx(case.points.mean_speed[1])
    assert Kaimal().variance(case.wind, "u") == pytest.approx(6 * (0.4 * slope) ** 2)
    assert Davenport().length(case.wind, "u") == pytest.approx(
        1200 * math.log(5 / 0.3) / math.log(10 / 0.3)
    )


@pytest.mark.parametrize(
    ("profile", "at_ten_metres"),
    [
        ({"shear_exponent": 0.3}, 40 * 0.1**0.3),
        ({"profile": "uniform"}, 40),
        ({"profile": {"heights": (10.0, 100.0), "speeds": (22.0, 40.0)}}, 22),
        ({}, 40 * math.log(10 / 0.03) / math.log(100 / 0.03)),
    ],
)
def test_davenport_takes_the_cases_own_speed_at_ten_metres(profile, at_ten_metres):
    wind = {"mean_speed": 40.0, "height": 100.0, "roughness_length": 0.03} | profile
    hertz = np.arange(1, 64) / 64
    n = 1200 * hertz / at_ten_metres
    variance = 6 * (0.4 * 40 / math.log(100 / 0.03)) ** 2
    one_sided = variance * 2 / 3 * n**2 / (1 + n**2) ** (4 / 3) / hertz
    assert spectra(mast(wind, "davenport", [100]))[0][0] == pytest.approx(one_sided / 64 / 2)


def test_davenport_is_refused_a_table_that_does_not_reach_ten_metres():
    lidar = {"profile": {"heights": (40.0, 100.0), "speeds": (30.0, 40.0)}}
    with pytest.raises(wf.InputError, match="speed at 10 m, where the profile's table gives no"):
        spectra(mast(lidar, "davenport", [60]))


def test_a_table_with_a_dip_is_warned_of(tmp_path):
    def warnings(*speeds):
        table = {"heights": (25.0, 60.0, 100.0, 150.0), "speeds": speeds}
        return " ".join(wf.plan(mast({"profile": table}, heights=[60]), tmp_path).warnings)

    assert "falls from 40 to 37 m/s at 100 m" in warnings(30, 40, 37, 42)
    assert "TurbSim" not in warnings(30, 40, 37, 42)
    assert "falls from" not in warnings(30, 40, 37, 33)


def test_a_wind_from_basic_speed_can_be_changed():
    site = {"height": 60.0, "terrain_category": "II"}
    wind = Wind(basic_speed=26.0, **site)
    in_a_case = frame_case(site | {"mean_speed": None, "roughness_length": None, "basic_speed": 26})
    slower = Wind(basic_speed=20.0, **site).mean_speed
    assert slower == pytest.approx(20 * 0.19 * math.log(60 / 0.05))
    for each in (wind, in_a_case.wind, pickle.loads(pickle.dumps(wind))):
        assert dataclasses.replace(each, basic_speed=20).mean_speed == slower
        assert dataclasses.replace(each, basic_speed=20, mean_speed=None).mean_speed == slower
        assert dataclasses.replace(each, basic_speed=None, mean_speed=30).mean_speed == 30
        lower = dataclasses.replace(each, height=10.0, terrain_category="I")
        assert lower.mean_speed == Wind(None, 10.0, None, "I", None, 26.0).mean_speed
        with pytest.raises(wf.InputError, match="set the other to None"):
            dataclasses.replace(each, mean_speed=30)
    changed = dataclasses.replace(in_a_case.wind, basic_speed=20)
    assert dataclasses.replace(in_a_case, wind=changed).points.mean_speed[0] == slower
    keys = site | {"heading": 0, "mean_speed": None, "basic_speed": 20}
    assert dataclasses.replace(in_a_case, wind=keys).wind.mean_speed == slower
    with pytest.raises(wf.InputError, match="'mean_speed' is missing"):
        Wind(mean_speed=None)


def test_a_node_below_the_ground_is_refused_with_the_way_out():
    with pytest.raises(wf.InputError, match=r'2 nodes lie below it.*below_ground = "drop"'):
        mast({}, heights=[-8, -3, 20])


def test_the_target_coherence_of_any_pair_is_the_fields(tmp_path, client):
    wind = {"roughness_length": None, "terrain_category": "IV"}
    u = {"coherence": {"model": "iec", "exponent": 0.5}, "bispectrum": None}
    case = frame_case(wind, u, False, structure=[(3 * i, i, 1) for i in range(12)])
    wf.run(case, tmp_path / "wind.zarr", client=client)
    pairs = np.column_stack(np.triu_indices(12, 1))
    names = [(str(a + 1), str(b + 1)) for a, b in pairs]
    found = wf.open_store(tmp_path / "wind.zarr").wavefield.target.coherence("u", pairs=names)
    hertz, steps, angle = np.arange(1, 64) / 64, np.diff(pairs), math.radians(60)
    along = steps * (3 * math.cos(angle) + math.sin(angle))
    across = steps * abs(math.cos(angle) - 3 * math.sin(angle))
    # In terrain IV, the nodes take the wind at 10 m.
    decay = 12 * across * (across / 10) ** 0.5 * np.hypot(hertz / 40, 0.12 / (8.1 * 42))
    assert found.values == pytest.approx(np.exp(-decay - 2j * np.pi * hertz * along / 40))
