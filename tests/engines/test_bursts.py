"""Bursts in every engine, against plain loops on the same noise."""

from dataclasses import replace

import numpy as np
import pytest

import wavefield as wf
from tests.engines.test_blocked import MEDIUM, PRECISE, assert_same_store
from tests.helpers.bursts import burst_noise, plain_bursts, with_bursts
from tests.helpers.storms import coefficients, made, record_of, through
from tests.helpers.structures import FRAME, frame_case, plane_case
from tests.helpers.support import assert_same_field, small_case, stored
from wavefield.engines.bursts import Bursts
from wavefield.engines.line.target import target_of
from wavefield.engines.protocol import Request
from wavefield.engines.randomness import Randomness
from wavefield.engines.structure.run_setup import PointwiseSetup
from wavefield.srm import bursts, intermittency
from wavefield.store.catalog import read_store

GAUSSIAN = {"bispectrum": None}


def point_power(case, name):
    setup = PointwiseSetup.of(Request(case, Randomness(1)), name)
    levels = setup.target.unique_points.level[setup.unique_index]
    return [setup.target.spectrum(name, level).power for level in levels]


def test_the_stream_is_pinned():
    factor = intermittency.factor_power(0.5, 0.04, 600.0, 15)
    waves = bursts.draw_waves(1, range(7, 8), factor, decay_per_row=2 * np.pi)
    z, a, b, d = np.array(burst_noise(1, 7, 4)).T
    drawn = waves.amplitude[0] * np.exp(2j * np.pi * waves.phase[0])
    assert drawn == pytest.approx(np.sqrt(factor[:4] / 2) * z)
    assert waves.wavenumber[0] == pytest.approx(np.arange(1, 5) * np.array([a, b]).real / abs(d))
    pinned = [-0.3157529097 - 1.0293492705j, -0.4309395980, 1.9599150057, -1.3892364118]
    assert [z[0], a[3], b[3], d[3]] == pytest.approx(pinned, abs=1e-9)


# 127 steps take the general transforms. With more, all but the top octaves take shorter grids.
@pytest.mark.parametrize(
    ("steps", "tolerance"),
    [
        (128, 2e-5),
        (127, 2e-5),
        (1200, 3e-3),
        pytest.param(2 * 7 * 11 * 13, 3e-3, marks=pytest.mark.heavy),
    ],
)
def test_a_structure_equals_plain_loops(steps, tolerance):
    steady = frame_case(u=GAUSSIAN, w=GAUSSIAN, time_step=64 / steps)
    case = with_bursts(steady)
    before = made(steady)
    after = made(case)
    points = case.points
    omega = 2 * np.pi / 64 * np.arange(1, case.domain.rows + 1)
    for name, point in ("u", 1), ("w", 6):
        delay = np.exp(-1j * omega * points.along[point] / case.wind.mean_speed)
        c = coefficients(before[name][1, point]) / delay
        place = [points.across[point], points.z[point]]
        expected = plain_bursts(case, 1, c, point_power(case, name)[point], place) * delay
        series = np.fft.irfft(np.append(0, expected), steps, norm="forward")
        assert np.abs(after[name][1, point] - series).max() < tolerance * series.std()
        assert np.abs(before[name][1, point] - series).max() > 0.05 * series.std()


@pytest.mark.parametrize(
    "domain",
    [
        {},
        {"periodic": True, "points": 8},
        {"nodes": [3.0, 41.5, 77.0]},
        {"points": 1, "length": None},
    ],
    ids=["grid", "periodic", "nodes", "point"],
)
def test_a_line_equals_plain_loops(domain):
    steady = small_case(None, **domain)
    case = with_bursts(steady)
    before = made(steady).u[2, -1]
    power = target_of(steady, "u").power.modes.sum(axis=1)
    expected = plain_bursts(case, 2, coefficients(before), power, [float(before.x), 0])
    assert_same_field(coefficients(made(case).u[2, -1]), expected)


@pytest.mark.heavy
def test_a_plane_and_its_tower_equal_plain_loops_in_double_precision():
    steady = plane_case(tower=True)
    steady = replace(steady, ensemble=replace(steady.ensemble, dtype="float64"))
    case = with_bursts(steady, mu=1.0, decay=2.0)
    before = made(steady).isel(realization=0)
    after = made(case).isel(realization=0)
    for name, where in ("u", (3, 1)), ("v", (0, 4)), ("w_tower", (0,)):
        series = before[name][where]
        place = [0, series.tower_z] if "tower" in name else [series.y, series.z]
        power = point_power(case, name[0])[0]
        expected = plain_bursts(case, 0, coefficients(series), power, np.array(place, float))
        assert_same_field(coefficients(after[name][where]), expected, 1e-12)


def test_a_point_has_the_same_bursts_whatever_the_other_points():
    own = Bursts.of(with_bursts(frame_case()))
    random = np.random.default_rng(1)
    values = random.standard_normal((3, 11, 126)).astype("f4").view("c8")
    places = random.uniform(0, 100, (11, 2))
    gain = random.uniform(0.9, 1, (11, 63))
    alone = values[2:, 9:10].copy()
    own.apply(values, range(3), places, gain)
    own.apply(alone, range(2, 3), places[9:10], gain[9:10])
    assert np.array_equal(alone, values[2:, 9:10])


@pytest.mark.parametrize("steady", [small_case(), frame_case()], ids=["line", "structure"])
def test_no_mu_and_the_second_order_have_no_bursts(steady):
    assert np.array_equal(made(with_bursts(steady, mu=0.0)).u, made(steady).u)
    assert np.array_equal(made(with_bursts(steady), order=2).u, made(steady, order=2).u)


def test_the_coefficients_are_those_of_the_fields():
    line = with_bursts(small_case())
    c = wf.coefficients(line).compute(scheduler="synchronous")
    field = made(line).u
    waves = np.exp(1j * np.outer(c.kappa, field.x))
    assert_same_field((c.values @ waves).swapaxes(1, 2), coefficients(field))
    frame = with_bursts(frame_case())
    c = wf.coefficients(frame, "w").compute(scheduler="synchronous")
    assert_same_field(c.values, coefficients(made(frame).w))
    for domain in {"nodes": [3.0, 41.5]}, {"wavenumbers": 3}:
        with pytest.raises(wf.InputError, match="no coefficients with its bursts"):
            wf.coefficients(with_bursts(small_case(**domain)))


@pytest.mark.heavy
def test_all_engines_of_a_line_give_one_field():
    case = with_bursts(small_case())
    assert_same_field(made(case, engine="streamed").u.values, made(case).u.values)


@pytest.mark.heavy
@pytest.mark.parametrize("domain", [{}, {"wavenumbers": 6}, {"nodes": [3.0, 41.5, 77.0]}])
def test_a_line_in_blocks_equals_a_whole_one(in_blocks, client, tmp_path, domain):
    case = with_bursts(small_case(ensemble=PRECISE, **MEDIUM, **domain), length_scale=2000.0)
    whole = wf.run(case, tmp_path / "whole.zarr", client=client).u.values
    in_blocks()
    assert "in blocks" in wf.plan(case).components["u"].details["realizations"]
    wf.run(case, tmp_path / "blocks.zarr", client=client)
    assert_same_store(tmp_path / "blocks.zarr", tmp_path / "whole.zarr")
    assert_same_field(made(case).u.values, whole, 1e-9)
    with pytest.raises(wf.InputError, match="no coefficients with its bursts"):
        wf.coefficients(case)


@pytest.mark.heavy
def test_a_plane_that_is_mixed_as_a_wave_has_the_same_bursts_and_meets_a_record():
    steady = plane_case(domain={"mixing": "wave"}, ny=5)
    case = with_bursts(steady)
    before = made(steady).u[1, 3, 2]
    after = made(case).u[1, 3, 2]
    place = [float(before.y), float(before.z)]
    expected = plain_bursts(case, 1, coefficients(before), point_power(case, "u")[0], place)
    assert_same_field(coefficients(after), expected)
    columns = {"time": after.time.values, "u": after.values.astype(float)}
    record = {"file": columns, "rotate": False, "position": [0, *place]}
    assert_same_field(made(through(case, record)).u[0, 3, 2].values, after.values)


def test_records_are_met_and_a_point_beside_the_sensor_follows():
    nodes = {key: [*values, values[1]] for key, values in FRAME.items()}
    nodes["name"][-1] = "beside"
    nodes["x"][-1] += 0.001
    case = with_bursts(frame_case(structure=nodes))
    measured = made(case, seed=5)
    field = made(through(case, record_of(measured, "B", "uw")))
    for name in "uw":
        record = measured[name].sel(name="B")[0].values
        assert_same_field(field[name].sel(name="B")[1].values, record)
        assert np.std(field[name].sel(name="beside")[1].values - record) < 0.05 * record.std()


@pytest.mark.heavy
def test_the_targets_are_those_asked_for():
    banded = {"model": "banded", "edges": [0, 0.004, 1], "real": [[0.2, 0.1], [0.1, 0.05]]}
    tabled = frame_case(w={"bispectrum": banded}, u={"bispectrum": lambda omega1, omega2: 0.02})
    for steady in frame_case(), tabled, small_case():
        for name, asked in wf.plan(steady).components.items():
            found = wf.plan(with_bursts(steady)).components[name]
            assert found.variance == asked.variance
            assert found.skewness == pytest.approx(asked.skewness, rel=1e-9)
            assert found.asymmetry == pytest.approx(asked.asymmetry, rel=1e-9, abs=1e-12)
            assert found.coupled_share < asked.coupled_share


def reference_case(time_step=0.1, **keys):
    return wf.Case(
        domain={"points": 5, "length": 20.0, "duration": 600.0, "time_step": time_step},
        wind={"mean_speed": 12.0, "height": 90.0} | keys,
        components={
            "u": {
                "spectrum": {"model": "iec", "std": 2.0},
                "coherence": {"model": "davenport", "decay": 6.0},
            }
        },
    )


@pytest.mark.parametrize("heading", [None, 90.0])
def test_a_plan_has_the_reference_values(heading):
    plan = wf.plan(with_bursts(reference_case(heading=heading)))
    part = plan.components["u"]
    assert part.increment_lags == (0.1, 0.4, 1.6, 6.4)
    assert part.increment_kurtosis == pytest.approx([5.328, 4.255, 3.460, 3.117], abs=5e-4)
    assert part.kurtosis == pytest.approx(3.023, abs=5e-4)
    assert 0.001 < part.coherence_error_parts["bursts"] < 0.005
    assert part.coherence_error >= part.coherence_error_parts["bursts"]
    assert "kurtosis of changes over 0.4 s" in str(plan)
    assert not any("intermittency" in text for text in plan.warnings)


@pytest.mark.parametrize("heading", [None, 90.0])
def test_a_plan_warns_of_a_coarse_time_step_and_of_lost_coherence(heading):
    coarse = wf.plan(with_bursts(reference_case(5.0, heading=heading)))
    assert sum("intermittency hardly matters" in text for text in coarse.warnings) == 1
    in_mm = wf.plan(with_bursts(reference_case(0.5, heading=heading), length_scale=3e5))
    assert any("intermittency: length_scale = 300000 m" in text for text in in_mm.warnings)
    apart = wf.plan(with_bursts(reference_case(0.5, heading=heading), decay=500.0))
    assert any("Lower the decay or the mu" in text for text in apart.warnings)


@pytest.mark.heavy
@pytest.mark.parametrize("steady", [small_case(), frame_case()], ids=["line", "structure"])
def test_a_store_is_extended_and_has_the_lazy_fields(client, tmp_path, steady):
    case = with_bursts(steady)
    path = tmp_path / "bursts.zarr"
    wf.run(case, path, client=client, realizations=2)
    wf.run(case, path, client=client, realizations=300)
    assert_same_field(stored(path), made(case, realizations=300).u.values)
    store = read_store(path)
    assert store.attributes()["format_version"] == 3
    assert store.attributes("spectra/u")["coherence_error_parts"]["bursts"] > 0
    sums = store.array("targets/u/bispectrum").read_all()
    total = sums[0].sum() if case.is_pointwise else sums.sum()
    variance = store.array("targets/u/variance").read_all()[0] if case.is_pointwise else None
    moment = 6 * total / (variance or store.attributes("u")["target_variance"]) ** 1.5
    asked = case.components["u"].bispectrum
    assert moment == pytest.approx(complex(asked.skewness, asked.asymmetry))
    with pytest.raises(wf.InputError, match="intermittency"):
        wf.run(steady, path, client=client)


@pytest.mark.heavy
def test_factors_are_reused_unless_the_bursts_change_them(client, tmp_path):
    gaussian = frame_case(u=GAUSSIAN, w=GAUSSIAN)
    skewed = with_bursts(frame_case())
    pairs = [(gaussian, with_bursts(gaussian)), (skewed, with_bursts(skewed, decay=2.0))]
    for number, (first, second) in enumerate(pairs):
        factors = tmp_path / f"first{number}.zarr"
        wf.run(first, factors, client=client)
        wf.run(second, tmp_path / f"second{number}.zarr", client=client, reuse=factors)
        assert_same_field(stored(tmp_path / f"second{number}.zarr"), made(second).u.values)
    with pytest.raises(wf.InputError, match=r"intermittency\.mu"):
        wf.run(with_bursts(skewed, mu=0.9), tmp_path / "other.zarr", client=client, reuse=factors)
