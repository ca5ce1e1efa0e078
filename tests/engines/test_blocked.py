"""Large lattices, at a small scale: blocks are forced to be tiny, odd and uneven."""

import shutil

import numpy as np
import pytest
import xarray as xr

import wavefield as wf
from tests.engines.test_exactness import S, band_limited, problem
from tests.helpers.support import KAIMAL, QUADRATIC, assert_same_field, small_case, snapshot
from tests.pipeline.test_resume import flip, stop_in
from wavefield.analysis import line_target
from wavefield.cluster.dispatch import Dispatcher
from wavefield.engines.blocked.ensemble import FIELDS_TITLE
from wavefield.engines.blocked.realizations import (
    AMPLITUDES_TITLE,
    SQUARING_TITLE,
    TRANSFORM_TITLE,
)
from wavefield.verification.suites import line_measurements

MEDIUM = {"points": 22, "duration": 171.5}
PRECISE = {"dtype": "float64", "realizations": 2}


def near(value):
    if isinstance(value, dict):
        return {key: near(each) for key, each in value.items()}
    return pytest.approx(value, rel=1e-9) if isinstance(value, float) else value


def assert_same_store(store, other, tolerance=1e-9):
    for _, (ours, theirs) in xr.group_subtrees(
        *(xr.open_datatree(path, engine="zarr") for path in (store, other))
    ):
        assert ours.attrs.keys() == theirs.attrs.keys()
        for key, value in theirs.attrs.items():
            assert ours.attrs[key] == near(value), key
        for name, expected in theirs.data_vars.items():
            assert ours[name].attrs == {key: near(value) for key, value in expected.attrs.items()}
            error = np.abs(ours[name].values - expected.values).max()
            assert error <= tolerance * np.abs(expected.values).max(), name
    assert not (store / "staging").exists()


@pytest.mark.parametrize(
    "label", ["gaussian", "quadratic", "quadratic, band-limited", "quadratic, rising"]
)
def test_tiny_blocks_equal_the_sum_of_cosines(label, in_blocks, client, tmp_path):
    case, field, _, pure, *_, (_, _, cell) = problem(label)
    in_blocks()
    assert "in blocks" in wf.plan(case).components["u"].details["realizations"]
    for u in (wf.run(case, tmp_path / "s.zarr", client=client).u, wf.fields(case).u):
        assert np.abs(u.values - field).max() < 1e-10 * min(1, field.std())
    spectra = xr.open_zarr(tmp_path / "s.zarr", group="spectra/u")
    assert spectra.pure_power.values.ravel() * cell == pytest.approx(list(pure.values()), 1e-9)


def test_many_workers_cut_an_ensemble_more_coarsely_than_its_spectra(
    in_blocks, client, tmp_path, monkeypatch
):
    case = small_case(ensemble=PRECISE | {"realizations": 4}, **MEDIUM)
    wf.run(case, tmp_path / "whole.zarr", client=client)
    in_blocks(parts=2)
    monkeypatch.setattr(Dispatcher, "threads", 6)
    totals = {}
    wf.run(
        case,
        tmp_path / "cut.zarr",
        client=client,
        progress=lambda stage, _, total: totals.setdefault(stage, total),
    )
    assert totals[f"u: {TRANSFORM_TITLE}"] / 4 < totals["u: spectrum"] / 2
    assert_same_store(tmp_path / "cut.zarr", tmp_path / "whole.zarr")


def gaussian_coherence(distance, omega):
    return np.exp(-((0.01 * distance) ** 2) * (1 + omega))


CASES = {
    "even": (small_case(ensemble=PRECISE, **MEDIUM), False),
    "whole realizations": (small_case(**MEDIUM), True),
    "travelling, at nodes": (
        small_case(QUADRATIC, {"wave_spectrum": S}, PRECISE, nodes=[70.3, 1.0, 9.0], **MEDIUM),
        False,
    ),
    "cut, scaled, on a longer ring": (
        small_case(
            QUADRATIC,
            KAIMAL | {"coherence": gaussian_coherence, "resolved_std": 3.0},
            {"realizations": 2},
            wavenumbers=3,
            **MEDIUM,
        ),
        False,
    ),
}


@pytest.mark.parametrize("label", CASES)
def test_the_whole_store_equals_that_made_in_memory(label, in_blocks, client, tmp_path):
    case, whole = CASES[label]
    wf.run(case, tmp_path / "memory.zarr", client=client)
    in_blocks(rows=7, whole=whole)
    wf.run(case, tmp_path / "blocks.zarr", client=client)
    tolerance = 1e-9 if case.ensemble.dtype == "float64" else 1e-5
    if label.startswith("cut"):
        assert wf.plan(case).components["u"].ring > 48
    assert_same_store(tmp_path / "blocks.zarr", tmp_path / "memory.zarr", tolerance)


def test_lazy_coefficients_with_a_users_phases_and_table(in_blocks):
    lattice = wf.plan(small_case(**MEDIUM)).components["u"]
    axes = {"omega": lattice.omega, "kappa": lattice.kappa}
    table = xr.DataArray(S(lattice.kappa, lattice.omega[:, None]), axes)
    case = small_case(QUADRATIC, {"wave_spectrum": table}, PRECISE, **MEDIUM)
    phases = np.random.default_rng(0).uniform(0, 7, (3, *table.shape))
    expected = wf.coefficients(case, phases=phases).values
    in_blocks(rows=11)
    lazy = wf.coefficients(case, phases=phases)
    assert len(lazy.chunks[1]) == 3
    for _ in range(2):
        assert_same_field(lazy.values, expected, 1e-9)


def test_a_share_above_a_third_and_a_refusal_that_costs_no_store(in_blocks, client, tmp_path):
    def case(skewness):
        bispectrum = {"model": "quadratic", "skewness": skewness}
        return small_case(bispectrum, {"wave_spectrum": band_limited}, PRECISE)

    reach = wf.plan(case(0.01)).components["u"].reach
    share = wf.plan(case(0.999 * reach)).components["u"].coupled_share
    assert share > 1 / 3
    in_blocks(rows=5)
    store = tmp_path / "s.zarr"
    wf.run(case(0.999 * reach), store, client=client)
    assert xr.open_zarr(store, group="spectra/u").coupled_share == pytest.approx(share, rel=1e-8)
    before = snapshot(tmp_path)
    for path in (store, tmp_path / "new.zarr"):
        with pytest.raises(wf.InputError, match=rf"u: bispectrum: .* which is {reach:.4g}"):
            wf.run(case(1.01 * reach), path, overwrite=True, client=client)
    assert snapshot(tmp_path) == before


def test_a_run_stopped_in_each_pass_redoes_none_of_the_earlier(in_blocks, client, tmp_path):
    case, store, unbroken = CASES["even"][0], tmp_path / "s.zarr", tmp_path / "unbroken.zarr"
    wf.run(case, unbroken, client=client)
    in_blocks(rows=7, parts=5)
    stops = ["parents, along ω", "skewness", "gain", "targets"]
    stops += [SQUARING_TITLE, AMPLITUDES_TITLE, FIELDS_TITLE]
    done = []
    for stop in stops:
        seen, stopping = [], stop_in(f"u: {stop}", 0.3)

        def progress(stage, *counts, seen=seen, stopping=stopping):
            seen.append(stage.removeprefix("u: "))
            stopping(stage, *counts)

        with pytest.raises(KeyboardInterrupt):
            wf.run(case, store, client=client, progress=progress)
        assert not set(seen) & set(done)
        done += [stage for stage in seen if stage not in (stop, "checksums", "stored spectrum")]
    assert "pure part, along κ" in done
    wf.run(case, store, client=client)
    assert_same_store(store, unbroken)


def test_damaged_chunks_of_any_kind_are_made_again(in_blocks, client, tmp_path, caplog):
    case, store, unbroken = CASES["even"][0], tmp_path / "s.zarr", tmp_path / "unbroken.zarr"
    wf.run(case, unbroken, client=client)
    in_blocks(rows=7)
    with pytest.raises(KeyboardInterrupt):
        wf.run(case, store, client=client, progress=stop_in(AMPLITUDES_TITLE, 0))
    flip(next(store.glob("staging/*/realization-0/squared*/c/1/0")))
    flip(store / "spectra/u/gain/c/3/0")
    flip(store / "targets/u/bispectrum/c/0/0/1")
    wf.run(case, store, client=client)
    assert caplog.text.count("repairing") == 2
    assert_same_store(store, unbroken)
    # One that was made in memory has other chunks, which are kept.
    shutil.rmtree(unbroken / "targets/u/bispectrum/c")
    wf.run(case, unbroken, client=client)
    assert_same_store(unbroken, store)


def test_the_plan_chooses_blocks_by_the_memory_and_refuses_what_cannot_fit():
    case = small_case(length=5000.0, points=5001, duration=3600.0, time_step=0.1)
    small, large = (wf.plan(case, workers=1, memory_limit=limit) for limit in ("2GB", "16GB"))
    assert small.components["u"].details["realizations"].startswith("in blocks, since a whole")
    assert large.components["u"].details["realizations"].startswith("whole")
    assert small.client_bytes < 10**8
    assert small.worker_bytes < 1.5e9
    assert small.disk_bytes > large.disk_bytes
    wide = small_case(length=2e6, points=2_000_000, duration=100.0)
    assert "needs a limit of" in wf.plan(wide, memory_limit="2GB").problems[-1]


@pytest.mark.parametrize("domain", [{"periodic": True}, {"nodes": np.cos(np.arange(30)) * 50 + 50}])
def test_verify_and_the_targets_need_no_whole_grid(
    domain, in_blocks, client, tmp_path, monkeypatch
):
    in_blocks(rows=7, whole=True)
    case = small_case(ensemble=PRECISE | {"realizations": 3}, points=70, duration=24.0, **domain)
    store = tmp_path / "s.zarr"
    wind = wf.run(case, store, client=client).wavefield

    def numbers():
        checks = [(c.target, c.estimate) for c in wf.verify(store).checks]
        arrays = wind.target.correlation(), wind.target.coupled_share(), wind.second_order().u
        slices = [wind.target.bicoherence(slices=True).fillna(0)] if "periodic" in domain else []
        return np.concatenate([np.ravel(each) for each in (checks, *arrays, *slices)])

    whole = numbers()
    monkeypatch.setattr(line_measurements, "WINDOW_VALUES", 5 * 2 * 23)
    monkeypatch.setattr(line_target, "_HELD_MODES", 200)
    monkeypatch.delattr(line_target.LineTargetReader, "_modes")
    np.testing.assert_allclose(numbers(), whole, 1e-9, 1e-11)
