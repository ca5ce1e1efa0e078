"""Planes that are mixed as a wave across the wind."""

import dataclasses
import shutil

import numpy as np
import pytest
import xarray as xr

import wavefield as wf
from tests.helpers import ring_reference as reference
from tests.helpers.stores import rewrite
from tests.helpers.storms import coefficients, made
from tests.helpers.structures import U, W, frame_case
from tests.helpers.support import assert_same_field, stored
from wavefield.engines.blocked.sharing import Sharing
from wavefield.engines.structure.wave import factors, grid
from wavefield.engines.structure.wave.mixing import WaveMixing
from wavefield.pipeline.choice import choose, request_of
from wavefield.srm.point.noise import Noise
from wavefield.srm.point.ring_factors import ring_lengths
from wavefield.store.catalog import read_store
from wavefield.store.status import status_of
from wavefield.verification import judge, verification

IEC = {"spectrum": {"model": "iec", "turbulence_class": "B"}, "coherence": {"model": "iec"}}
DAVENPORT = IEC | {"coherence": {"model": "davenport", "decay": 10.0}}
APART = IEC | {"coherence": {"model": "none"}}
SKEWED = {"bispectrum": {"model": "quadratic", "skewness": 0.4, "asymmetry": -0.1}}
UW = {"uw": {"model": "solari-piccardo", "correlation": -0.3}, "roughness_length": 0.05}


def wide(components=None, wind=None, ensemble=None, records=None, domain=None, **plane):
    return wf.Case(
        domain={
            "plane": {"width": 60.0, "height": 30.0, "ny": 5, "nz": 3} | plane,
            "duration": 16.0,
            "time_step": 0.5,
            "mixing": "wave",
        }
        | (domain or {}),
        wind={"mean_speed": 12.0, "height": 40.0, "shear_exponent": 0.2} | (wind or {}),
        components=components or {"u": IEC | SKEWED},
        ensemble={"realizations": 2, "seed": 7} | (ensemble or {}),
        records=records,
    )


def record_at(position, names="u", steps=32, seed=0):
    gusts = np.random.default_rng(seed).standard_normal((len(names), steps))
    # A field has no mean, and nothing at Nyquist's frequency.
    rows = np.fft.rfft(gusts)
    rows[:, [0, -1]] = 0
    columns = dict(zip(names, np.fft.irfft(rows), strict=True))
    table = {"time": 0.5 * np.arange(steps)} | columns
    return {"file": table, "rotate": False, "position": position}


@pytest.mark.parametrize(
    ("case", "groups", "tolerance"),
    [
        (wide({"u": IEC | SKEWED, "v": APART}, tower=True), ["u", "v"], 2e-5),
        (wide({"u": U, "w": W}, UW, {"dtype": "float64"}, ny=3, nz=2), ["uw"], 1e-11),
    ],
    ids=["with a tower", "u with w"],
)
def test_a_plane_equals_plain_loops_on_the_same_noise(tmp_path, client, case, groups, tolerance):
    fields = wf.run(case, tmp_path / "s", client=client)
    for names in groups:
        for name, expected in zip(
            names, reference.time_series(tmp_path / "s", names, 7, 1), strict=True
        ):
            parts = [fields[key].values[1] for key in (name, f"{name}_tower") if key in fields]
            actual = np.vstack([part.reshape(-1, 32) for part in parts])
            assert_same_field(actual, expected, tolerance)
    assert fields.attrs["format_version"] == 3


def test_factors_and_their_stated_error_are_those_of_plain_sums(tmp_path, client):
    # In such shear near the ground, Davenport's coherence is indefinite.
    domain = {"duration": 400.0, "time_step": 50.0}
    keys = {"width": 30.0, "height": 20.0, "bottom": 1.0, "ny": 7, "nz": 5}
    case = wide(
        {"u": DAVENPORT}, {"shear_exponent": 0.4}, {"dtype": "float64"}, domain=domain, **keys
    )
    fields = wf.run(case, tmp_path / "s", client=client)
    z = fields.z.values
    speed = (fields.mean_speed.values[:, None] + fields.mean_speed.values) / 2
    group = xr.open_zarr(tmp_path / "s", group="factors/u")
    stored_factors = reference.factors_of(tmp_path / "s", "u")
    for row, error, (ring, factor) in zip(
        group.knot.values, group.clipping.values, stored_factors, strict=True
    ):

        def coherence(columns, row=row):
            return np.exp(-10 * row / 400 * np.hypot(5 * columns, z[:, None] - z) / speed)

        np.testing.assert_allclose(factor, reference.factor_from(coherence, ring), atol=2e-5)
        errors = [np.abs(reference.drawn(factor, d) - coherence(d)).max() for d in range(7)]
        assert error == pytest.approx(max(errors), abs=1e-5)
    assert group.clipping.values.max() > 0.002
    parts = xr.open_zarr(tmp_path / "s", group="spectra/u").attrs["coherence_error_parts"]
    assert parts["clipping"] == group.clipping.values.max()


ROTOR = {"width": 150.0, "height": 150.0, "ny": 64, "nz": 64}
FARM = {"width": 3990.0, "height": 350.0, "bottom": 5.0, "ny": 400, "nz": 36}


def knot_factor(component, plane, duration, row):
    domain = {"duration": duration, "time_step": duration / 600}
    case = wide({"u": component}, {"height": 150.0}, domain=domain, **plane)
    (engine,) = choose(request_of(case, "auto"), None)
    rings = ring_lengths(plane["ny"], plane["nz"])
    return factors.factor_of_knot(row, engine.setup.target.solve(), 0, rings, np.dtype("f4"))


@pytest.mark.parametrize(
    ("component", "plane", "duration", "rings"),
    [
        (IEC, ROTOR, 600.0, {16: 128, 64: 128, 256: 80}),
        (IEC, FARM, 3600.0, {1: 800, 16: 800, 64: 500, 256: 500}),
        pytest.param(IEC, ROTOR, 600.0, {1: 512, 4: 512}, marks=pytest.mark.heavy),
        pytest.param(
            DAVENPORT,
            ROTOR,
            600.0,
            {1: 2048, 4: 512, 16: 128, 64: 128, 256: 80},
            marks=pytest.mark.heavy,
        ),
    ],
)
def test_rings_have_the_reference_lengths(component, plane, duration, rings):
    found = {row: knot_factor(component, plane, duration, row) for row in rings}
    assert {row: each.ring for row, each in found.items()} == rings
    assert max(each.error for each in found.values()) < 0.0005


@pytest.mark.heavy
def test_a_model_that_is_indefinite_has_its_error_on_any_ring():
    # Plain NumPy gives 0.0333, 0.0328 and 0.0371 on rings of 800, 1,600 and 3,200 columns.
    found = knot_factor(DAVENPORT, FARM, 3600.0, 1)
    assert (found.ring, found.error) == (1600, pytest.approx(0.0328, abs=1e-4))


def test_rings_are_even_and_quick_to_transform():
    assert ring_lengths(2, 2) == [4, 8, 16, 32, 64, 128]
    assert ring_lengths(101, 35)[:3] == [128, 216, 432]
    # Longer ones would not fit a worker.
    assert ring_lengths(801, 142) == [1024, 1620, 3240]


def test_the_stream_is_pinned():
    out = np.empty((2, 2, 6))
    Noise(1, "u", 0, 3).on_ring(2, 4, np.ones(2), out)
    assert complex(*out[1, :, 5]) == pytest.approx(-0.1491146015431 + 0.4673338304310j, abs=1e-12)
    value = made(wide(ensemble={"dtype": "float64"})).u.values[1, 4, 2, 9]
    assert value == pytest.approx(-0.28777091, abs=1e-7)


EVERYTHING = {
    "components": {"u": IEC | SKEWED, "v": APART},
    "records": [
        record_at([0.0, 60.0, 40.0], "uv", 1024),
        record_at([0.0, 0.0, 10.0], "u", 1024, 1),
    ],
    "domain": {"duration": 512.0},
    "width": 440.0,
    "ny": 45,
    "tower": True,
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory, client):
    path = tmp_path_factory.mktemp("whole") / "s"
    wf.run(wide(**EVERYTHING), path, client=client)
    return path


def test_a_field_passes_through_its_records_and_verifies(whole, client):
    fields = xr.open_zarr(whole)
    first, second = (record["file"] for record in EVERYTHING["records"])
    for name in "uv":
        assert_same_field(fields[name].sel(y=60, z=40).values[1], first[name])
    assert_same_field(fields.u_tower.sel(tower_z=10).values[0], second["u"])
    assert status_of(read_store(whole)).complete
    result = wf.verify(whole, client=client)
    assert {check.verdict for check in result.checks if check.kind == "chunks"} == {"pass"}
    assert "fail" not in {check.verdict for check in result.checks}


def test_a_large_plane_lists_only_its_worst_checks_and_counts_them_all(
    tmp_path, client, monkeypatch
):
    wf.run(wide({"u": IEC}, ensemble={"realizations": 64}), tmp_path / "s", client=client)
    values = stored(tmp_path / "s")
    values[:, 1:3] *= 2
    rewrite(tmp_path / "s", values)
    whole_list = wf.verify(tmp_path / "s")
    monkeypatch.setattr(verification, "MOST_POINTS", 10)
    monkeypatch.setattr(judge, "_MOST_LISTED", 2)
    short_list = wf.verify(tmp_path / "s")
    assert len(short_list.checks) < len(whole_list.checks) / 4
    assert "6 of 15 fail" in str(short_list)
    assert str(short_list) == str(whole_list)


def test_blocks_workers_and_lazy_arrays_change_no_bit(whole, tmp_path, client, plane_in_blocks):
    expected = xr.open_zarr(whole).load()
    case = wide(**EVERYTHING)
    xr.testing.assert_equal(made(case), expected)
    plane_in_blocks()
    stages = set()
    fields = wf.run(
        case, tmp_path / "s", client=client, progress=lambda stage, *_: stages.add(stage)
    )
    assert "u: mixing" in stages
    assert not (tmp_path / "s" / "staging").exists()
    xr.testing.assert_equal(fields, expected)
    lazy = wf.fields(case)
    assert len(lazy.u.chunks[1]) > 1
    xr.testing.assert_equal(lazy.compute(scheduler="synchronous"), expected)


def test_each_of_many_workers_makes_a_realization_alone(
    whole, tmp_path, client, plane_in_blocks, monkeypatch
):
    plane_in_blocks()
    monkeypatch.setattr(Sharing, "alone", lambda _, groups, threads: groups)
    stages = set()
    fields = wf.run(
        wide(**EVERYTHING),
        tmp_path / "s",
        client=client,
        progress=lambda stage, *_: stages.add(stage),
    )
    assert "u: realizations" in stages
    xr.testing.assert_equal(fields, xr.open_zarr(whole))


def test_blocks_of_rows_change_no_bit_of_a_storm_with_bursts(monkeypatch, plane_in_blocks):
    # Strips decide the round-off, so both sides get the short ones of a large plane.
    monkeypatch.setattr(grid, "_STRIP_VALUES", 1)
    wind = {
        "intermittency": {"mu": 0.5, "length_scale": 300.0},
        "history": {"time": [0.0, 512.0], "speed": [8.0, 12.0]},
    }
    case = wide(**EVERYTHING | {"wind": wind, "ensemble": {"realizations": 1}})
    expected = made(case)
    plane_in_blocks()
    xr.testing.assert_equal(made(case), expected)


def test_kriging_is_that_of_the_matrix(tmp_path, client):
    """Given records, both ways of mixing must expect the same wind at the other points."""
    records = [record_at([0.0, 15.0, 40.0], "uw"), record_at([0.0, -30.0, 25.0], "u", seed=1)]
    groups = []
    for mixing in ("wave", "matrix"):
        domain = {"mixing": mixing, "coherence_tolerance": 1e-4}
        wf.run(
            wide({"u": U, "w": W}, UW, records=records, domain=domain),
            tmp_path / mixing,
            client=client,
        )
        groups.append(xr.open_zarr(tmp_path / mixing, group="records/w"))
    assert_same_field(groups[0].expected.values, groups[1].expected.values, 1e-3)
    assert_same_field(groups[0].pure_spread.values, groups[1].pure_spread.values, 1e-3)


def test_the_mean_given_records_is_the_stored_one(tmp_path, client, monkeypatch):
    case = wide(records=[record_at([0.0, 15.0, 40.0])], ensemble={"realizations": 1})
    wf.run(case, tmp_path / "s", client=client)
    records = xr.open_zarr(tmp_path / "s", group="records/u")
    monkeypatch.setattr(grid, "_STRIP_VALUES", 1)
    u = made(case, realizations=2000).u.values.reshape(2000, 15, -1)[:, records.watched.values]
    error = u.std(axis=0) / np.sqrt(2000) + 1e-5
    assert np.abs((u.mean(axis=0) - records.expected.values) / error).max() < 4.5


def test_lost_chunks_are_found_and_repaired_and_a_store_grows_or_is_reused(whole, tmp_path, client):
    store = tmp_path / "s"
    shutil.copytree(whole, store)
    for key in ("factors/u/factor/c/0/1/0/0", "factors/u/ring/c/2", "u/c/0/1/0/0"):
        (store / key).unlink()
    status = status_of(read_store(store))
    assert status.lost_chunk_count == 3
    case = wide(**EVERYTHING)
    count = xr.open_zarr(whole).u.encoding["chunks"][0] + 1
    wf.run(case, store, client=client, realizations=count)
    assert status_of(read_store(store)).complete
    np.testing.assert_array_equal(stored(store)[:2], stored(whole))
    other = dataclasses.replace(case, ensemble={"seed": 8, "realizations": 1})
    reusing = wf.run(other, tmp_path / "other", client=client, reuse=whole)
    assert not (tmp_path / "other" / "factors").exists()
    xr.testing.assert_equal(reusing, made(other))


def _statistics(u):
    """Of each realization: moments at two heights, and coherent products of four pairs."""
    c = coefficients(u)
    values = [
        (u[:, :, height] ** power).mean(axis=(1, 2)) for height in (0, -1) for power in (2, 3)
    ]
    for second in (c[:, 1, 0], c[:, 4, 2], c[:, -2, 1], c[:, -1, 0]):
        product = c[:, 0, 0] * second.conj()
        for rows in (slice(0, 1), slice(1, 4), slice(4, 16)):
            values += [product[:, rows].real.sum(axis=1), product[:, rows].imag.sum(axis=1)]
    values = np.array(values)
    return values.mean(axis=1), values.std(axis=1) / np.sqrt(len(u))


@pytest.mark.heavy
@pytest.mark.parametrize("component", [IEC, DAVENPORT])
def test_both_ways_of_mixing_agree_from_edge_to_edge(component):
    found = []
    for mixing in ("wave", "matrix"):
        domain = {"mixing": mixing, "duration": 128.0, "time_step": 2.0}
        case = wide({"u": component | SKEWED}, ensemble={"realizations": 3000}, domain=domain, ny=9)
        found.append(_statistics(made(case).u.values.astype(float)))
    (wave, wave_error), (matrix, matrix_error) = found
    assert np.abs((wave - matrix) / np.hypot(wave_error, matrix_error)).max() < 3.8
    # The two edges are coherent at the first row, so the comparison can fail there.
    assert matrix[-6] > 10 * matrix_error[-6]


def test_an_error_that_only_the_run_finds_stays_with_the_store(tmp_path, client, monkeypatch):
    monkeypatch.setattr(WaveMixing, "estimated_clipping", 0.0)
    domain = {"duration": 400.0, "time_step": 50.0}
    keys = {"width": 30.0, "height": 40.0, "bottom": 0.2, "ny": 7, "nz": 9}
    wf.run(
        wide({"u": DAVENPORT}, {"shear_exponent": 0.6}, domain=domain, **keys),
        tmp_path / "s",
        client=client,
    )
    assert any("the coherence is off by" in note.text for note in read_store(tmp_path / "s").notes)


def test_a_users_coherence_may_rise_again(tmp_path, client):
    def wavy(distance, omega):
        return np.exp(-distance / 200) * np.ones_like(omega) * (0.5 + 0.5 * (distance < 1))

    case = wide({"u": IEC | {"coherence": wavy}})
    wf.run(case, tmp_path / "s", client=client)
    _, factor = reference.factors_of(tmp_path / "s", "u")[0]
    assert reference.drawn(factor, 4)[0, 0] == pytest.approx(0.5 * np.exp(-0.3), abs=5e-4)


def test_the_default_is_the_matrix_up_to_its_limit_and_naming_it_changes_nothing(tmp_path, client):
    unnamed = {"mixing": None}
    assert not wide(domain=unnamed, ny=100, nz=100).mixes_as_wave
    assert wide(domain=unnamed, ny=101, nz=100).mixes_as_wave
    wf.run(wide(domain=unnamed), tmp_path / "s", client=client)
    wf.run(wide(domain={"mixing": "matrix"}), tmp_path / "s", client=client)
    with pytest.raises(wf.InputError, match="mixing is set only in this case"):
        wf.run(wide(), tmp_path / "s", client=client)


def test_the_plan_advises_waves_only_where_they_are_much_quicker():
    def advice(mixing=None, **plane):
        domain = {"mixing": mixing, "duration": 600.0}
        return 'mixing = "wave"' in str(wf.plan(wide({"u": IEC}, domain=domain, **plane)))

    assert advice(ny=64, nz=64)
    assert not advice("wave", ny=64, nz=64)
    assert not advice(ny=64, nz=64, tower=True)
    assert not advice()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ny": 4, "tower": True}, 'ny = 4 has no column. Take ny = 5.*Or give mixing = "matrix"'),
        ({"ny": 10_000, "nz": 101}, "1,010,000 points are more than the limit of 1,000,000"),
        ({"nz": 501}, "501 heights are more than the limit of 500"),
        (
            {"ny": 101, "nz": 100, "domain": {"mixing": "matrix"}},
            'limit of 10,000.*mixing = "wave"',
        ),
        ({"records": [record_at([0.0, 14.0, 40.0])]}, r"between the grid's points.*\[0, 15, 40\]"),
        ({"records": [record_at([-50.0, 15.0, 40.0])]}, "between the grid's points"),
        ({"domain": {"mixing": "waves"}}, "mixing"),
    ],
)
def test_what_a_wave_cannot_make_is_refused_with_the_fix(keys, message):
    with pytest.raises(wf.InputError, match=message):
        wide(**keys)


def test_mixing_belongs_to_a_plane():
    with pytest.raises(wf.InputError, match="mixing belongs to a plane"):
        frame_case(mixing="wave")
