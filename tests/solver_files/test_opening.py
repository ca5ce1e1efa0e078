"""Opening .bts and .wnd files in xarray: their values, their laziness, and what is refused."""

import importlib.metadata
import json
import struct
import subprocess
import sys
import tomllib
import tracemalloc

import numpy as np
import pytest
import xarray as xr

from tests.helpers.support import ROOT
from tests.helpers.wind_files import (
    INTENSITIES,
    NY,
    NZ,
    SPEED,
    WND_HEADERS,
    integers,
    write_bts,
    write_wnd,
)
from wavefield import InputError
from wavefield.solver_files import contents
from wavefield.solver_files.backend import SolverFileBackend


def opened(path, **options):
    return xr.open_dataset(path, engine=SolverFileBackend, **options)


def test_a_bts_has_our_names_and_the_total_speeds(tmp_path):
    wind = opened(write_bts(tmp_path / "wind.bts"))
    raw = integers(10, NY * NZ + 2)
    assert wind.u.dims == ("realization", "y", "z", "time")
    assert wind.y.values.tolist() == [-15, -5, 5, 15]
    assert wind.z.values.tolist() == [45, 50, 55]
    assert wind.tower_z.values.tolist() == [45, 40]
    assert wind.time.values == pytest.approx(0.05 * np.arange(10), rel=1e-15)
    for y in range(NY):
        for z in range(NZ):
            assert wind.u.values[0, y, z] == pytest.approx(12 + raw[:, z * NY + y, 0] / 1000)
            assert wind.w.values[0, y, z] == pytest.approx(raw[:, z * NY + y, 2] / 4000)
    assert wind.v_tower.values[0, 1] == pytest.approx(raw[:, -1, 1] / 2000)
    assert (wind.includes_mean, wind.period, wind.description) == (1, 0.5, "A test.")
    assert wind.u.units == "m s-1"
    # What is written for a store must not add the mean a second time.
    assert not hasattr(wind, "mean_speed")
    assert opened(write_bts(tmp_path / "other.bts", mark=7)).period == 0
    assert "w" not in opened(tmp_path / "wind.bts", drop_variables="w")


@pytest.mark.parametrize(("model", "components"), WND_HEADERS)
def test_each_header_of_a_wnd(tmp_path, model, components):
    wind = opened(write_wnd(tmp_path / "wind.wnd", model=model, components=components, steps=11))
    raw = integers(11, NY * NZ, components)
    assert list(wind) == list("uvw"[:components])
    assert wind.z.values.tolist() == [45, 50, 55]
    assert (wind.hub_height, wind.time_step) == (52, 0.05)
    for index, name in enumerate(wind):
        gusts = SPEED * INTENSITIES[index] / 100 * raw[:, 2 * NY + 1, index] / 1000
        assert wind[name].values[0, 1, 2] == pytest.approx(gusts + (SPEED if name == "u" else 0))


def test_the_summary_sets_the_sense_of_y_and_v(tmp_path):
    plain = opened(write_wnd(tmp_path / "a.wnd"))
    clockwise = opened(write_wnd(tmp_path / "b.wnd", clockwise="YES"))
    left_handed = opened(write_wnd(tmp_path / "c.wnd", ending="BLADED LEFT-HAND RULE"))
    assert np.array_equal(clockwise.v, plain.v[:, ::-1])
    assert np.array_equal(left_handed.v, -plain.v)
    assert (plain.period, left_handed.period) == (0.5, 0)


@pytest.mark.parametrize("fluctuations", [False, True])
def test_any_index_reads_what_numpy_would_select(tmp_path, monkeypatch, fluctuations):
    monkeypatch.setattr(contents, "_BLOCK_BYTES", 300)
    path = write_bts(tmp_path / "wind.bts", steps=20)
    lazy = opened(path, cache=False, fluctuations=fluctuations)
    whole = lazy.compute()
    for index in [
        {"time": [17, 2, 3, 17, -1], "y": [3, 0], "z": 1, "tower_z": 0},
        {"time": slice(None, None, -3), "realization": 0, "z": [2, 0]},
        {"time": 4, "y": -1, "z": 0, "realization": [0, 0]},
        {"time": slice(0, 0), "y": []},
        {"y": xr.Variable("node", [0, 3]), "z": xr.Variable("node", [2, 1])},
    ]:
        xr.testing.assert_identical(lazy.isel(index).compute(), whole.isel(index))


def test_a_file_of_gigabytes_gives_a_window_in_little_memory(tmp_path):
    path = write_bts(tmp_path / "wind.bts", tower=0)
    start = path.stat().st_size - integers(10, NY * NZ).nbytes
    with path.open("r+b") as file:
        file.seek(2)
        file.write(struct.pack("<4i", 300, 300, 0, 10_000))
        # 5.4 GB of zeros, which take no room on the disk.
        file.truncate(start + 6 * 300 * 300 * 10_000)
    opened(path)
    tracemalloc.start()
    window = opened(path).isel(y=7, time=slice(9000, 9010)).load()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    path.unlink()
    assert (window.u == 12).all()
    assert peak < 20e6


def test_workers_read_chunks_of_a_relative_path(tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    write_wnd(tmp_path / "wind.wnd")
    chunked = opened("wind.wnd", chunks={"time": 4, "z": 2})
    assert chunked.u.data.npartitions == 6
    xr.testing.assert_identical(chunked.compute(scheduler=client), opened("wind.wnd").load())


def test_xarray_finds_the_engine_by_the_suffix(tmp_path):
    if not importlib.metadata.entry_points(group="xarray.backends", name="wavefield"):
        pytest.skip("this checkout's entry points are not installed: pip install -e .")
    assert xr.open_dataset(write_bts(tmp_path / "WIND.BTS")).file_format == "bts"
    assert xr.open_dataset(str(write_wnd(tmp_path / "wind.wnd"))).file_format == "wnd"
    assert not any(map(SolverFileBackend().guess_can_open, ["wind.nc", b"wind.bts", {}, "bts"]))


def test_the_entry_point_imports_little():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    module, name = project["entry-points"]["xarray.backends"]["wavefield"].split(":")
    code = (
        f"import sys, xarray; before = set(sys.modules); from {module} import {name}; "
        "print(*set(sys.modules) - before)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    )
    imported = set(done.stdout.split())
    assert {"numba", "pydantic", "scipy", "zarr", "dask"}.isdisjoint(imported)
    assert sum(each.startswith("wavefield") for each in imported) == 4


@pytest.mark.parametrize("write", [write_bts, write_wnd])
def test_a_file_of_any_other_length_is_refused(tmp_path, write):
    path = write(tmp_path / f"wind.{write.__name__[-3:]}")
    data = path.read_bytes()
    for length in [*range(0, 120, 7), len(data) - 72, len(data) - 1]:
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"ends within its header|is cut short"):
            opened(path)
    path.write_bytes(data + data)
    with pytest.raises(InputError, match="is too long"):
        opened(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"! Uniform wind\n0 12 0 0 0 0.2 0 0\n", "It is text, as are InflowWind's uniform"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (b"\x89PNG\r\n" + bytes(99), "a PNG picture"),
        (np.random.default_rng(0).bytes(999), "binary data of an unknown kind"),
        (b"\x08\x00" + bytes(99), "damaged header"),
        (b"\x9d\xff\x06\x00" + bytes(99), "turbulence model 6"),
        (b"\x9d\xff\x03\x00" + bytes(99), "gives 0 as the number of points across"),
    ],
)
def test_a_foreign_file_is_named(tmp_path, data, message):
    (tmp_path / "wind.wnd").write_bytes(data)
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "wind.wnd")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("UBar = 12.0", "UBar = 13", "Use the .sum that was written with"),
        ("Hub height", "Height", "lacks the line of the Hub height"),
        ("52.0", "52,5", "line 3: the hub height"),
        ("F Clock", "Clock", "line 2: Clockwise needs T or F"),
        ("TI(w) = 3%\nHeight Offset = 2.0 m\nPERIODIC\n", "", r"line 7: TI\(w\)"),
        ("Height Offset = 2.0 m", "", "heeds this line only below"),
        ("PERIODIC", "Non-periodic", "takes this line to mean"),
    ],
)
def test_a_doubtful_summary_is_refused(tmp_path, old, new, message):
    path = write_wnd(tmp_path / "wind.wnd")
    summary = path.with_suffix(".sum")
    summary.write_text(summary.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        opened(path)


def test_what_lies_beside_a_wnd_must_belong_to_it(tmp_path):
    path = write_wnd(tmp_path / "wind.wnd")
    summary = path.with_suffix(".sum")
    summary.write_text(summary.read_text().replace("52.0", "62.0"))
    path.with_suffix(".twr").write_bytes(struct.pack("<3f2i4f", 5, 0.6, 55, 99, 1, 12, 1, 1, 1))
    wind = opened(path)
    heights, tower = (note["text"] for note in json.loads(wind.notes))
    assert "centres the grid at z = 60 m" in heights
    assert "it is left out" in tower
    assert "u_tower" not in wind
    summary.unlink()
    with pytest.raises(InputError, match=r"needs wind\.sum beside it"):
        opened(path)


def test_a_replaced_file_is_not_read_under_the_old_header(tmp_path):
    wind = opened(write_bts(tmp_path / "wind.bts"))
    write_bts(tmp_path / "wind.bts", steps=12)
    with pytest.raises(InputError, match="has changed since it was opened"):
        wind.load()
