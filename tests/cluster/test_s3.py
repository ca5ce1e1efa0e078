"""Object storage, against moto and MinIO on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys

import fsspec
import numpy as np
import pytest
import xarray as xr

import wavefield as wf
from tests.helpers.processes import (
    environment,
    error_line,
    free_port,
    listening,
    started,
    wait_until,
)
from tests.helpers.structures import frame_case, plane_case
from tests.helpers.support import PAPER, assert_same_field, command, small_case, stored, write_case
from tests.pipeline.test_resume import stop_in
from wavefield.cluster.clients import local_client
from wavefield.store.catalog import read_store
from wavefield.store.claim import claimed
from wavefield.store.location import CLAIM, Location
from wavefield.store.status import status_of

SECRETS = os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]

pytestmark = pytest.mark.services
on_minio = pytest.mark.parametrize("s3", ["minio"], indirect=True)


@pytest.fixture(scope="module", params=["moto", "minio"])
def s3(request, tmp_path_factory):
    def answers():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    port = free_port()
    server = ["moto_server", "-H", "127.0.0.1", "-p", port]
    if request.param == "minio":
        if not shutil.which("minio"):
            pytest.skip("needs minio, from conda-forge's minio-server")
        folder = tmp_path_factory.mktemp("minio")
        server = ["minio", "server", folder / "data", "--certs-dir", folder / "certs"]
        server += ["--address", f"127.0.0.1:{port}"]
    quiet = dict.fromkeys(("MINIO_UPDATE", "MINIO_CALLHOME_ENABLE", "MINIO_BROWSER"), "off")
    settings = environment(MINIO_ROOT_USER=SECRETS[0], MINIO_ROOT_PASSWORD=SECRETS[1], **quiet)
    with started(*server, env=settings) as process, pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
        wait_until(answers)
        assert listening(process) <= {"127.0.0.1", "::1"}
        fsspec.get_filesystem_class("s3").clear_instance_cache()
        files = fsspec.filesystem("s3", use_listings_cache=False)
        files.mkdir("wind")
        yield files


@pytest.fixture(scope="module")
def workers(s3):
    """Started after the endpoint is set, so that they know it."""
    with local_client(1, 2 * 10**9) as client:
        yield client


def test_s3_gives_the_local_answers_and_holds_no_credentials(s3, workers, gives_local_answers):
    results = gives_local_answers(
        "--scheduler", workers.scheduler.address, folder="s3://wind/answers"
    )
    objects = s3.cat(s3.find("wind/answers"))
    assert any("bicoherence/u/bicoherence/c/" in name for name in objects)
    assert not any("claim" in name for name in objects)
    written = b"".join(objects.values()) + "".join(r.stdout + r.stderr for r in results).encode()
    assert not any(secret.encode() in written for secret in SECRETS)


def test_a_store_on_s3_is_repaired_extended_reused_and_guarded(s3, workers, tmp_path):
    case, url = small_case(PAPER), "s3://wind/life.zarr"
    wf.run(case, url, client=workers)
    s3.pipe_file(f"{url}/u/c/0/0/0", b"cut short")
    s3.rm(f"{url}/bicoherence/u/bicoherence/c/0/0/0/0")
    assert not status_of(read_store(url)).complete
    grown = wf.run(case, url, realizations=300, client=workers)
    assert_same_field(grown.u.values, wf.fields(case, realizations=300).u.values)
    assert wf.verify(url, client=workers).passed
    wf.export(url, tmp_path / "s.nc")
    assert_same_field(xr.load_dataset(tmp_path / "s.nc").u.values, grown.u.values)
    wanted = grown.wavefield.target.spectrum()
    assert float((grown.wavefield.spectrum() / wanted).mean()) == pytest.approx(1, abs=0.05)
    other = wf.run(case, tmp_path / "s.zarr", seed=2, bicoherence=url, client=workers)
    assert_same_field(other.u.values, wf.fields(case, seed=2).u.values)
    with claimed(Location.of(url)), pytest.raises(wf.InputError, match="another run"):
        wf.run(case, url, client=workers)
    replaced = wf.run(small_case(), url, overwrite=True, client=workers)
    assert_same_field(replaced.u.values, wf.fields(small_case()).u.values)


def test_a_structure_on_s3_is_repaired_and_lends_its_factors(s3, workers, tmp_path):
    case, url = frame_case(duration=8.0), "s3://wind/frame.zarr"
    before = wf.run(case, url, client=workers).w.values
    s3.rm([f"{url}/factors/u/factor/c/0/0/0", f"{url}/w/c/0/0/0"])
    assert_same_field(wf.run(case, url, client=workers).sel(name="B").w.values, before[:, 1])
    other = wf.run(case, tmp_path / "s.zarr", seed=2, reuse=url, client=workers)
    assert_same_field(other.u.values, wf.fields(case, seed=2).u.values)


def test_refusals_on_s3_leave_it_as_it_was(s3, workers):
    s3.pipe({"wind/mine/object": b"mine", "wind/mine/folder/object": b"mine"})
    for url in ("s3://wind/mine/object", "s3://wind/mine/folder"):
        with pytest.raises(wf.InputError, match="is not a wavefield store"):
            wf.run(small_case(), url, overwrite=True, client=workers)
    with pytest.raises(wf.InputError, match="cannot be realized"):
        wf.run(small_case(PAPER | {"scale": 9}), "s3://wind/mine/new.zarr", client=workers)
    assert s3.find("wind/mine") == ["wind/mine/folder/object", "wind/mine/object"]
    with pytest.raises(wf.InputError, match="bucket does not exist"):
        wf.run(small_case(), "s3://absent/s.zarr", client=workers)


def test_credentials_in_a_url_are_refused_without_being_shown(s3, tmp_path):
    done = command("run", write_case(tmp_path), "-o", "s3://{}:{}@wind/s.zarr".format(*SECRETS))
    assert done.returncode == 2
    assert "may not hold credentials" in error_line(done.stderr)
    assert SECRETS[1] not in done.stderr + done.stdout


@on_minio
def test_a_name_is_never_a_pattern(s3, workers):
    s3.pipe_file("wind/glob/run1.zarr/u/c/0", b"mine")
    url = "s3://wind/glob/run[1].zarr"
    wf.run(small_case(None), url, client=workers)
    replaced = wf.run(small_case(None), url, seed=2, overwrite=True, client=workers)
    assert s3.cat_file("wind/glob/run1.zarr/u/c/0") == b"mine"
    assert_same_field(replaced.u.values, wf.fields(small_case(None), seed=2).u.values)


@pytest.mark.parametrize("name", ["f[1]", "f*"])
def test_a_removal_takes_a_whole_folder_and_no_neighbour(s3, name):
    kept = {"f1/u/c/0", f"{name}/u2", f"{name}/uu/c"}
    for key in (*kept, f"{name}/u/", f"{name}/u/c/0", f"{name}/u/[a]"):
        s3.call_s3("put_object", Bucket="wind", Key=f"{len(name)}/{key}", Body=b"")
    Location.of(f"s3://wind/{len(name)}/{name}").remove("u")
    assert Location.of(f"s3://wind/{len(name)}").sizes().keys() == kept


def test_a_deletion_that_is_accepted_but_not_done_is_an_error(s3, monkeypatch):
    location = Location.of("s3://wind/deaf")
    location.write("u/c/0", b"old")
    call = type(s3)._call_s3

    async def deaf(self, method, *arguments, **options):
        return {} if "delete" in method else await call(self, method, *arguments, **options)

    monkeypatch.setattr(type(s3), "_call_s3", deaf)
    monkeypatch.setenv("AWS_SOMETHING", "")
    with pytest.raises(wf.RunError, match=r"u/c/0 is still there.*blank: AWS_SOMETHING"):
        location.remove("u")


@on_minio
def test_a_killed_runs_store_is_resumed_and_overwritten(s3, workers):
    case, url = small_case(None), "s3://wind/killed.zarr"
    with claimed(Location.of(url)) as held:
        holder = held.claim()
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        claim = json.dumps({"attributes": holder | {"pid": dead.pid}}).encode()
    for seed in (1, 2):
        s3.pipe_file(f"{url}/{CLAIM}", claim)
        fields = wf.run(case, url, seed=seed, overwrite=seed == 2, client=workers)
        assert_same_field(fields.u.values, wf.fields(case, seed=seed).u.values)


@on_minio
def test_a_key_that_may_not_delete_writes_but_never_overwrites(s3, workers, tmp_path):
    if not shutil.which("mc"):
        pytest.skip("needs mc, from conda-forge's minio-client")
    actions = ["s3:GetObject", "s3:PutObject", "s3:ListBucket"]
    rule = {"Effect": "Allow", "Action": actions, "Resource": ["arn:aws:s3:::*"]}
    (tmp_path / "policy").write_text(json.dumps({"Version": "2012-10-17", "Statement": [rule]}))
    host = os.environ["AWS_ENDPOINT_URL"].replace("//", "//{}:{}@".format(*SECRETS))
    settings = environment(MC_HOST_here=host, MC_CONFIG_DIR=tmp_path / "mc", MC_UPDATE="off")
    for words in (
        f"user add here writer {SECRETS[1]}",
        "policy create here keep policy",
        "policy attach here keep --user writer",
    ):
        subprocess.run(["mc", "admin", *words.split()], env=settings, cwd=tmp_path, check=True)
    case, url = write_case(tmp_path), "s3://wind/kept.zarr"
    run = "run", case, "-o", url, "--scheduler", workers.scheduler.address
    done = command(*run, env=environment(AWS_ACCESS_KEY_ID="writer"))
    assert done.returncode == 0, done.stderr
    done = command(*run, "--seed", 2, "--overwrite", env=environment(AWS_ACCESS_KEY_ID="writer"))
    assert done.returncode == 1
    assert "be deleted: Access Denied" in done.stderr.splitlines()[-1]
    store = read_store(url)
    assert (store.attributes()["status"], store.case["ensemble"]["seed"]) == ("complete", 1)
    assert store.location.claim()["ended"]
    assert_same_field(stored(url), wf.fields(case).u.values)


def test_a_run_in_blocks_exchanges_them_on_s3_and_resumes(s3, workers, in_blocks):
    case, url = small_case(ensemble={"realizations": 2}, points=5), "s3://wind/blocks.zarr"
    expected = wf.fields(case).u.values
    in_blocks(rows=8, parts=2)
    with pytest.raises(KeyboardInterrupt):
        wf.run(case, url, client=workers, progress=stop_in("squaring, along ω", 0.4))
    assert s3.find("wind/blocks.zarr/staging")
    assert_same_field(wf.run(case, url, client=workers).u.values, expected)
    assert not s3.find("wind/blocks.zarr/staging")


def test_a_wide_plane_exchanges_its_blocks_on_s3_and_resumes(s3, workers, plane_in_blocks):
    case = plane_case(domain={"mixing": "wave", "duration": 512.0}, ny=45, nz=3)
    url = "s3://wind/plane.zarr"
    expected = wf.fields(case).u.values
    plane_in_blocks()
    with pytest.raises(KeyboardInterrupt):
        wf.run(case, url, client=workers, progress=stop_in("fields", 0.2))
    assert s3.find("wind/plane.zarr/staging")
    np.testing.assert_array_equal(wf.run(case, url, client=workers).u.values, expected)
    assert not s3.find("wind/plane.zarr/staging")
