"""`run`, `plan` and `status` as users meet them: whole processes, real signals, a full disk."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

import wavefield as wf
from tests.helpers.processes import (
    error_line,
    family,
    listening,
    started_run,
    wait_until,
    workers_of,
)
from tests.helpers.support import (
    PIPELINES,
    assert_same_field,
    command,
    snapshot,
    stored,
    write_case,
)

pytestmark = pytest.mark.services

MANY = 40_000
VAST = {"points": 10**7, "duration": 1e6}


def resumes(case, store, client):
    fields = wf.run(case, store, client=client)
    assert_same_field(fields.u.values, wf.fields(case).u.values)
    assert not list(store.rglob("*.partial"))


def test_a_run_reports_and_a_lost_worker_costs_only_its_tasks(tmp_path):
    case, store = write_case(tmp_path, realizations=MANY), tmp_path / "s.zarr"
    with started_run(case, "-o", "s.zarr", "--workers", 2, cwd=tmp_path) as run:
        wait_until((store / "u").exists)
        assert listening(run) == {"127.0.0.1"}
        assert "is claimed by a run" in command("status", store).stdout
        wait_until(lambda: len(list(store.glob("u/c/*/0/0"))) > 60)
        first = {path: path.stat().st_mtime_ns for path in store.glob("u/c/*/0/0")}
        workers_of(run)[0].kill()
        stdout, stderr = run.communicate(timeout=120)
        wait_until(lambda: not family(run), 10)
    assert run.returncode == 0, stderr
    assert all(
        re.fullmatch(r"u: \w+: \d+%, .*|dashboard: .*", line) for line in stderr.splitlines()
    )
    assert stdout.splitlines()[0].endswith(" on 2 workers")
    assert "skewness 0.3, asymmetry -0.1" in stdout
    assert stdout.endswith("xarray.open_zarr('s.zarr')\n")
    # A task holds at most an eighth of the 157 chunks, and only the lost one is done again.
    assert sum(path.stat().st_mtime_ns != written for path, written in first.items()) <= 20
    assert_same_field(stored(store), wf.fields(case).u.values)
    assert len(snapshot(store / "u")) < MANY / 250
    status = json.loads(command("status", store, "--json").stdout)
    assert status["complete"]
    assert status["components"]["u"]["realizations_written"] == MANY


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_with_one_line_no_processes_and_a_store_that_resumes(
    number, client, tmp_path
):
    case, store = write_case(tmp_path, realizations=MANY // 2), tmp_path / "s.zarr"
    with started_run(case, "-o", store, "--workers", 1) as run:
        wait_until((store / "u/c/1").exists)
        # A terminal sends Ctrl-C to the whole group, and a queue may do the same with SIGTERM.
        os.killpg(run.pid, number)
        stderr = run.communicate(timeout=60)[1]
        wait_until(lambda: not family(run), 10)
    assert run.returncode == 1
    assert (
        error_line(stderr)
        == f"error: stopped by {number.name}. Run the same command again to go on."
    )
    assert "is unfinished" in command("status", store).stdout
    resumes(case, store, client)


def test_a_disk_that_fills_ends_with_one_line_and_a_store_that_resumes(client, tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "none", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a small disk")
    try:
        case, store = write_case(tmp_path, realizations=MANY // 2), disk / "s.zarr"
        with pytest.raises(
            wf.InputError, match=r"too large for the disk: it needs 46.* MB more than"
        ):
            wf.run(case, store, realizations=MANY, client=client)
        assert not store.exists()
        with started_run(case, "-o", store, "--workers", 1) as run:
            wait_until((store / "u").exists)
            (disk / "ballast").write_bytes(bytes(24 * 2**20))
            stderr = run.communicate(timeout=120)[1]
            wait_until(lambda: not family(run), 10)
        assert run.returncode == 1
        assert "the disk is full" in error_line(stderr)
        (disk / "ballast").unlink()
        resumes(case, store, client)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"duration": 16.2}, [], "case.toml: domain: duration = 16.2 is not a multiple"),
        ({"bispectrum": '{ model = "quadratic", skewness = 5 }'}, [], "beyond the reach"),
        (VAST | {"points": 10**6}, [], "too large for the disk"),
        (VAST, ["--engine", "streamed"], "too large for this machine's memory"),
        ({"realizations": 10**12}, [], "too large for the disk: it needs 1.2 PB"),
        ({}, ["--memory-limit", "100MB"], "MB more than the 100 MB that it has"),
        ({}, ["--memory-limit", "lots"], "write a size for each worker"),
        ({}, ["--engine", "streamd"], "Did you mean 'streamed'?"),
        ({}, ["--bicoherence", "nowhere.zarr"], "nowhere.zarr does not exist"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_makes_nothing(changes, flags, message, tmp_path):
    done = command("run", write_case(tmp_path, **changes), "-o", "s.zarr", *flags, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in error_line(done.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["case.toml"]


def test_a_verbose_plan_shows_the_lattice_the_targets_and_the_costs():
    text = command("plan", PIPELINES / "paper.toml", "--verbose").stdout
    for part in (
        "127 × 511",
        "783,469,953",
        "341.5066",
        "0.23062",
        "engine",
        "task memory",
        "disk",
    ):
        assert part in text
    done = command("plan", PIPELINES / "paper.toml", "--json", "--memory-limit", "200MB")
    assert done.returncode == 2
    assert "too large for a worker's memory" in json.loads(done.stdout)["problems"][0]


UNGUARDED = """
import wavefield
print("top")
level = 2.0
case = wavefield.Case(
    domain={"points": 1, "duration": 8, "time_step": 0.5},
    components={"u": {"spectrum": lambda w: level + 0 * w, "bispectrum": lambda *_: level / 10}},
)
print(wavefield.run(case, "s.zarr", workers=1).u.target_variance)
"""


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stderr == ""
    top, variance = done.stdout.split()
    assert (top, float(variance)) == ("top", pytest.approx(2 * 7 * 2.0 * 3.141592653589793 / 4))
