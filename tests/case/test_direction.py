"""The keys of the wind's direction: what they give, what is refused, and what is said of them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wavefield as wf
from tests.helpers.directions import (
    STEADY,
    STORM,
    TURNING,
    rotated,
    storm_speed,
    storm_turn,
    with_wind,
)
from tests.helpers.storms import through
from tests.helpers.structures import frame_case, plane_case
from tests.helpers.support import small_case
from wavefield.case import identity
from wavefield.case.summary import summarize
from wavefield.case.warnings.plausibility import plausibility_warnings
from wavefield.models.direction import steady_flow_angles

CASE = frame_case()
PROFILE = {"heights": [10, 60, 200], "speeds": [30, 40, 46]}


def said(case):
    return " ".join([*plausibility_warnings(case, summarize(case, {})), *map(str, case.all_notes)])


def identity_of(case):
    return identity.fields_identity(case, {}, "seed")


def test_veer_is_clockwise_with_height():
    wind = frame_case({"flow_angle": 5.0, "veer": 0.1}).wind
    assert_allclose(steady_flow_angles(wind, np.array([20.0, 60, 160])), [9, 5, -5])


@pytest.mark.parametrize(
    ("header", "factor"), [("flow_angle", 1), ("Flow angle (rad)", np.pi / 180)]
)
def test_a_profiles_angles_are_sorted_and_unwrapped(tmp_path, header, factor):
    rows = [(200, 46, 20), (10, 30, 350), (60, 40, 10)]
    body = "".join(f"{z},{speed},{factor * angle}\n" for z, speed, angle in rows)
    (tmp_path / "mast.csv").write_text(f"z,speed,{header}\n{body}")
    case = frame_case({"profile": {"table": tmp_path / "mast.csv"}, "flow_angle": 2.0})
    assert_allclose(steady_flow_angles(case.wind, np.array([35.0, 130])) % 360, [2, 17])
    assert said(case) == ""


@pytest.mark.parametrize(
    ("header", "angles"),
    [("direction", [340, 10, 25]), ("WD (deg)", [340, 370, 385]), ("flow_angle", [30, 0, 345])],
)
def test_a_historys_table_and_its_lists_give_one_turn(tmp_path, header, angles):
    rows = zip(STORM["time"], STORM["speed"], angles, strict=True)
    (tmp_path / "storm.csv").write_text(
        f"time,speed,{header}\n" + "".join(f"{t},{u},{a}\n" for t, u, a in rows)
    )
    case = with_wind(plane_case(), history=tmp_path / "storm.csv")
    assert_allclose(case.wind.history.flow_angle_at(case.domain.time), storm_turn(case.domain.time))
    assert identity_of(case) == identity_of(with_wind(plane_case(), history=STORM))
    assert said(case) == ""


@pytest.mark.parametrize("cell", ["NNE", "", "-999"])
def test_a_vanes_column_that_cannot_be_read_leaves_the_case_as_without_it(tmp_path, cell):
    (tmp_path / "vane.csv").write_text(f"time,direction,speed\n0,200,40\n64,{cell},40\n")
    (tmp_path / "cup.csv").write_text("time,speed\n0,40\n64,40\n")
    case = frame_case({"history": tmp_path / "vane.csv"})
    assert "row 3" in said(case)
    assert "the wind does not turn" in said(case)
    assert identity_of(case) == identity_of(frame_case({"history": tmp_path / "cup.csv"}))


@pytest.mark.parametrize(
    ("wind", "words"),
    [
        ({"upflow": 90}, "upflow = 90: should be less than 90"),
        ({"flow_angle": "west"}, "flow_angle = 'west'"),
        ({"veer": float("nan")}, "veer = nan"),
        ({"veer": 0.1, "profile": PROFILE | {"flow_angles": [0, 1, 2]}}, "set the same thing"),
        ({"profile": PROFILE | {"flow_angles": [0, 1]}}, "flow_angles needs one value for each"),
        ({"profile": PROFILE | {"flow_angles": [0, 1, -999]}}, "flow_angles must lie within"),
        ({"history": STORM | {"flow_angle": [0, 1, 2]}}, "flow_angle and direction set the same"),
        ({"history": STORM | {"direction": [0, 1]}}, "one angle for each time"),
        ({"history": STORM | {"direction": [0, 1, float("nan")]}}, "one angle for each time"),
        ({"history": {"table": "a.csv", "direction": [0, 1]}}, "as one of its columns"),
    ],
)
def test_bad_keys_are_refused(wind, words):
    with pytest.raises(wf.InputError, match=words):
        frame_case(wind)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,speed,flow_angle,direction\n0,40,0,0\n64,40,1,1", "set the same thing"),
        ("time,speed,flow_angle\n0,40,0\n64,40,-999", "row 3: -999 degrees"),
    ],
)
def test_bad_columns_are_refused(tmp_path, text, words):
    (tmp_path / "storm.csv").write_text(text)
    with pytest.raises(wf.InputError, match=words):
        frame_case({"history": tmp_path / "storm.csv"})


def test_a_line_has_no_veer():
    with pytest.raises(wf.InputError, match="veer would have no effect"):
        with_wind(small_case(), veer=0.1)


@pytest.mark.parametrize(
    ("wind", "words"),
    [
        ({"veer": 5.0}, "for each 100 m, write 0.05"),
        ({"upflow": 0.14}, "in radians, write 8.02"),
        ({"flow_angle": 0.7854}, "in radians, write 45"),
        ({"upflow": 40.0}, "steeper"),
        ({"flow_angle": 80.0}, "change heading"),
        ({"profile": PROFILE | {"flow_angles": [0.1, 0, -0.2]}}, "If they are in radians"),
        ({"history": STORM | {"direction": [0, 170, 175]}}, "the shorter way round"),
    ],
)
def test_implausible_angles_get_a_warning(wind, words):
    assert words in said(frame_case(wind))


@pytest.mark.parametrize("angle", [0, 0.5, 1, 2, 2.5, 3, -3, 4, 5, 6, 8])
def test_usual_angles_get_none(angle):
    assert said(frame_case({"flow_angle": angle, "upflow": angle, "veer": 0.05})) == ""


def test_each_angle_has_its_own_fingerprint_and_the_same_steady_wind():
    level = {"profile": PROFILE, "history": {"time": STORM["time"], "speed": STORM["speed"]}}
    changes = [
        {},
        *({key: value} for key, value in STEADY.items()),
        {"profile": PROFILE | {"flow_angles": [5, 0, -5]}},
        {"history": STORM},
        {"history": STORM | {"direction": [0, 10, 25]}},
    ]
    identities = [identity_of(frame_case(level | change)) for change in changes]
    assert len(set(map(identity.fingerprint, identities))) == len(changes)
    assert all(
        identity.steady_wind(each) == identity.steady_wind(identities[0]) for each in identities
    )


def test_the_plan_shows_the_direction():
    plan = wf.plan(with_wind(plane_case(), **TURNING))
    text = " ".join(str(plan).split())
    assert "23.25° at z = 55 m to 0.75° at z = 205 m" in text
    assert "adds -14.83° to 30°" in text
    assert "8° above the horizontal" in text
    assert plan.summary.upflow == 8


TIME = np.arange(256) / 4
GUSTS = np.array([np.cos(2 * np.pi * cycles * TIME / 64) for cycles in (5, 3, 7)])
STORMY = with_wind(plane_case(), **TURNING)
# At the plane's top, 75 m above the hub.
PLACE = {"position": [0, 25, 205]}
TOP_ANGLE = 12 - 0.15 * 75


def sonic(angle, upflow):
    """Return a record of GUSTS in the storm along fixed axes, and its u, v and w as they blew."""
    in_frame = GUSTS.copy()
    in_frame[0] += storm_speed(TIME) * (205 / 130) ** 0.2
    measured = rotated(in_frame, angle, upflow)
    return {"file": {"time": TIME} | dict(zip("uvw", measured, strict=True))} | PLACE, in_frame


@pytest.mark.parametrize(("mounting", "rotate"), [(0, False), (0, True), (130, True)])
def test_a_record_is_turned_into_its_points_frame_at_each_instant(mounting, rotate):
    record, in_frame = sonic(mounting + TOP_ANGLE + storm_turn(TIME), 8)
    case = through(STORMY, record | {"rotate": rotate})
    assert_allclose(case.records[0].wind, in_frame, atol=1e-9)
    assert ("Give orientation" in said(case)) == bool(mounting)
    assert "swings" not in said(case)
    assert "rotate = true" not in said(case)


def test_the_field_gives_back_the_measured_vector():
    record, _ = sonic(TOP_ANGLE + storm_turn(TIME), 8)
    steady_speed = STORM | {"speed": [12, 12.000001, 12]}
    in_frame = GUSTS + np.array([12 * (205 / 130) ** 0.2, 0, 0])[:, None]
    measured = rotated(in_frame, TOP_ANGLE + storm_turn(TIME), 8)
    record["file"] |= dict(zip("uvw", measured, strict=True))
    wind = wf.fields(through(STORMY, record, history=steady_speed), realizations=1)
    velocity = wind.wavefield.total_velocity().sel(y=25, z=205).isel(realization=0)
    assert_allclose(velocity.to_dataarray(), measured[:, ::2], atol=1e-4)


def test_an_orientation_is_compared_with_the_points_own_direction():
    record, _ = sonic(storm_turn(TIME), 8)
    yawed = with_wind(STORMY, flow_angle=40.0)
    assert "check heading" not in said(through(yawed, record | {"orientation": 29}))
    assert "with its flow angle, is 28.75°" in said(through(yawed, record | {"orientation": 0}))


def test_fluctuations_are_not_turned_and_speeds_in_their_own_frame_get_a_warning():
    gusts = {"file": {"time": TIME} | dict(zip("uvw", GUSTS, strict=True))} | PLACE
    assert_allclose(through(STORMY, gusts).records[0].wind, GUSTS)
    record, _ = sonic(0, 0)
    assert "set rotate = true" in said(through(STORMY, record | {"rotate": False}))


def test_a_record_that_was_turned_for_one_direction_is_refused_for_another():
    record, _ = sonic(storm_turn(TIME), 8)
    rotating = through(STORMY, record)
    assert with_wind(rotating, flow_angle=3.0).records == rotating.records
    assert with_wind(rotating, history=STORM | {"peak_speed": 30}).records == rotating.records
    with pytest.raises(wf.InputError, match="read for another wind direction"):
        with_wind(rotating, history=STORM | {"direction": [0, 0, 5]})
    with pytest.raises(wf.InputError, match="read for another wind direction"):
        with_wind(through(STORMY, record | {"rotate": False}), upflow=0.0)


UPFLOWS = PROFILE | {"upflows": [9, 4, -3]}


def test_a_profiles_upflows_are_added_to_the_winds(tmp_path):
    table = tmp_path / "mast.csv"
    table.write_text("z,speed,Upflow (rad)\n200,46,-0.05\n10,30,0.15\n60,40,0.1\n")
    case = frame_case({"profile": {"table": table}, "upflow": 2.0})
    wind = wf.fields(case, realizations=1)
    expected = 2 + np.degrees(np.interp(wind.z, [10, 60, 200], [0.15, 0.1, -0.05]))
    assert_allclose(wind.upflow, expected)
    mean = wind.wavefield.total_velocity().mean(["realization", "time"])
    assert_allclose(mean.uz, wind.mean_speed * np.sin(np.radians(expected)), atol=1e-4)
    text = " ".join(str(wf.plan(case)).split())
    assert f"{expected.min():.4g}° to {expected.max():.4g}° above the horizontal" in text
    table.write_text("z,speed,upflow\n10,30,1\n200,46,-99\n")
    with pytest.raises(wf.InputError, match=r"row 3.*this one is -99"):
        frame_case({"profile": {"table": table}})


def test_a_profiles_upflows_change_the_fingerprint_and_no_gust():
    level = identity_of(frame_case({"profile": PROFILE}))
    tilted = identity_of(frame_case({"profile": UPFLOWS}))
    assert level != tilted
    assert identity.steady_wind(level) == identity.steady_wind(tilted)


def test_implausible_upflows_of_a_profile_are_named():
    assert "upflows" not in said(frame_case({"profile": UPFLOWS}))
    assert "in radians" in said(frame_case({"profile": PROFILE | {"upflows": [0.1, 0.05, 0]}}))
    assert "reaches 34°" in said(frame_case({"profile": UPFLOWS, "upflow": 25.0}))
    with pytest.raises(wf.InputError, match="add up to 94 degrees"):
        frame_case({"profile": UPFLOWS, "upflow": 85.0})


def test_a_record_is_turned_by_the_upflow_at_its_own_height():
    z = np.array([10, 130, 205])
    profile = {"heights": z, "speeds": 12 * (z / 130) ** 0.2, "upflows": [0, 2, 7]}
    profile = {key: list(map(float, values)) for key, values in profile.items()}
    case = with_wind(STORMY, profile=profile, shear_exponent=None)
    record, in_frame = sonic(TOP_ANGLE + storm_turn(TIME), 8 + 7)
    measured = through(case, record | {"rotate": False})
    assert_allclose(measured.records[0].wind, in_frame, atol=1e-9)
    with pytest.raises(wf.InputError, match="read for another wind direction"):
        with_wind(measured, profile=profile | {"upflows": [0, 2, 3]})
