"""Sweeps on real workers: their wind, their files, resuming, and sharing a folder."""

import json
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import wavefield as wf
from tests.helpers.openfast import read_bts
from tests.helpers.support import (
    COMMAND,
    KAIMAL,
    PIPELINES,
    WIND,
    command,
    small_case,
    snapshot,
    write_case,
)
from wavefield.case.changes import case_keys, changed_case
from wavefield.pipeline import reseeding
from wavefield.pipeline.execution import execute
from wavefield.sweeps import stages

pytestmark = pytest.mark.services

DECK = wf.Case(
    domain={"structure": [[0, 0, 50], [30, 0, 50], [0, 0, 90]], "duration": 600, "time_step": 0.5},
    wind=WIND | {"heading": 90},
    components={"u": KAIMAL | {"bispectrum": {"model": "quadratic", "skewness": 0.3}}},
    ensemble={"realizations": 2, "seed": 4},
)
TABLE = {
    "wind.heading": [90, 90, 60, 90],
    "wind.mean_speed": [30, 30, 30, 40],
    "seed": [1, 2, 1, 1],
}


def rotor(folder):
    plane = "{ width = 40, height = 40, ny = 3, nz = 3 }"
    text = (PIPELINES / "rotor.toml").read_text("utf-8")
    return write_case(folder, text, plane=plane, duration=40, realizations=1)


@pytest.fixture(scope="module")
def swept(tmp_path_factory, client):
    folder = tmp_path_factory.mktemp("sweep")
    return folder, wf.sweep(DECK, TABLE, folder, export="{name}.csv", total=True, client=client)


def test_each_row_is_the_run_of_its_case_and_the_gusts_are_independent(swept):
    folder, summary = swept
    assert summary
    joined = wf.open_sweep(folder)
    assert joined.u.dims == ("case", "realization", "node", "time")
    assert joined.u.chunks is not None
    assert {key: joined[key].values.tolist() for key in TABLE} == TABLE
    assert joined.mean_speed.isel(node=0).values.tolist() == TABLE["wind.mean_speed"]
    row = summary.cases[2]
    case = changed_case(case_keys(DECK), {"wind.heading": 60, "wind.mean_speed": 30})
    alone = wf.fields(case, seed=row.seed).u
    np.testing.assert_allclose(joined.u.sel(case=row.name), alone, atol=1e-4)
    # Differences are nearly white, so 7,000 of them leave a chance correlation of about 0.015.
    correlation = np.corrcoef(joined.u.diff("time").values.reshape(4, -1))
    assert np.abs(correlation - np.eye(4)).max() < 0.06


def test_a_sweeps_folder_in_place_of_a_store_is_told_apart(swept, tmp_path):
    folder, _ = swept
    with pytest.raises(wf.InputError, match=r"a sweep's folder.*NAME\.zarr.*open_sweep"):
        wf.open_store(folder)
    with pytest.raises(wf.InputError, match="a sweep's folder"):
        wf.report(folder, tmp_path / "report.html")


def test_rows_that_differ_only_in_their_seeds_share_their_factors(swept):
    folder, summary = swept
    with_factors = [(folder / f"{case.name}.zarr/factors").exists() for case in summary.cases]
    assert with_factors == [True, False, True, True]
    first, *others = (
        folder / f"{case.name}.zarr/targets/u/bispectrum/c/0/0/0" for case in summary.cases
    )
    assert [first.samefile(other) for other in others] == [True, False, False]


def test_one_case_of_a_sweep_has_its_own_targets_and_exports(swept, tmp_path):
    folder, summary = swept
    joined, last = wf.open_sweep(folder), summary.cases[-1]
    one, own = joined.sel(case=last.name), wf.open_store(last.store)
    assert one.wavefield.target.moments().variance.values.tolist() == pytest.approx(
        own.wavefield.target.moments().variance.values
    )
    file, _ = wf.export(one, tmp_path / "one.csv", total=True)
    assert file.read_bytes() == (folder / f"{last.name}.csv").read_bytes()
    assert wf.verify(one).verdict == last.verdict == "inconclusive"
    with pytest.raises(wf.InputError, match=r"sel\(case="):
        joined.wavefield.moments()
    peaks = joined.groupby("case").map(lambda case: case.wavefield.peaks())
    np.testing.assert_allclose(
        peaks.gust_factor.sel(case=last.name), own.wavefield.peaks().gust_factor, rtol=1e-6
    )


def test_a_finished_sweep_does_nothing_and_mends_what_is_lost(swept, tmp_path, client):
    folder = shutil.copytree(swept[0], tmp_path / "copy")
    before = snapshot(folder)
    options = {"export": "{name}.csv", "total": True, "client": client}
    shown = []
    wf.sweep(DECK, TABLE, folder, progress=lambda stage, *_: shown.append(stage), **options)
    assert "load cases" not in shown
    first, second = (case.name for case in swept[1].cases[:2])
    (folder / f"{first}.csv").unlink()
    shutil.rmtree(folder / f"{second}.zarr")
    status = command("status", folder, "--json")
    assert [case["is_done"] for case in json.loads(status.stdout)["cases"]] == [0, 0, 1, 1]
    with pytest.warns(UserWarning, match=f"left out.*{second}"):
        assert wf.open_sweep(folder).sizes["case"] == 3
    assert wf.sweep(DECK, TABLE, folder, **options)
    assert snapshot(folder) == before


def test_another_cases_results_are_never_taken_as_done(swept, tmp_path, client):
    folder = shutil.copytree(swept[0], tmp_path / "copy")
    before, name = snapshot(folder), swept[1].cases[0].name
    changed = [{"name": name, "wind.mean_speed": 25}]
    with pytest.raises(wf.InputError, match=r"row 1 .* of another case: wind.mean_speed is 30"):
        wf.sweep(DECK, changed, folder, client=client)
    with pytest.raises(wf.InputError, match="written with other options"):
        wf.sweep(DECK, TABLE, folder, export="{name}.csv", client=client)
    (folder / "mine.csv").write_text("my own")
    with pytest.raises(wf.InputError, match=r"mine\.csv exists"):
        wf.sweep(DECK, [{"name": "mine"}], folder, export="{name}.csv", client=client)
    (folder / "mine.csv").unlink()
    assert snapshot(folder) == before
    wf.sweep(DECK, changed, folder, export="{name}.csv", overwrite=True, client=client)
    assert wf.open_store(folder / f"{name}.zarr").mean_speed[0] == 25
    assert (folder / f"{name}.csv").read_bytes() != before[
        (folder / f"{name}.csv").relative_to(folder)
    ]


@pytest.mark.parametrize(
    ("last_row", "options", "words"),
    [
        ({"wind.mean_speed": -3}, {}, "row 2 of the table: wind: mean_speed"),
        ({"components.u.bispectrum.skewness": 3}, {}, "row 2 .* beyond the reach"),
        ({"wind.heading": 5, "seed": 1, "name": "twin"}, {}, "would have the same wind"),
        ({"seed": 2}, {"export": "{name}.bts"}, "needs a plane"),
        ({"seed": 2}, {"export": "all.csv"}, r"put \{name\} in it"),
        ({"seed": 2}, {"export": "{name}.xyz"}, "extension chooses the format"),
        ({"seed": 2}, {"export": "../{name}.csv"}, "within the sweep's folder"),
        ({"seed": 2}, {"keep_stores": False}, "leaves nothing"),
        ({"seed": 2}, {"total": True}, "go with --export"),
        ({"realizations": 10**11}, {}, "stores need"),
    ],
)
def test_all_rows_are_checked_before_any_is_run(last_row, options, words, tmp_path):
    with pytest.raises(wf.InputError, match=words):
        wf.sweep(DECK, [{"wind.heading": 5, "seed": 1}, last_row], tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_two_sweeps_share_a_folder_and_keep_only_their_files(tmp_path, client):
    case, folder = rotor(tmp_path), tmp_path / "wind"

    def sweep(seeds, folder):
        table = {"name": [f"s{seed}" for seed in seeds], "seed": seeds}
        options = {"export": "{name}.bts", "keep_stores": False, "verify": False}
        return wf.sweep(case, table, folder, client=client, **options)

    with ThreadPoolExecutor() as pool:
        assert all(pool.map(sweep, [[1, 2, 3], [3, 2, 4]], [folder, folder]))
    assert sorted(path.name for path in folder.iterdir()) == [".sweep"] + [
        f"s{seed}.bts" for seed in (1, 2, 3, 4)
    ]
    assert not list(folder.rglob("*.zarr"))
    sweep([3], tmp_path / "alone")
    alone, shared = (read_bts(each / "s3.bts")[1] for each in (tmp_path / "alone", folder))
    np.testing.assert_allclose(alone, shared, atol=1e-3)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({"domain.plane.tower": True, "wind.upflow": 5, "ensemble.keep_bits": 9}, {}),
        ({"domain.plane.ny": 13, "domain.plane.nz": 12, "domain.duration": 300}, {"scale": "hub"}),
        ({"wind.history": {"time": [0, 40], "speed": [10, 14]}, "ensemble.dtype": "float64"}, {}),
        ({"domain.mixing": "wave", "wind.intermittency": {"mu": 0.4, "length_scale": 99}}, {}),
    ],
)
def test_rows_with_no_store_have_the_very_files_of_a_run(
    changes, options, tmp_path, client, monkeypatch
):
    case = changed_case(case_keys(rotor(tmp_path)), changes)
    runs = []
    monkeypatch.setattr(stages, "execute", lambda *given: runs.append(execute(*given)))
    suffixes = [".bts", ".bin"]
    summary = wf.sweep(
        case,
        {"components.u.bispectrum.skewness": [0.3, -0.2] * 3, "seed": [1, 1, 2, 2, 3, 3]},
        tmp_path / "swept",
        export=["{name}" + suffix for suffix in suffixes],
        keep_stores=False,
        verify=False,
        client=client,
        **options,
    )
    assert len(runs) == 2
    assert not any(client.run(lambda: reseeding._kept_for.cache_info().currsize).values())
    for row in summary.cases[-3:]:
        skewness = {key: value for key, value in row.values.items() if key != "seed"}
        store = tmp_path / f"{row.name}.zarr"
        wf.run(changed_case(case_keys(case), skewness), store, seed=row.seed, client=client)
        for suffix in suffixes:
            for file in wf.export(store, tmp_path / (row.name + suffix), **options):
                assert file.read_bytes() == (tmp_path / "swept" / file.name).read_bytes()


def test_warnings_name_their_rows_and_stay_with_the_summary(tmp_path, client, caplog):
    table = {"name": ["calm", "km"], "wind.mean_speed": [30, 108], "realizations": [1, 2]}
    summary = wf.sweep(small_case(), table, tmp_path, verify=False, client=client)
    assert caplog.text.count("km: mean_speed = 108 m/s is beyond any design storm") == 1
    assert caplog.text.count("beyond any design storm") == 1
    assert "Warning for km: mean_speed = 108" in str(summary)
    with pytest.warns(UserWarning, match="1 to 2 realizations"):
        joined = wf.open_sweep(tmp_path)
    assert joined.mean_speed.values.tolist() == [30, 108]
    wf.sweep(small_case(), [{"domain.duration": 32}], tmp_path, verify=False, client=client)
    with pytest.raises(wf.InputError, match="differ in time"):
        wf.open_sweep(tmp_path)


def test_each_row_keeps_its_own_lines_for_the_solver(tmp_path, client):
    options = {"export": "{name}.bin", "verify": False, "keep_stores": False, "client": client}
    table = {"name": ["slow", "fast"], "wind.mean_speed": [8.0, 13.0]}
    wf.sweep(rotor(tmp_path), table, tmp_path / "wind", **options)
    for name, speed in (("slow", 8), ("fast", 13)):
        lines = (tmp_path / "wind" / ".sweep" / name / "lines.txt").read_text().splitlines()
        assert [float(line.split()[0]) for line in lines if " URef" in line] == [speed]


def test_an_exports_warning_stays_with_each_row(tmp_path, client):
    options = {"export": "{name}.bts", "scale": "hub", "verify": False, "client": client}
    for _ in range(2):
        summary = wf.sweep(rotor(tmp_path), {"seed": [1, 2]}, tmp_path / "wind", **options)
        assert all("raises the spectrum" in case.warnings[0] for case in summary.cases)


def test_rows_with_and_without_an_upflow_open_together(tmp_path, client):
    table = [{"name": "level"}, {"name": "rising", "wind.upflow": 8}]
    wf.sweep(DECK, table, tmp_path, verify=False, client=client)
    joined = wf.open_sweep(tmp_path)
    assert joined.upflow.isel(node=0).values.tolist() == [0, 8]
    for name in ("level", "rising"):
        own = wf.open_store(tmp_path / f"{name}.zarr").wavefield.total_velocity()
        assert joined.sel(case=name).wavefield.total_velocity().equals(own)


@pytest.mark.parametrize(
    ("stop", "more_flags"),
    [(signal.SIGKILL, []), (signal.SIGINT, []), (signal.SIGKILL, ["--no-verify"])],
)
def test_a_stopped_sweep_resumes_to_the_unbroken_result(stop, more_flags, tmp_path, client):
    case, table = rotor(tmp_path), tmp_path / "table.csv"
    table.write_text("wind.mean_speed,seed\n" + "".join(f"{8 + n % 2},{n}\n" for n in range(12)))
    flags = ["--export", "{name}.bts", "--no-stores", "--workers", "1", *more_flags]
    arguments = ["sweep", str(case), str(table), "-o", str(tmp_path / "wind"), *flags]
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        while len(list(tmp_path.glob("wind/*.bts"))) < 3 and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(stop)
        message = process.stderr.read()
    assert process.returncode != 0
    assert "Traceback" not in message
    assert len(list(tmp_path.glob("wind/*.bts"))) < 12
    done = command(*arguments)
    assert "12 of 12 load cases are done" in done.stdout, done.stderr
    assert len(list((tmp_path / "wind").iterdir())) == 13
    unbroken = wf.sweep(case, table, tmp_path / "all", export="{name}.bts", client=client)
    for row in unbroken.cases:
        ours, theirs = (
            read_bts(tmp_path / each / f"{row.name}.bts")[1] for each in ("wind", "all")
        )
        np.testing.assert_allclose(ours, theirs, atol=1e-3)
