"""Every command and estimator, on stores of several chunks along each axis and the ready cases."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr
from matplotlib.figure import Figure
from typer.testing import CliRunner

import wavefield as wf
from tests.helpers.support import CASE_TEXT, PIPELINES, assert_same_field, write_case
from wavefield.analysis.accessor import Accessor
from wavefield.cli.main import app
from wavefield.store import layout

ESTIMATORS = [name for name, f in vars(Accessor).items() if callable(f) and name[0] != "_"]
# Unsorted, but even, so that every estimator applies.
NODES = [50.0, 0.0, 100.0, 25.0, 75.0]


def invoke(*arguments, statuses=(0,)):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code in statuses, result.output
    return result.stdout


def every_command(case, client):
    """Take a case to a report and to each format. Return the store's path."""
    folder, store = case.parent, case.parent / "wind.zarr"
    cluster = "--scheduler", client.scheduler.address
    summary = json.loads(invoke("plan", case, "--json"))["summary"]
    invoke("run", case, "-o", store, *cluster)
    assert json.loads(invoke("status", store, "--json"))["complete"]
    # 3 says that there are too few realizations to pass, and that no check fails.
    invoke("verify", store, statuses=(0, 3))
    invoke("report", store, "-o", folder / "wind.html")
    page = (folder / "wind.html").read_text("utf-8")
    assert f"{summary['nodes']:,}, at x = " in page
    assert page.index("mean speed") < page.index("<img") < page.index("The checks</h2>")

    fields = xr.load_dataset(store)
    last = fields.sizes["realization"] - 1
    invoke("export", store, "-o", folder / "wind.csv", "--realization", last)
    invoke("export", store, "-o", folder / "wind.nc")
    invoke("export", store, "-o", folder / "wind.mat")
    table = pd.read_csv(folder / "wind.csv").filter(regex="^u_")
    series = fields["u"][last].values.reshape(-1, fields.sizes["time"])
    np.testing.assert_array_equal(table.to_numpy("float32").T, series)
    np.testing.assert_array_equal(xr.load_dataset(folder / "wind.nc")["u"], fields["u"])
    np.testing.assert_array_equal(scipy.io.loadmat(folder / "wind.mat")["u"].T, fields["u"])
    return store


def check_chunks_change_nothing(store, case):
    plain = xr.open_zarr(store)
    assert all(len(sizes) > 1 for sizes in plain["u"].variable.chunks)
    assert_same_field(plain["u"].values, wf.fields(case)["u"].values)
    whole, opened = plain.compute(), wf.open_store(store)
    assert opened.chunks
    for name in ESTIMATORS:
        expected = getattr(whole.wavefield, name)().compute()
        for dataset in plain, opened:
            found = getattr(dataset.wavefield, name)().compute()
            xr.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6)
    part = {"realization": slice(1, None), "x": [3, 0, 2], "time": slice(5, None)}
    moments = (each.isel(part).wavefield.moments().compute() for each in (plain, whole))
    xr.testing.assert_allclose(*moments)
    assert np.isfinite(plain.wavefield.second_order().wavefield.moments()["skewness"])


def chunked_case(folder, is_named, **keys):
    text = CASE_TEXT
    if is_named:
        rows = (f"node {number},{x}\n" for number, x in enumerate(NODES))
        (folder / "nodes.csv").write_text("name,x\n" + "".join(rows))
        text = text.replace("[wind]", 'nodes = "nodes.csv"\n[wind]')
    return write_case(folder, text, points=5, **keys)


@pytest.mark.parametrize("is_named", [False, True])
@pytest.mark.services
def test_small_chunks_along_every_axis(is_named, tmp_path, client, monkeypatch):
    monkeypatch.setattr(layout, "FIELD_CHUNK_BYTES", 24)
    monkeypatch.setattr(layout, "_LABEL_CHUNK", 2)
    # Painting takes most of a report's time, and comes after all that reads chunks.
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
    case = chunked_case(tmp_path, is_named, duration=17.5, realizations=3)
    check_chunks_change_nothing(every_command(case, client), case)


@pytest.mark.heavy
@pytest.mark.parametrize("is_named", [False, True])
def test_chunks_of_their_true_size_along_every_axis(is_named, tmp_path, client):
    case = chunked_case(tmp_path, is_named, duration=2**19 + 2**11, realizations=2)
    text = case.read_text().replace("[domain]", "[domain]\ncutoff_frequency = 0.01")
    case.write_text(text)
    check_chunks_change_nothing(every_command(case, client), case)


@pytest.mark.heavy
@pytest.mark.parametrize("name", sorted(path.stem for path in PIPELINES.glob("*.toml")))
def test_a_ready_case(name, tmp_path, client):
    case = tmp_path / "case.toml"
    invoke("init", case, "--example", name)
    text = re.sub(r"(?m)^realizations = \d+", "realizations = 9", case.read_text("utf-8"))
    # The long span keeps its points, and just enough frequencies to be made in blocks.
    text = text.replace("duration = 3600.0", "duration = 90.0") if name == "long_span" else text
    text = text.replace("duration = 1200.0", "duration = 60.0") if name == "farm" else text
    # The paper's grids keep their points and steps, with fewer modes.
    text = re.sub(r"(?m)^wavenumbers = \d+", "wavenumbers = 32", text)
    case.write_text(
        re.sub(r"(?m)^cutoff_frequency = .*", "cutoff_frequency = 0.125", text), "utf-8"
    )
    store = every_command(case, client)
    assert len(xr.open_zarr(store)["u"].variable.chunks[1]) > 1
