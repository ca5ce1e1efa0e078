"""Small work in the calling process: when it stays there, and that its store is a worker's."""

import json
import signal
import subprocess
import sys

import pytest
import threadpoolctl

import wavefield as wf
from tests.helpers.processes import error_line, family, started_run, wait_until
from tests.helpers.structures import frame_case, plane_case
from tests.helpers.support import (
    PAPER,
    PIPELINES,
    QUADRATIC,
    command,
    small_case,
    snapshot,
    write_case,
)
from wavefield.cluster import clients, requirements
from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import InProcess
from wavefield.cluster.requirements import ResourceRequirements


class ClusterAskedForError(Exception):
    pass


@pytest.fixture
def no_cluster(monkeypatch):
    def refuse(*_):
        raise ClusterAskedForError

    monkeypatch.setattr(Cluster, "_open", refuse)


def needing(seconds=1.0, memory=10**8):
    return ResourceRequirements(peak=lambda *_: memory, core_seconds=seconds)


@pytest.mark.parametrize(
    ("case", "engine"),
    [
        (small_case(), "auto"),
        pytest.param(small_case(PAPER), "stored", marks=pytest.mark.heavy),
        (small_case(PAPER), "streamed"),
        pytest.param(frame_case(), "auto", marks=pytest.mark.heavy),
        (plane_case(QUADRATIC, ny=16, nz=12), "auto"),
    ],
    ids=["convolution", "stored", "streamed", "structure", "plane"],
)
def test_the_store_is_the_workers_byte_for_byte(case, engine, client, tmp_path, request):
    stages = {"there": {}, "here": {}}

    def run(name, **options):
        def progress(stage, done, total):
            stages[name][stage] = done / total

        wf.run(case, tmp_path / name, engine=engine, progress=progress, **options)

    run("there", client=client)
    request.getfixturevalue("no_cluster")
    # The calling process's BLAS has threads, which a worker's has not.
    with threadpoolctl.threadpool_limits(2):
        run("here")
    assert snapshot(tmp_path / "here") == snapshot(tmp_path / "there")
    assert stages["here"] == stages["there"]


def test_tasks_have_one_blas_thread_and_the_caller_keeps_its_own():
    def threads():
        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    tasks = InProcess()
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        assert 2 in before
        assert tasks.submit(threads) == {1}
        assert threads() == before


@pytest.mark.parametrize(
    ("options", "demand"),
    [
        ({"workers": 1}, needing()),
        ({"memory_limit": "2GB"}, needing()),
        ({"scheduler": "tcp://127.0.0.1:1"}, needing()),
        ({"queue": "slurm"}, needing()),
        ({"client": object()}, needing()),
        ({}, needing(seconds=7)),
        ({}, needing(memory=3 * 10**9)),
    ],
)
def test_a_chosen_place_or_large_work_gets_a_cluster(options, demand, no_cluster):
    with pytest.raises(ClusterAskedForError), Cluster(**options).connect_unless_small(demand, None):
        pass


def test_the_current_client_is_used_however_small_the_work(client):
    with client.as_current(), Cluster().connect_unless_small(needing(), None) as (tasks, _):
        assert tasks.client is client


def test_small_work_that_the_memory_cannot_hold_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr(requirements, "available_memory", lambda: 10**8)
    monkeypatch.delattr(clients, "local_client")
    with pytest.raises(wf.InputError, match="too large for a worker's memory"):
        wf.run(small_case(), tmp_path / "s.zarr")


def test_the_plan_says_whether_a_cluster_starts():
    small = wf.plan(small_case())
    assert (small.in_process, small.workers) == (True, 1)
    assert "with no cluster" in str(small)
    assert not wf.plan(small_case(), workers=1).in_process
    assert not wf.plan(small_case(), memory_limit="2GB").in_process
    assert not wf.plan(PIPELINES / "bridge.toml", realizations=1000).in_process


def test_an_interrupted_run_holds_the_lock_frees_it_and_resumes(no_cluster, tmp_path):
    case = small_case(ensemble={"realizations": 1000})
    store = tmp_path / "s.zarr"

    def interrupt(stage, done, _):
        if stage == "u: fields" and done:
            with pytest.raises(wf.InputError, match="being written by another run"):
                wf.run(case, store)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wf.run(case, store, progress=interrupt)
    written = {path: path.stat().st_mtime_ns for path in store.glob("u/c/*/0/0")}
    assert 0 < len(written) < 4
    wf.run(case, store)
    wf.run(case, tmp_path / "unbroken.zarr")
    assert snapshot(store) == snapshot(tmp_path / "unbroken.zarr")
    assert written == {path: path.stat().st_mtime_ns for path in written}


def python(script, *arguments, **options):
    arguments = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=120, **options)


LISTING_IMPORTS = """
import atexit, json, sys
from wavefield.cli.main import main
atexit.register(lambda: print(json.dumps(list(sys.modules))))
main()
"""


@pytest.mark.services
def test_small_commands_never_import_the_cluster(tmp_path):
    def run(*arguments):
        done = python(LISTING_IMPORTS, *arguments, cwd=tmp_path)
        assert done.returncode in (0, 3), done.stderr
        lines = done.stdout.splitlines()
        return lines[0], set(json.loads(lines[-1]))

    title, imported = run("run", write_case(tmp_path), "-o", "s.zarr")
    assert title.endswith(" in this process")
    assert not imported & {"dask", "distributed", "xarray", "zarr"}
    for arguments in (["verify", "s.zarr"], ["export", "s.zarr", "-o", "s.csv"]):
        assert "distributed" not in run(*arguments)[1], arguments
    script = "import sys, wavefield; wavefield.run(*sys.argv[1:]); print(*sys.modules)"
    imported = python(script, "case.toml", "t.zarr", cwd=tmp_path).stdout.split()
    assert "xarray" in imported
    assert "distributed" not in imported


@pytest.mark.services
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_without_workers_with_one_line(number, tmp_path):
    case = write_case(tmp_path, realizations=20_000)
    store = tmp_path / "s.zarr"
    with started_run(case, "-o", store) as run:
        wait_until((store / "u/zarr.json").exists)
        assert len(family(run)) == 1
        run.send_signal(number)
        stderr = run.communicate(timeout=60)[1]
    assert run.returncode == 1
    advice = "Run the same command again to go on."
    assert error_line(stderr) == f"error: stopped by {number.name}. {advice}"
    assert not (store / "claim").exists()
    assert "is unfinished" in command("status", store).stdout
    wf.run(case, store)
    wf.run(case, tmp_path / "unbroken.zarr")
    assert snapshot(store) == snapshot(tmp_path / "unbroken.zarr")


LOSING_A_SIGNAL = """
import signal, sys, time
from wavefield.cli.signals import Stopped, stopped_by_signals

class Finalized:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

def dropped():
    Finalized()
    for _ in range(1000):
        time.sleep(0.01)

def replaced():
    try:
        signal.raise_signal(signal.SIGTERM)
    except BaseException:
        raise SystemError from None

try:
    with stopped_by_signals():
        globals()[sys.argv[1]]()
except Stopped as stop:
    print(stop)
"""


@pytest.mark.parametrize("how", ["dropped", "replaced"])
def test_a_signal_stops_a_command_even_where_its_exception_is_lost(how):
    done = python(LOSING_A_SIGNAL, how)
    assert (done.stdout, done.stderr) == ("SIGTERM\n", "")
