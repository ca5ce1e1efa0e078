"""Realizations in blocks that one task makes alone, beside those that workers make together."""

import itertools

import numpy as np
import pytest

import wavefield as wf
from tests.engines.test_exactness import S
from tests.helpers.support import QUADRATIC, small_case, snapshot
from tests.pipeline.test_resume import flip
from wavefield.cluster.dispatch import Dispatcher
from wavefield.engines.blocked import sharing
from wavefield.engines.blocked.engine import BlockedGaussian
from wavefield.engines.blocked.ensemble import ALONE_TITLE, FIELDS_TITLE
from wavefield.engines.blocked.realizations import AMPLITUDES_TITLE
from wavefield.engines.blocked.sharing import Sharing
from wavefield.store.chunks import seal

CASES = {
    "gaussian": small_case(None),
    "travelling, at nodes": small_case(QUADRATIC, {"wave_spectrum": S}, nodes=[70.3, 1.0, 9.0]),
}
LONG_SPAN = Sharing(passes=4, blocks=32, seconds=30.0)


@pytest.fixture
def alone(monkeypatch):
    """Call it to let the tests' two workers count as many."""
    return lambda: monkeypatch.setattr(sharing, "FEWEST_THREADS_ALONE", 2)


def stage_totals(case, store, client, **options):
    totals = {}

    def progress(stage, _, total):
        totals.setdefault(stage.removeprefix("u: "), total)

    wf.run(case, store, client=client, progress=progress, **options)
    return totals


@pytest.mark.parametrize(
    "label", [pytest.param("gaussian", marks=pytest.mark.heavy), "travelling, at nodes"]
)
def test_alone_gives_the_same_bytes_with_one_task_for_a_chunk(
    label, in_blocks, alone, client, tmp_path
):
    in_blocks(rows=7)
    assert ALONE_TITLE not in stage_totals(CASES[label], tmp_path / "together", client)
    alone()
    totals = stage_totals(CASES[label], tmp_path / "alone", client)
    # A chunk holds two of the four realizations.
    assert totals[ALONE_TITLE] == 2
    assert AMPLITUDES_TITLE not in totals
    assert snapshot(tmp_path / "alone") == snapshot(tmp_path / "together")


def test_alone_goes_on_from_sound_blocks_and_remakes_damaged_ones(
    in_blocks, alone, client, tmp_path
):
    in_blocks(rows=7)
    case = CASES["gaussian"]
    store = tmp_path / "s.zarr"
    expected = wf.run(case, tmp_path / "unbroken.zarr", client=client).u.values

    def stop_before_fields(stage, *_):
        if stage == f"u: {FIELDS_TITLE}":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        wf.run(case, store, client=client, progress=stop_before_fields)
    flip(next(store.glob("staging/*/realization-0/amplitudes*/c/1/0")))
    # Zeros with a sound checksum show in the field if, and only if, the block is not made again.
    for path in store.glob("staging/*/realization-1/amplitudes*/c/*/*"):
        path.write_bytes(b"".join(seal(bytes(path.stat().st_size - 4))))
    expected[1] = 0
    alone()
    assert ALONE_TITLE in stage_totals(case, store, client)
    np.testing.assert_array_equal(wf.open_store(store).u.values, expected)


@pytest.mark.heavy
def test_a_run_changes_over_when_more_workers_come(in_blocks, client, tmp_path, monkeypatch):
    in_blocks(rows=7, parts=2)
    case = small_case(None, ensemble={"realizations": 12})
    wf.run(case, tmp_path / "together", client=client)
    stages = []

    def progress(stage, *_):
        stages.append(stage.removeprefix("u: "))
        if stages[-1] == FIELDS_TITLE:
            monkeypatch.setattr(Dispatcher, "threads", 8)

    wf.run(case, tmp_path / "mixed", client=client, progress=progress)
    order = [stage for stage, _ in itertools.groupby(stages)]
    assert order.index(FIELDS_TITLE) < order.index(ALONE_TITLE)
    assert snapshot(tmp_path / "mixed") == snapshot(tmp_path / "together")


@pytest.mark.heavy
def test_a_users_phases_or_a_full_disk_keep_workers_together(
    in_blocks, alone, client, tmp_path, monkeypatch
):
    in_blocks(rows=7)
    alone()
    case = CASES["gaussian"]
    lattice = wf.plan(case).components["u"]
    phases = np.ones((4, lattice.frequencies, lattice.wavenumbers))
    assert ALONE_TITLE not in stage_totals(case, tmp_path / "phases", client, phases=phases)
    monkeypatch.setattr(BlockedGaussian, "_spare_disk", lambda *_: 1000)
    assert ALONE_TITLE not in stage_totals(case, tmp_path / "full", client)


@pytest.mark.parametrize(
    ("groups", "threads", "expected"),
    [
        (1000, 2, 0),
        (1000, 8, 0),
        (1000, 500, 1000),
        # The last few are made together, but not so many that the client would be the slower.
        (1010, 500, 1000),
        (1100, 500, 1100),
        (10, 500, 0),
        (100, 500, 100),
    ],
)
def test_groups_are_made_alone_where_the_client_would_limit_them(groups, threads, expected):
    assert LONG_SPAN.alone(groups, threads) == expected


def test_the_plan_counts_the_blocks_of_every_worker():
    case = small_case(length=5000.0, points=5001, duration=3600.0, time_step=0.1)
    few, many = (
        wf.plan(case, realizations=1000, workers=workers, memory_limit="2GB").disk_bytes
        for workers in (2, 500)
    )
    # Each worker has a convolution of 2.2 GB, and has yet to write 0.7 GB of fields.
    assert (many - few) / 499 == pytest.approx(1.44e9, rel=0.02)
