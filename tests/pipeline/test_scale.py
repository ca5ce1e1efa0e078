"""What large runs rely on, at a small scale. tests/benchmarks/scale.py runs them at full size."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr

import wavefield as wf
from tests.helpers.support import PAPER, PIPELINES, QUADRATIC, small_case
from wavefield.engines.bicoherence import blocks, reduction
from wavefield.engines.line import realizations
from wavefield.engines.line.target import target_of
from wavefield.pipeline.planning import START_SECONDS
from wavefield.pipeline.writing import write_fields
from wavefield.srm.wave.phases import SeededPhases
from wavefield.store.catalog import read_store
from wavefield.store.labelled_tables import open_table, read_region
from wavefield.store.location import Location

MEDIUM = {"points": 65, "duration": 64.0}


def peak_bytes(function):
    """What Python and NumPy allocate at most, once all is compiled."""
    function()
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("bispectrum", "ensemble", "engine"),
    [
        (QUADRATIC, {"realizations": 300}, "convolution"),
        (QUADRATIC, {"realizations": 300, "keep_bits": 10}, "convolution"),
        (QUADRATIC, {}, "stored"),
        (PAPER, {"dtype": "float64"}, "stored"),
    ],
)
def test_the_plan_predicts_the_disk(bispectrum, ensemble, engine, client, tmp_path):
    case = small_case(bispectrum, ensemble=ensemble, **MEDIUM)
    wf.run(case, tmp_path / "s.zarr", engine=engine, client=client)
    used = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())
    assert wf.plan(case, engine=engine).disk_bytes == pytest.approx(used, rel=0.1)


def test_a_convolution_task_takes_under_three_grids_and_its_plan(client, tmp_path):
    case = small_case(ensemble={"realizations": 1}, length=1000.0, points=1001, duration=1500.0)
    wf.run(case, tmp_path / "s.zarr", client=client)
    store, wave = read_store(tmp_path / "s.zarr"), target_of(case, "u")
    array, solution = store.array("u"), wave.solution
    plain = realizations.synthesizer_of(wave.lattice, array.dtype, solution.pure)
    synthesizer = realizations.with_gain(plain, solution.gain, array.dtype, solution.biphase)
    task = realizations.field_blocks, range(1), "u", array.chunks, realizations.Positions(1001)
    peak = peak_bytes(
        lambda: write_fields({"u": array}, None, *task, None, synthesizer, SeededPhases(1, "u"))
    )
    assert 2 < peak / (8 * wave.lattice.modes) < 3
    assert peak < wf.plan(case).components["u"].task_bytes


def test_a_reduction_holds_a_chunk_and_never_the_array(client, tmp_path):
    case = small_case(PAPER, ensemble={"realizations": 16}, points=129, duration=64.0)
    wf.run(case, tmp_path / "s.zarr", engine="stored", client=client)
    source = blocks.StoredBlocks(*read_store(tmp_path / "s.zarr").bicoherence("u"))
    arguments = range(source.tiling.slabs), SeededPhases(1, "u"), range(16), source.array.dtype
    peak = peak_bytes(lambda: reduction.reduce_slabs(source, *arguments))
    planned = wf.plan(case, engine="stored").components["u"]
    assert peak < min(planned.task_bytes, planned.array_bytes / 25)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_table_in_another_order_is_read_in_little_more_than_its_size(tmp_path):
    axes = {dim: np.arange(24.0) for dim in ("omega1", "omega2", "kappa1", "kappa2")}
    values = np.random.default_rng(0).random((24,) * 4, np.float32)
    xr.DataArray(values, axes, name="B").T.to_zarr(tmp_path / "b.zarr")
    table, whole = open_table(tmp_path / "b.zarr", None, axes), (slice(0, 24),) * 4
    assert np.array_equal(read_region(table, whole), values)
    assert peak_bytes(lambda: read_region(table, whole)) < 4 * values.nbytes


@pytest.mark.parametrize("size", [25_000, pytest.param(100_000, marks=pytest.mark.heavy)])
def test_the_graph_and_the_files_stay_few_in_a_large_ensemble(size, client, tmp_path):
    held = []

    def count(stage, done, total):
        held.append(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))

    case = small_case(ensemble={"realizations": size}, points=1, duration=4.0)
    u = wf.run(case, tmp_path / "s.zarr", client=client, progress=count).u
    assert u[-1].notnull().all()
    assert len(held) > 10 > max(held) - held[0]
    # The metadata and the coordinates take up to a hundred, whatever the size.
    assert len(list(tmp_path.rglob("*"))) < 100 + size * 14 // 1000


def test_auto_streams_what_the_disk_has_no_room_for(monkeypatch):
    def engine(free):
        monkeypatch.setattr(Location, "free_bytes", lambda location: free)
        return wf.plan(PIPELINES / "paper.toml").components["u"].engine

    assert [engine(10**10), engine(3 * 10**9)] == ["stored", "streamed"]


@pytest.mark.parametrize(("bispectrum", "engine"), [(QUADRATIC, "auto"), (PAPER, "streamed")])
def test_planned_time_follows_the_work_and_memory_does_not(bispectrum, engine):
    case = small_case(bispectrum, **MEDIUM)
    few, many = (
        wf.plan(case, realizations=count, engine=engine, workers=2, memory_limit="1GB")
        for count in (10**5, 10**6)
    )
    assert few.worker_bytes == pytest.approx(many.worker_bytes, rel=0.05)
    ratio = (many.seconds - START_SECONDS) / (few.seconds - START_SECONDS)
    assert ratio == pytest.approx(10, rel=0.05)
