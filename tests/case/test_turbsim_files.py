"""The files that a TurbSim input names, and the notes on what a case does not take from them."""

import math

import numpy as np
import pytest
from typer.testing import CliRunner

import wavefield as wf
from tests.helpers.openfast import turbsim_input
from tests.helpers.turbsim_files import INPUTS, USR, converted, write_series, write_user_files
from wavefield.case.readers.turbsim import time_series
from wavefield.case.readers.turbsim.translation import from_turbsim
from wavefield.cli.main import app
from wavefield.models import SmoothTerrain, TabulatedByHeight, VonKarmanByHeight, Wind

TIMESR = INPUTS["TIMESR"]
TALL = INPUTS["TIMESR at three heights"]


def notes_of(case):
    return " ".join(map(str, case.notes or ()))


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (TIMESR, "flow angle of 8.33° and an upflow of 3°"),
        (TIMESR | {"URef": 14}, "its mean speed is 11.02 m/s"),
        (TIMESR | {"UserFile": "cup.txt"}, "no gusts of v or w"),
        (TIMESR | {"UserFile": "beside.txt"}, "first 128 of beside.txt's 129 rows"),
        (TIMESR | {"ScaleIEC": 1, "PC_UW": -1}, "nor in TurbSim: ScaleIEC = 1"),
        (TALL, "the gusts at points 1, 3, off the grid, give only their spectra"),
        (INPUTS["USRINP"], "the spectra are constant beyond its ends"),
        (INPUTS["USRINP"] | {"PC_UW": -0.5}, "-0.5 m²/s², is not carried over"),
        (INPUTS["USRINP"] | {"PC_VW": 0.1}, "PC_VW = 0.1 is not carried over"),
        (INPUTS["SMOOTH"] | {"PC_UW": "default", "SCMod3": "NONE"}, "PC_UW, a covariance"),
        (INPUTS["SMOOTH"] | {"WrACT": True}, "no .cts file"),
        (USR, "TurbSim too uses them only for USRVKM"),
        ({"RefHt": "70 84"}, "only the first number counts"),
    ],
)
def test_what_differs_is_a_note_in_the_case(changes, expected, tmp_path):
    assert expected in notes_of(converted(tmp_path, **changes))


def test_an_upflow_that_changes_with_height_is_a_column_of_the_profile(tmp_path):
    case = converted(tmp_path, **INPUTS["TIMESR on a hill"])
    assert wf.fields(case).upflow.values == pytest.approx([9, 8, 7, 6, 5], abs=1e-3)
    assert "upflow" not in notes_of(case)
    assert [sensor.position for sensor in case.records] == [(0, 0, 50), (0, 0, 90)]


@pytest.mark.parametrize("is_too_long", [False, True])
def test_a_series_at_several_heights_keeps_its_spectra(is_too_long, tmp_path, monkeypatch):
    if is_too_long:
        monkeypatch.setattr(time_series, "_MOST_DENSITIES", 256)
    write_series(tmp_path / "long.txt", [(0, 55), (0, 84)], rows=1024)
    changes = {"UserFile": "long.txt", "AnalysisTime": 512, "WindProfileType": "PL"}
    case = converted(tmp_path, **TIMESR | changes)
    assert (tmp_path / "case.toml").stat().st_size < 5000
    assert ("averaged over bands" in notes_of(case)) == is_too_long
    omega = 2 * np.pi * np.arange(1, 512) / 512
    starts = 2 ** np.arange(9) if is_too_long else np.arange(511)
    for name in "uvw":
        density = case.components[name].spectrum.density(omega, Wind(10.0, 55.0), name)
        measured = abs(case.records[0].coefficients(name, case.domain, case.wind)) ** 2
        expected = np.add.reduceat(measured, starts)
        assert np.add.reduceat(omega[0] * density, starts) == pytest.approx(expected, rel=1e-6)


def test_the_spectrum_of_a_time_series_has_its_variance(tmp_path):
    case = converted(tmp_path, **TIMESR)
    resolved = 2 * (abs(case.records[0].coefficients("u", case.domain, case.wind)) ** 2).sum()
    assert case.components["u"].spectrum.variance(case.wind, "u") == pytest.approx(resolved, 0.01)
    assert not [note for note in case.all_notes if note.kind == "assumed"]


def test_smooth_has_the_shear_stress_of_its_friction_velocity(tmp_path):
    case = converted(tmp_path, TurbModel="SMOOTH", UStar=0.7, NumGrid_Z=3, AnalysisTime=1024)
    hub = wf.fields(case, realizations=40).sel(z=70)
    stresses = (hub.u * hub.w).mean(["y", "time"]).values
    assert stresses.mean() == pytest.approx(-0.49, abs=4 * float(stresses.std()) / 40**0.5)


def test_a_steady_wind_has_no_warning_and_no_skewness(tmp_path):
    assert not wf.plan(converted(tmp_path, IECturbc=0)).warnings
    with pytest.raises(wf.InputError, match="without gusts"):
        converted(tmp_path, 0.3, TurbModel="NONE")


@pytest.mark.parametrize(
    ("model", "file", "line", "text", "message"),
    [
        ("TIMESR", "hub.txt", 4, "4 nComp", "line 4: should have nComp"),
        ("TIMESR", "hub.txt", 6, "2 RefPtID", "line 6: should have RefPtID"),
        ("TIMESR", "hub.txt", 9, "0 -5", "line 9: should have a z above the ground"),
        ("TIMESR", "hub.txt", 20, "3.5 9 NaN 0", "line 20: should have a time and 3 speeds"),
        ("TIMESR", "hub.txt", 20, "a remark", "line 20: should have a time and 3 speeds"),
        ("TIMESR", "hub.txt", 20, "", "line 21: should have the time 3.5 s"),
        ("TIMESR", "hub.txt", 140, "", r"AnalysisTime = 64: .* gives 126\. .* Write 63,"),
        ("TIMESR at three heights", "tall.txt", 11, "0 60", "line 11: should have a new point"),
        ("USRINP", "spectra.txt", 4, "6 NumUSRf", "counts 6 rows on line 4, but has 5"),
        ("USRINP", "spectra.txt", 6, "0 SpecScale2", "line 6: should have SpecScale2"),
        ("USRINP", "spectra.txt", 13, "0.15 1 1 1", "line 14: should have a higher frequency"),
        ("USRVKM", "mast.txt", 12, "55 9 0", "line 12: should have .* a length scale"),
        ("USRVKM", "mast.txt", 12, "62 9 0 1 1", "gives a height twice"),
    ],
)
def test_a_bad_file_is_refused_by_its_line(model, file, line, text, message, tmp_path):
    write_user_files(tmp_path)
    text_lines = (tmp_path / file).read_text().splitlines()
    text_lines[line - 1] = text
    (tmp_path / file).write_text("\n".join(text_lines))
    with pytest.raises(wf.InputError, match=message):
        from_turbsim(turbsim_input(tmp_path / "in.inp", **INPUTS[model]), "case")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (TIMESR | {"UserFile": "absent.txt"}, "UserFile = absent.txt: there is no file"),
        (INPUTS["USRVKM"] | {"WindProfileType": "PL"}, "USRVKM needs USR"),
        (INPUTS["API"] | {"RefHt": 70}, "RefHt = 70: the model API needs 10"),
        ({"TurbModel": "GP_LLJ"}, "a fit to the masts of one site"),
        ({"TurbModel": "TIDAL"}, "currents in water"),
    ],
)
def test_an_input_that_cannot_be_carried_over_says_why(changes, message, tmp_path):
    with pytest.raises(wf.InputError, match=message):
        converted(tmp_path, **changes)


def test_init_never_writes_over_a_file_that_the_input_names(tmp_path):
    series = tmp_path / "wind_spectra.csv"
    write_series(series, [(0, 70)])
    before = series.read_text()
    source = turbsim_input(tmp_path / "in.inp", **TIMESR | {"UserFile": series.name})
    arguments = ["init", str(tmp_path / "wind.toml"), "--from", str(source), "--overwrite"]
    with pytest.raises(wf.InputError, match="is one of TurbSim's inputs"):
        CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert series.read_text() == before


def test_a_table_by_height_is_linear_between_its_heights_and_constant_beyond():
    table = TabulatedByHeight(heights=(10, 30), frequencies=(0, 1), densities=((2, 2), (6, 6)))
    for height, expected in ((5, 2), (15, 3), (30, 6), (99, 6)):
        wind = Wind(mean_speed=9, height=height)
        assert table.variance(wind, "u") == pytest.approx(expected)
        assert table.density(np.ones(1), wind, "u") == pytest.approx(expected / (4 * math.pi))


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        (SmoothTerrain, {"friction_velocity": 1, "obukhov_length": -50}, "needs both"),
        (VonKarmanByHeight, {"heights": (1, 2), "length_scales": (3,)}, "equally many"),
        (VonKarmanByHeight, {"heights": (2, 1), "length_scales": (3, 4)}, "must rise"),
    ],
)
def test_a_model_refuses_keys_that_do_not_fit(model, keys, message):
    with pytest.raises(wf.InputError, match=message):
        model(**keys)
