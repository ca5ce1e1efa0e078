"""Cases from TurbSim's inputs, beside what TurbSim makes of the same inputs."""

import re
import shlex
import tomllib

import numpy as np
import pytest
from typer.testing import CliRunner

import wavefield as wf
from tests.helpers.openfast import needs_openfast, read_bts, turbsim, turbsim_input
from tests.helpers.support import ROOT
from wavefield.case.identity import fields_identity
from wavefield.case.points import points_of
from wavefield.case.readers.turbsim.translation import from_turbsim
from wavefield.cli.main import app
from wavefield.models.geometry import Separation

PROFILE = "\n" * 3 + "3 NumUSRz\n" + "1\n" * 3 + "\n" * 4 + "80 12 0\n55 9 0\n60 11 0\n"
INPUTS = {
    "plain": {},
    "tall": {"GridHeight": 80, "WrADTWR": True, "NumGrid_Z": 11, "WindProfileType": "IEC"},
    "iec far from the hub": {"WindProfileType": "IEC", "RefHt": 10, "GridHeight": 80, "Z0": 0.2},
    "iec near the hub": {"WindProfileType": "IEC", "RefHt": 55, "WrADTWR": True},
    "on the ground": {"GridHeight": 130, "NumGrid_Z": 4},
    "wide": {"GridWidth": 90, "NumGrid_Y": 4, "RefHt": 10, "IECstandard": 3, "HubHt": 45},
    "log": {"WindProfileType": '"log"', "Z0": 0.4, "RefHt": 10, "IECturbc": 17.5},
    "log tower": {"WindProfileType": "LOG", "Z0": 0.4, "WrADTWR": True, "HubHt": 51},
    "table": {"WindProfileType": "USR", "ProfileFile": '"mast.txt"'},
    "extreme": {"IEC_WindType": '"2ETM"', "IECturbc": "C", "PLExp": 0},
    "other c": {"IEC_WindType": '"3ETM"', "ETMc": 2.8},
    "storm": {"IEC_WindType": '"2EWM1"', "RefHt": 10},
    "storm USR": {"IEC_WindType": '"3EWM50"', "WindProfileType": "USR", "ProfileFile": "mast.txt"},
    "edition 2": {"IECstandard": '"1-Ed2"', "IECturbc": "A", "UsableTime": 70},
    "von Karman": {"TurbModel": "IECVKM", "AnalysisTime": 58.2},
    "von Karman 3": {"TurbModel": "IECVKM", "IECstandard": '"1-ED3"'},
}


def invoke(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def case_from(folder, **changes):
    (folder / "mast.txt").write_text(PROFILE)
    invoke("init", folder / "case.toml", "--from", turbsim_input(folder / "in.inp", **changes))
    return wf.load_case(folder / "case.toml")


@needs_openfast
@pytest.mark.parametrize("changes", INPUTS.values(), ids=INPUTS)
def test_the_grid_the_profile_and_the_spectra_are_turbsims(changes, tmp_path):
    case = case_from(tmp_path, **changes)
    # Without coherence, each of TurbSim's histories has exactly its spectrum.
    head, grid, tower = turbsim(turbsim_input(tmp_path / "in.inp", **changes, SCMod1="NONE"))
    points = points_of(case.domain, case.wind)
    y = head["dy"] * (np.arange(head["ny"]) - (head["ny"] - 1) / 2)
    z = head["bottom"] + head["dz"] * np.arange(head["nz"])
    assert points.coordinates()["y"][1] == pytest.approx(y, abs=1e-4)
    assert points.coordinates()["z"][1] == pytest.approx(z, abs=1e-4)
    assert (case.wind.mean_speed, points.tower) == pytest.approx((head["speed"], head["tower"]))
    if head["kind"] == 7:
        assert head["steps"] <= case.domain.steps <= head["steps"] + 4
        head, grid, tower = turbsim(
            turbsim_input(
                tmp_path / "in.inp",
                **changes | {"UsableTime": "ALL", "AnalysisTime": case.domain.duration},
                SCMod1="NONE",
            )
        )
    assert case.domain.steps == head["steps"]
    means = np.append(grid[0].mean(axis=-1), tower[0].mean(axis=-1))
    assert points.mean_speed == pytest.approx(means, abs=1e-3)
    step = 2 * np.pi / case.domain.duration
    rows = np.arange(1, case.domain.rows + 1)
    for name, speeds in zip("uvw", grid, strict=True):
        power = (abs(np.fft.rfft(speeds, norm="forward")) ** 2).mean(axis=(0, 1))[rows]
        ours = step * case.components[name].spectrum.density(step * rows, case.wind, name)
        # TurbSim rounds von Kármán's 70.78 and 188.7 to 71 and 189, which costs up to 0.44 %.
        assert power == pytest.approx(ours, rel=5e-3 if "TurbModel" in changes else 1e-3)


@needs_openfast
@pytest.mark.parametrize("offset", [0, 0.004])
def test_the_general_coherence_is_turbsims(offset, tmp_path):
    changes = {"NumGrid_Y": 2, "NumGrid_Z": 2, "HubHt": 30, "PLExp": 0.5, "GridWidth": 8}
    changes |= {"GridHeight": 8, "RefHt": 30, "AnalysisTime": 256, "CohExp": 0.5 * bool(offset)}
    changes |= {"InCDec1": f'"2 {offset}"'}
    case = case_from(tmp_path, **changes, SCMod1="GENERAL")
    # TurbSim's second point is γ times its first, plus √(1 - γ²) times what it would be alone.
    mixed, alone = (
        np.fft.rfft(
            turbsim(turbsim_input(tmp_path / "in.inp", **changes, SCMod1=model))[1][0, :, 0]
        )
        for model in ("GENERAL", "NONE")
    )
    rows = np.arange(1, 60)
    (first, second), own = mixed[:, rows], alone[1, rows]
    speed = case.points.mean_speed[0]
    apart = Separation(*np.array([0, 8, 0, speed, 26]))
    gamma = case.components["u"].coherence.between(apart, 2 * np.pi * rows / 256, case.wind, "u")
    assert gamma * first + np.sqrt(1 - gamma**2) * own == pytest.approx(second, rel=2e-3)


def statistics(speeds):
    """Each seed's power and co-power in octaves, by name."""
    amplitudes = np.fft.rfft(speeds, norm="forward")[..., 1:-1]
    edges = 2 ** np.arange(int(np.log2(amplitudes.shape[-1])) + 1) - 1
    # Each pair is (component, y, z) twice.
    pairs = {
        "power": [((c, y, z),) * 2 for c in range(3) for y, z in ((0, 0), (2, 3), (3, 5))],
        "across": [((c, 0, 1), (c, y, 1)) for c in range(3) for y in (1, 3)],
        "up": [((c, 2, 5), (c, 2, z)) for c in range(3) for z in (4, 0)],
        "u with v and w": [((0, 1, 1), (c, 1, 1)) for c in (1, 2)],
    }
    return {
        name: np.add.reduceat(
            np.stack([(amplitudes[:, *a] * amplitudes[:, *b].conj()).real for a, b in each], 1),
            edges,
            axis=-1,
        )
        for name, each in pairs.items()
    }


@needs_openfast
@pytest.mark.heavy
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"TurbModel": "IECVKM"},
        {"SCMod2": "IEC", "InCDec2": '"5 0.001"', "SCMod3": "GENERAL", "InCDec3": '"4.0 0"'},
        {"SCMod1": "GENERAL", "InCDec1": '"9 0.01"', "CohExp": 0.5, "PLExp": 0.5, "HubHt": 40},
    ],
    ids=["Kaimal", "von Karman", "all coherent", "exponent"],
)
def test_many_seeds_of_both_programs_agree(changes, tmp_path, client):
    seeds = 400
    changes = changes | {"NumGrid_Y": 4, "NumGrid_Z": 6, "GridWidth": 24, "AnalysisTime": 128}
    case = case_from(tmp_path, **changes)
    wf.run(case, tmp_path / "wind.zarr", realizations=seeds, client=client)
    files = wf.export(tmp_path / "wind.zarr", tmp_path / "{realization}.bts", client=client)
    ours = np.array([read_bts(file)[1] for file in files])
    inputs = (turbsim_input(tmp_path / "in.inp", **changes, RandSeed1=n + 1) for n in range(seeds))
    theirs = np.array([turbsim(path)[1] for path in inputs])
    assert abs(ours.mean(axis=-1) - theirs.mean(axis=-1)).max() < 1e-4
    scores = []
    for a, b in zip(statistics(ours).values(), statistics(theirs).values(), strict=True):
        error = np.sqrt((a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1)) / seeds)
        scores += list(np.ravel((a.mean(axis=0) - b.mean(axis=0)) / error))
    scatter = [each[:, :, 2, 3].std(axis=-1) for each in (ours, theirs)]
    print(f"{len(scores)} scores: rms {np.std(scores):.2f}, worst {np.abs(scores).max():.2f}")
    print("scatter of σ:", *(each.std(axis=0) / each.mean(axis=0) for each in scatter))
    # One of 161 normal scores passes 4.2 once in 230 trials.
    assert np.abs(scores).max() < 4.2
    assert np.sqrt(np.mean(np.square(scores))) < 1.25


@pytest.mark.parametrize("wants_box", [True, False])
def test_the_advice_names_hawc2_where_its_box_is_asked_for(wants_box, tmp_path):
    source = turbsim_input(tmp_path / "in.inp", WrHAWCFF=wants_box)
    advice = invoke("init", tmp_path / "wind.toml", "--from", source)
    assert ("export wind.zarr -o wind_hawc2.bin --for hawc2" in advice) == wants_box


@pytest.mark.services
def test_the_three_commands_of_the_manual(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    turbsim_input(tmp_path / "turbsim.inp", AnalysisTime=4096, ScaleIEC=1)
    page = (ROOT / "docs/guides/turbsim.md").read_text("utf-8")
    commands = re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines()
    with client.as_current():
        printed = [invoke(*shlex.split(line)[1:]) for line in commands]
    assert len(printed) == 3
    assert "-o wind.bts --scale hub" in printed[0]
    assert "FileName_BTS" in printed[2]
    speeds = np.array([read_bts(path)[1][0] for path in tmp_path.glob("*.bts")])
    gusts = speeds - speeds.mean(axis=-1, keepdims=True)
    each = (gusts**3).mean(axis=(1, 2, 3)) / (gusts**2).mean() ** 1.5
    # One such realization's skewness scatters by 0.07.
    assert len(each) == 6
    assert each.mean() == pytest.approx(0.4, abs=4 * 0.07 / 6**0.5)


def translated(folder, edit=str, **changes):
    path = turbsim_input(folder / "in.inp", **changes)
    path.write_text(edit(path.read_text()))
    found = from_turbsim(path, "case")
    return tomllib.loads(found.text), found


@pytest.mark.parametrize(
    ("columns", "tower", "is_wave"),
    [(31, False, False), (60, False, True), (61, True, True), (60, True, False)],
)
def test_a_large_grid_is_mixed_as_a_wave_where_it_can_be(columns, tower, is_wave, tmp_path):
    _, found = translated(tmp_path, NumGrid_Y=columns, NumGrid_Z=31, WrADTWR=tower)
    (tmp_path / "case.toml").write_text(found.text, "utf-8")
    assert wf.load_case(tmp_path / "case.toml").mixes_as_wave == is_wave


def test_v_and_w_are_coherent_only_where_turbsim_makes_them_so(tmp_path):
    keys, found = translated(tmp_path, SCMod2="IEC", InCDec3='"9 0"')
    assert [c["coherence"]["model"] for c in keys["components"].values()] == ["iec", "none", "none"]
    assert [note.kind for note in found.notes] == ["warning", "info"]
    assert "v has no coherence" in found.notes[0].text
    assert found.notes[1].text == "InCDec3 = 9 0: TurbSim does not use it here either."
    keys, _ = translated(tmp_path, SCMod2="IEC", InCDec2='"9, 1.2d-3"')
    assert keys["components"]["v"]["coherence"] == {"model": "iec", "decay": 9, "offset": 1.2e-3}
    keys, found = translated(tmp_path, InCDec1="9 0.001")
    assert keys["components"]["u"]["coherence"] == {"model": "iec", "decay": 9, "offset": 0}
    assert "only within quotes" in found.notes[0].text


def test_lines_with_other_labels_are_read_by_their_place(tmp_path):
    def relabelled(text):
        return re.sub(r"(UsableTime|WindProfileType|ProfileFile|RandSeed2)", r"my\1", text)

    changes = {"WindProfileType": "LOG", "UsableTime": 70, "RandSeed2": 4}
    assert translated(tmp_path, relabelled, **changes) == translated(tmp_path, **changes)


def test_lines_out_of_turbsims_order_are_named(tmp_path):
    def swapped(text):
        return re.sub(r"(.*NumGrid_Z.*\n)(.*\n)", r"\2\1", text)

    assert "order of NumGrid_Y and NumGrid_Z" in translated(tmp_path, swapped)[1].notes[0].text


def test_version_1_has_other_lines_and_another_default_profile(tmp_path):
    def old(text):
        text = re.sub(r"(?m)^.* (Echo|SCMod\d|UserFile|ProfileFile) .*\n", "", text)
        return text.replace("WrHAWCFF", "Clockwise").replace("InCDec", "IncDec")

    keys, found = translated(tmp_path, old, GridHeight=80, InCDec1='"3 0"')
    assert keys["wind"]["profile"] == {"table": "case_profile.csv"}
    assert (
        f"10,{11 * np.log(10 / 0.03) / np.log(70 / 0.03):.10g}\n"
        in found.tables["case_profile.csv"]
    )
    assert keys["components"]["u"]["coherence"] == {"model": "iec"}
    assert "OpenFAST 5 would take PL" in " ".join(map(str, found.notes))


def test_what_is_not_carried_over_is_named(tmp_path):
    assert translated(tmp_path)[1].notes == []
    changes = {"WrADHH": ".TRUE.", "WrACT": "t", "PC_UW": -1}
    changes |= {"UsableTime": 30}
    _, found = translated(tmp_path, lambda text: text + "3 Veer\n", **changes)
    for word in (*changes, "Veer"):
        assert word in " ".join(map(str, found.notes))
        assert word in found.text


def test_the_iec_profile_is_built_about_the_hub(tmp_path):
    changes = {"WindProfileType": "IEC", "RefHt": 10, "URef": 9, "HubHt": 100, "NumGrid_Z": 7}
    case = case_from(tmp_path, **changes, GridHeight=150, GridWidth=150)
    from_turbsim_itself = [9.524, 10.941, 11.865, 12.567, 13.141, 13.629, 14.056]
    assert case.points.mean_speed[:7] == pytest.approx(from_turbsim_itself, abs=6e-4)


@pytest.mark.parametrize(
    ("changes", "idle"),
    [
        ({"WindProfileType": "LOG", "PLExp": 0.3}, "PLExp = 0.3"),
        ({"Z0": 0.5}, "Z0 = 0.5"),
        ({"ETMc": 3}, "ETMc = 3"),
        ({"CohExp": 0.5}, "CohExp = 0.5"),
        ({"RICH_NO": 0.2, "Latitude": 60}, "Latitude = 60, RICH_NO = 0.2"),
        ({"ProfileFile": '"mast.txt"'}, "ProfileFile = mast.txt"),
        ({"WindProfileType": "USR", "ProfileFile": '"mast.txt"'}, "RefHt = 70, URef = 11"),
        ({"WindProfileType": "USR", "ProfileFile": '"mast.txt"'}, "constant beyond its ends"),
        ({"AnalysisTime": 58}, "lengthened to 60 s"),
    ],
)
def test_no_setting_is_passed_over_in_silence(changes, idle, tmp_path):
    assert idle in " ".join(map(str, case_from(tmp_path, **changes).notes))


def test_the_warnings_go_into_the_case_and_its_plan_but_not_its_fingerprint(tmp_path):
    plain = case_from(tmp_path)
    (tmp_path / "case.toml").unlink()
    scaled = case_from(tmp_path, UsableTime=30, ScaleIEC=2)
    warnings = " ".join(wf.plan(scaled, tmp_path / "wind.zarr").warnings)
    assert "UsableTime = 30 is not carried over" in warnings
    assert "export --scale point" in warnings
    assert fields_identity(scaled, {}, "seed") == fields_identity(plain, {}, "seed")


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("TurbModel", "NWTCUP"),
        ("TimeStep", "0,05"),
        ("TimeStep", "1e-300"),
        ("HubHt", "default"),
        ("URef", "nan"),
        ("URef", "1e300"),
        ("NumGrid_Y", 3.5),
        ("GridHeight", 141),
        ("IECturbc", "D"),
        ("IECturbc", -1),
        ("VFlowAng", 50),
        ("WindProfileType", "TS"),
        ("IEC_WindType", "ETM"),
        ("WindProfileType", "JET"),
        ("SCMod1", "API"),
        ("InCDec1", '"-1 0"'),
        ("WrADTWR", "yes"),
    ],
)
def test_a_bad_setting_is_refused_by_its_line(key, value, tmp_path):
    with pytest.raises(wf.InputError, match=rf"in.inp, line \d+: {key} = "):
        translated(tmp_path, **{key: value})


def test_init_refuses_what_it_cannot_use(tmp_path):
    source, case = turbsim_input(tmp_path / "in.inp"), tmp_path / "case.toml"
    for arguments, message in (
        ([source, "--from", source, "--overwrite"], "is the TurbSim input"),
        ([case, "--from", ROOT / "README.md"], "is not a TurbSim input"),
        ([case, "--from", source, "--example", "rotor"], "Keep one"),
        ([case, "--skewness", 0.2], "goes with --from"),
    ):
        with pytest.raises(wf.InputError, match=message):
            invoke("init", *arguments)
    assert list(tmp_path.iterdir()) == [source]
