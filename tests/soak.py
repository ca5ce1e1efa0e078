"""Kill the client or a worker at random moments; every store must end equal to an unbroken run.

python -m tests.soak [--kills 50] [--seed 0] [--engines blocked ...]
"""

import argparse
import collections
import itertools
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

from tests.helpers.processes import family, started_run, wait_until, workers_of
from tests.helpers.support import assert_same_field, command, write_case
from wavefield.store.catalog import find_store
from wavefield.store.location import Location
from wavefield.store.status import status_of

PAPER = {
    "bispectrum": '{ model = "vandanapu-shields" }',
    "points": 129,
    "duration": 70.0,
    "realizations": 96,
}
CASES = {
    "stored": PAPER,
    "streamed": PAPER,
    "convolution": {"points": 129, "duration": 500.0, "realizations": 200},
    # Too large a lattice for the client, and with so little memory made in blocks.
    "blocked": {"length": 800.0, "points": 801, "duration": 2800.0, "realizations": 4},
    # One realization of a plane is shared among the workers in blocks. Many small ones are not.
    "wave-blocks": {
        "plane": "{ width = 500.0, height = 28.0, ny = 250, nz = 8 }",
        "duration": 4000.0,
    },
    "wave": {"plane": "{ width = 200.0, height = 70.0, ny = 21, nz = 8 }", "realizations": 80},
}
PLANE_TEXT = """
[domain]
plane = {}
mixing = "wave"
duration = 800.0
time_step = 0.2

[wind]
mean_speed = 12.0
height = 90.0
shear_exponent = 0.2

[components.u]
spectrum = { model = "iec", turbulence_class = "B" }
coherence = { model = "iec" }
bispectrum = { model = "quadratic", skewness = 0.3 }

[ensemble]
realizations = 1
"""


def arguments_of(engine, folder):
    if "plane" in CASES[engine]:
        return [write_case(folder, PLANE_TEXT, **CASES[engine])]
    flags = ("--memory-limit", "700MB") if engine == "blocked" else ("--engine", engine)
    return [write_case(folder, **CASES[engine]), *flags]


def stage_of(store):
    found = find_store(Location.of(store))
    if found is None:
        return "start"
    status = status_of(found)
    u = status.components["u"]
    if u.rows_coupled < u.rows:
        return "recursion or targets"
    if u.factor_chunks_written < u.factor_chunks:
        return "factors"
    if status.complete:
        return "end"
    is_mixing = any(store.glob("staging/*/*/mixed-*")) and not any(store.glob("u/c/*"))
    return "mixing" if is_mixing else "fields"


def assert_same_store(store, unbroken):
    trees = [xr.open_datatree(path, engine="zarr") for path in (store, unbroken)]
    assert trees[0].attrs == trees[1].attrs
    for _, (ours, theirs) in xr.group_subtrees(*trees):
        for name, expected in theirs.data_vars.items():
            assert_same_field(ours[name].values, expected.values)
    assert not list(store.rglob("*.partial"))
    assert not (store / "staging").exists()


def soak(folder, kills, seed, engines=tuple(CASES), say=print):
    """Return how many kills fell on each (engine, victim, stage)."""
    random, tally, spans, arguments = np.random.default_rng(seed), collections.Counter(), {}, {}
    for engine in engines:
        (folder / engine).mkdir()
        arguments[engine] = [*arguments_of(engine, folder / engine), "--workers", 2]
        unbroken = folder / engine / "unbroken.zarr"
        with started_run(*arguments[engine], "-o", unbroken) as run:
            wait_until((unbroken / "claim").exists)
            start = time.monotonic()
            wait_until(lambda store=unbroken: not (store / "claim").exists())
            spans[engine] = time.monotonic() - start
            assert run.wait(120) == 0
    turns = itertools.cycle(itertools.product(("client", "worker"), engines))
    for victim, engine in itertools.islice(turns, kills):
        store, moment = folder / "s.zarr", random.uniform(0, 0.9)
        with started_run(*arguments[engine], "-o", store) as run:
            wait_until((store / "claim").exists)
            workers = workers_of(run)
            time.sleep(moment * spans[engine])
            stage, target = stage_of(store), workers[random.integers(2)]
            if victim == "client":
                run.kill()
            elif target.is_running():
                target.kill()
            stderr = run.communicate(timeout=240)[1]
            # Workers must not outlive a client that had no chance to close them.
            wait_until(lambda: not family(run), 30)
        assert victim == "client" or run.returncode == 0, stderr
        if victim == "client":
            done = command("run", *arguments[engine], "-o", store)
            assert done.returncode == 0, done.stderr
        assert_same_store(store, folder / engine / "unbroken.zarr")
        shutil.rmtree(store)
        tally[engine, victim, stage] += 1
        say(f"{engine}: killed the {victim} at {moment:.0%}, in {stage}: equal")
    return tally


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--engines", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        for key, count in sorted(
            soak(Path(name), options.kills, options.seed, options.engines).items()
        ):
            print(count, *key, sep="\t")
