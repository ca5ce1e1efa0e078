"""Each main use of the package once. `.ci/lowest` runs these on the lowest versions allowed.

They are heavy only in that other tests cover the same ground on the newest versions. They need
nothing but pytest and the package without its extras.
"""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import wavefield as wf
from tests.helpers.storms import made, record_of, through
from tests.helpers.structures import FRAME, frame_case, plane_case
from tests.helpers.support import (
    PAPER,
    PIPELINES,
    assert_same_field,
    command,
    small_case,
    stored,
    write_function_case,
)

pytestmark = [pytest.mark.heavy, pytest.mark.main_paths]


def succeeds(*arguments, **options):
    done = command(*arguments, **options)
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def bridge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bridge")
    succeeds("init", "bridge.toml", "--example", "bridge", cwd=folder)
    succeeds("run", "bridge.toml", "-o", "bridge.zarr", "--workers", 1, cwd=folder)
    return folder / "bridge.zarr"


@pytest.fixture(scope="module")
def plane(tmp_path_factory, client):
    store = tmp_path_factory.mktemp("plane") / "plane.zarr"
    wf.run(plane_case({"model": "quadratic", "skewness": 0.3}), store, client=client)
    return store


def test_the_command_helps_plans_and_refuses():
    assert "export" in succeeds("--help")
    assert "--overwrite" in succeeds("run", "--help")
    assert "u" in json.loads(succeeds("plan", PIPELINES / "bridge.toml", "--json"))["components"]
    refused = command("run", "--no-such-flag")
    assert refused.returncode == 2
    assert "Traceback" not in refused.stderr


def test_a_line_is_run_verified_and_reported(bridge, client, tmp_path):
    assert stored(bridge).var() == pytest.approx(25.85749, rel=0.03)
    assert "complete" in succeeds("status", bridge)
    assert wf.report(bridge, tmp_path / "report.html", client=client).passed
    assert "<img" in (tmp_path / "report.html").read_text("utf-8")


def test_a_small_run_needs_no_cluster_and_gives_the_workers_numbers(bridge, tmp_path):
    flags = "-o", tmp_path / "s.zarr", "--realizations", 2
    assert "in this process" in succeeds("run", PIPELINES / "bridge.toml", *flags)
    assert (stored(tmp_path / "s.zarr") == stored(bridge)[:2]).all()


def test_a_skewed_line_of_4096_points_runs_in_blocks(client, tmp_path):
    case = small_case(points=4096, length=4095.0, duration=1100.0, ensemble={"realizations": 1})
    assert "in blocks" in wf.plan(case).components["u"].details["realizations"]
    u = wf.run(case, tmp_path / "long.zarr", client=client).u.values
    assert (u**3).mean() / u.std() ** 3 == pytest.approx(0.3, abs=0.1)


def test_a_stored_bicoherence_gives_the_streamed_field_and_is_extended(client, tmp_path):
    case = small_case(PAPER)
    wf.run(case, tmp_path / "s.zarr", engine="stored", client=client)
    grown = wf.run(case, tmp_path / "s.zarr", realizations=6, client=client)
    assert_same_field(grown.u.values, made(case, engine="streamed", realizations=6).u.values)


def test_a_users_functions_reach_the_workers(client, tmp_path):
    case = write_function_case(tmp_path)
    fields = wf.run(case, tmp_path / "s.zarr", client=client)
    assert_same_field(fields.u.values, made(case).u.values)


def test_a_structure_from_a_workbook_is_run_verified_and_reported(client, tmp_path):
    workbook = openpyxl.Workbook()
    for row in (list(FRAME), *zip(*FRAME.values(), strict=True)):
        workbook.active.append(row)
    workbook.save(tmp_path / "frame.xlsx")
    case = frame_case(structure=str(tmp_path / "frame.xlsx"))
    fields = wf.run(case, tmp_path / "s.zarr", realizations=100, client=client)
    assert_same_field(fields.sel(name="B").w.values[:2], made(frame_case()).w.values[:2, 1])
    assert wf.verify(tmp_path / "s.zarr", client=client).passed
    assert wf.report(tmp_path / "s.zarr", tmp_path / "report.html", client=client).passed


def test_the_wind_passes_through_a_record(client, tmp_path):
    case = frame_case(u={"bispectrum": None}, w=False)
    record = record_of(made(case, seed=7), "A", mean=40.0)
    pd.DataFrame(record["file"]).to_csv(tmp_path / "record.csv", index=False)
    case = through(case, record | {"file": str(tmp_path / "record.csv")})
    u = wf.run(case, tmp_path / "s.zarr", client=client).sel(name="A").u.values
    measured = record["file"]["u"] - record["file"]["u"].mean()
    assert_same_field(u[-1] - u[-1].mean(), measured, 1e-3)


def test_a_record_with_dates_is_fitted(bridge, tmp_path):
    fields = wf.open_store(bridge)
    speed = 40 + fields.u.values[:4, 0].ravel().astype(float)
    step = pd.Timedelta(seconds=float(fields.time[1] - fields.time[0]))
    times = pd.date_range("2020-01-01", periods=len(speed), freq=step)
    pd.DataFrame({"time": times, "u": speed}).to_csv(tmp_path / "mast.csv", index=False)
    flags = "--height", 50, "-o", "site.toml", "--report", "site.html", "--json"
    found = json.loads(succeeds("fit", "mast.csv", *flags, cwd=tmp_path))
    assert found["mean_speed"] == pytest.approx(speed.mean(), rel=1e-3)
    assert wf.load_case(tmp_path / "site.toml").wind.height == 50
    assert "<img" in (tmp_path / "site.html").read_text("utf-8")


def test_a_line_is_exported_as_tables(bridge, tmp_path):
    for suffix in ("csv", "nc", "mat"):
        wf.export(bridge, tmp_path / f"wind.{suffix}", realizations=1)
    u = stored(bridge)[1]
    table = pd.read_csv(tmp_path / "wind.csv", comment="#")
    assert_same_field(table.to_numpy()[:, -len(u) :].T, u, 1e-3)
    assert_same_field(xr.load_dataset(tmp_path / "wind.nc").u.values.squeeze(), u)
    assert_same_field(scipy.io.loadmat(tmp_path / "wind.mat")["u"].T.squeeze(), u)


@pytest.mark.parametrize("name", ["wind.bts", "wind.wnd", "wind.bin", "boundaryData/inlet"])
def test_a_plane_is_exported_for_a_solver(name, plane, client, tmp_path):
    wf.export(plane, tmp_path / name, realizations=0, client=client)
    u = stored(plane)[0]
    written = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
    # Three components, of two bytes at the least.
    assert written >= 6 * u.size
    if name == "wind.bin":
        (box,) = tmp_path.glob("*u.bin")
        assert np.fromfile(box, "<f4").std() == pytest.approx(u.std(), rel=0.02)
