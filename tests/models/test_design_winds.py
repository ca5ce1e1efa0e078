"""The winds of Frøya and ASCE 7, against the standards' formulas written out, and in a field."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import dblquad, quad
from scipy.optimize import brentq

import wavefield as wf
from wavefield.models import ASCE7, DavenportCoherence, Froya, FroyaCoherence, Wind
from wavefield.models.function_digest import digest_of

F = np.geomspace(1e-4, 10, 30)
FOOT = 0.3048
# ASCE 7's table in its own units: b-bar, α-bar, c, ℓ in ft, ε-bar, z_min in ft and z_g in ft.
ASCE_TABLE = {
    ("7-16", "B"): (0.45, 1 / 4, 0.30, 320, 1 / 3, 30, 1200),
    ("7-16", "C"): (0.65, 1 / 6.5, 0.20, 500, 1 / 5, 15, 900),
    ("7-16", "D"): (0.80, 1 / 9, 0.15, 650, 1 / 8, 7, 700),
    ("7-22", "B"): (0.47, 1 / 4.5, 0.30, 320, 1 / 3, 30, 3280),
    ("7-22", "C"): (0.66, 1 / 6.4, 0.20, 500, 1 / 5, 15, 2460),
    ("7-22", "D"): (0.78, 1 / 8, 0.15, 650, 1 / 8, 7, 1935),
}
ASCE_TABLE |= {("7-10", exposure): ASCE_TABLE["7-16", exposure] for exposure in "BCD"}
ASCE_KEYS = {"basic_gust_speed": 50.0, "height": 40.0, "exposure": "B", "asce_edition": "7-22"}
FROYA_U = {"spectrum": {"model": "froya"}, "coherence": {"model": "froya", "squared": False}}
ASCE_U = {"spectrum": {"model": "asce7"}, "coherence": {"model": "davenport", "decay": 9.2}}
# The first node has a neighbour along the wind, one across it, one above it and one askew.
NODES = np.array([[0, 0, 20], [60, 0, 20], [0, 6, 20], [0, 0, 28], [9, 3, 14], [0, 0, 110.0]])


def froya_speed(u0, z):
    return u0 * (1 + 0.0573 * math.sqrt(1 + 0.15 * u0) * np.log(z / 10))


def froya_spectrum(f, u0, z):
    reduced = 172 * f * (z / 10) ** (2 / 3) * (u0 / 10) ** -0.75
    return 320 * (u0 / 10) ** 2 * (z / 10) ** 0.45 / (1 + reduced**0.468) ** (5 / (3 * 0.468))


def froya_coherence(f, u0, first, second, lowest=0):
    mean_height = math.sqrt(max(first[2], lowest) * max(second[2], lowest)) / 10
    table = [(2.9, 0.92, 1, 0.4), (45, 0.92, 1, 0.4), (13, 0.85, 1.25, 0.5)]
    total = 0
    for axis, (alpha, r, q, p) in enumerate(table):
        total += (alpha * f**r * abs(first[axis] - second[axis]) ** q * mean_height**-p) ** 2
    return np.exp(-np.sqrt(total) / u0)


def asce_wind(z, edition="7-22", exposure="B", gust=50.0):
    """Return U, σ and L in SI units."""
    b, alpha, c, length, epsilon, lowest, _ = ASCE_TABLE[edition, exposure]
    z = max(z, lowest * FOOT)
    speed = b * (z / 10) ** alpha * gust
    return speed, c * (10 / z) ** (1 / 6) * speed, length * FOOT * (z / 10) ** epsilon


def asce_spectrum(f, z):
    speed, std, length = asce_wind(z)
    n = f * length / speed
    r_n = 7.47 * n / (1 + 10.3 * n) ** (5 / 3)
    return std**2 * r_n / f / (7.47 * 1.5 / 10.3)


def one_sided(model, wind, f=F):
    return 4 * np.pi * model.density(2 * np.pi * f, wind, "u")


def area(spectrum):
    return quad(lambda x: math.exp(x) * spectrum(math.exp(x)), -40, 60, points=[-5, 0])[0]


def structure_case(wind, components, nodes=NODES, realizations=1):
    return wf.Case(
        domain={
            "structure": dict(zip("xyz", nodes.T.tolist(), strict=True)),
            "duration": 256.0,
            "time_step": 1.0,
        },
        wind=wind | {"heading": 0.0},
        components=components,
        ensemble={"realizations": realizations, "seed": 5},
    )


def line_case(wind, components, realizations=1):
    return wf.Case(
        domain={"length": 40.0, "points": 9, "duration": 256.0, "time_step": 1.0},
        wind=wind,
        components=components,
        ensemble={"realizations": realizations, "seed": 5},
    )


def coefficients(field):
    """Return the frequencies below Nyquist's, and coefficients over (realization, point, f)."""
    values = field.transpose("realization", ..., "time").values
    values = values.reshape(len(values), -1, 256)
    return np.arange(1, 128) / 256, np.fft.rfft(values)[..., 1:128] / 256


def assert_mean_is(samples, expected):
    """Compare the mean over realizations with `expected`, within four standard errors."""
    error = samples.std(ddof=1) / math.sqrt(len(samples))
    assert error < 0.025 * abs(expected)
    assert abs(samples.mean() - expected) < 4 * error + 2e-3 * abs(expected)


def assert_spectrum(field, point, spectrum):
    f, modes = coefficients(field)
    variance_by_mode = 2 * np.abs(modes[:, point]) ** 2
    assert_mean_is(variance_by_mode.sum(axis=1), spectrum(f).sum() / 256)
    for band in (slice(0, 16), slice(16, None)):
        assert_mean_is((256 * variance_by_mode / spectrum(f))[:, band].mean(axis=1), 1)


def assert_coherence(field, pair, coherence, delay=0.0):
    f, modes = coefficients(field)
    modes = modes / np.sqrt((np.abs(modes) ** 2).mean(axis=0))
    cross = (modes[:, pair[1]] * modes[:, pair[0]].conj() * np.exp(2j * np.pi * f * delay)).real
    assert_mean_is(cross[:, :16].mean(axis=1), coherence(f[:16]).mean())


@pytest.mark.parametrize("height", [2.0, 10.0, 65.0, 300.0])
@pytest.mark.parametrize("speed", [5.0, 45.0])
def test_the_froya_profile_passes_through_mean_speed(height, speed):
    wind = Wind(mean_speed=speed, height=height, profile="froya")
    u0 = brentq(lambda u0: froya_speed(u0, height) - speed, 1, 100, xtol=1e-13)
    z = np.array([1.0, 10.0, height, 150.0])
    np.testing.assert_allclose(wind.profile_speeds(z), froya_speed(u0, z), rtol=1e-11)
    assert wind.profile_speeds(z)[2] == speed
    np.testing.assert_allclose(one_sided(Froya(), wind), froya_spectrum(F, u0, height), rtol=1e-11)


@pytest.mark.parametrize(
    ("keys", "u0"),
    [
        ({"profile": "froya", "mean_speed": froya_speed(30, 50)}, 30),
        ({"shear_exponent": 0.12, "mean_speed": 40.0}, 40 * 0.2**0.12),
        ({"roughness_length": 0.01, "mean_speed": 40.0}, 40 * math.log(1e3) / math.log(5e3)),
        ({"profile": "uniform", "mean_speed": 40.0}, 40),
    ],
)
def test_every_node_takes_the_speed_at_10_m_from_the_one_profile(keys, u0):
    wind = Wind(height=50.0, **keys)
    for z in (4.0, 50.0, 120.0):
        local = wind.local(z, wind.speed_at(z))
        np.testing.assert_allclose(one_sided(Froya(), local), froya_spectrum(F, u0, z), rtol=1e-11)
        variance = area(lambda f, z=z: froya_spectrum(f, u0, z))
        assert Froya().variance_at(z, wind, "u") == pytest.approx(variance, rel=1e-8)


@pytest.mark.parametrize(
    ("model", "wind"), [(Froya(), Wind(30.0, 10.0)), (ASCE7(), Wind(**ASCE_KEYS))]
)
def test_the_inertial_range_falls_as_minus_five_thirds(model, wind):
    low, high = one_sided(model, wind, np.array([1e9, 1e10]))
    assert np.log10(high / low) == pytest.approx(-5 / 3, abs=1e-4)


def test_the_froya_length_is_the_integral_scale():
    variance = area(lambda f: froya_spectrum(f, 30, 10))
    expected = 30 * froya_spectrum(0, 30, 10) / (4 * variance)
    assert Froya().length(Wind(30.0, 10.0), "u") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "wind"),
    [(Froya, Wind(30.0, 40.0, profile="froya")), (ASCE7, Wind(profile="asce7", **ASCE_KEYS))],
)
def test_a_given_std_holds_at_height_and_keeps_the_change_with_height(model, wind):
    given = model(std=2.0)
    assert given.variance_at(40.0, wind, "u") == pytest.approx(4)
    change = model().variance_at(120.0, wind, "u") / model().variance(wind, "u")
    assert given.variance_at(120.0, wind, "u") == pytest.approx(4 * change)


@pytest.mark.parametrize(("terrain", "lowest"), [({}, 0), ({"roughness_length": 0.05}, 2)])
def test_the_froya_coherence_of_every_pair(terrain, lowest):
    nodes = np.vstack([NODES, [[0, 0, 0.5], [1, 1, 1.5]]])
    wind = {"mean_speed": froya_speed(30, 50), "height": 50.0, "profile": "froya"} | terrain
    case = structure_case(wind, {"u": FROYA_U}, nodes)
    for first, second in np.ndindex(len(nodes), len(nodes)):
        apart = case.points.placed.separation(first, second)
        expected = froya_coherence(F, 30, nodes[first], nodes[second], lowest)
        root = FroyaCoherence().between(apart, 2 * np.pi * F, case.wind, "u")
        np.testing.assert_allclose(root, expected, atol=1e-12)
        wider = FroyaCoherence(squared=True).between(apart, 2 * np.pi * F, case.wind, "u")
        np.testing.assert_allclose(wider**2, expected, atol=1e-12)


def test_a_structure_has_the_froya_wind():
    wind = {"mean_speed": 30.0, "height": 10.0, "profile": "froya"}
    w = {
        "spectrum": {"model": "von-karman", "std_ratio": 0.5, "length_scale": 20.0},
        "coherence": {"model": "davenport"},
    }
    fields = wf.fields(structure_case(wind, {"u": FROYA_U, "w": w}, realizations=400)).load()
    np.testing.assert_allclose(fields["mean_speed"], froya_speed(30, NODES[:, 2]))
    for node, z in enumerate(NODES[:, 2]):
        assert_spectrum(fields["u"], node, lambda f, z=z: froya_spectrum(f, 30, z))
    for node in range(1, 5):
        assert_coherence(
            fields["u"],
            (0, node),
            lambda f, node=node: froya_coherence(f, 30, NODES[0], NODES[node]),
            delay=NODES[node, 0] / 30,
        )

    def w_spectrum(f):
        variance = area(lambda f: froya_spectrum(f, 30, 110)) / 4
        time_scale = 20 / froya_speed(30, 110)
        square = (f * time_scale) ** 2
        return variance * 4 * time_scale * (1 + 755 * square) / (1 + 283 * square) ** (11 / 6)

    assert_spectrum(fields["w"], 5, w_spectrum)


def test_a_line_has_the_froya_wind():
    wind = {"mean_speed": froya_speed(30, 50), "height": 50.0}
    u = wf.fields(line_case(wind, {"u": FROYA_U}, realizations=400))["u"].load()
    assert_spectrum(u, 3, lambda f: froya_spectrum(f, 30, 50))
    assert_coherence(u, (3, 5), lambda f: froya_coherence(f, 30, (0, 0, 50), (0, 10, 50)))


def test_a_plane_has_the_froya_wind():
    case = wf.Case(
        domain={
            "plane": {"width": 10.0, "height": 20.0, "ny": 3, "nz": 3},
            "duration": 256.0,
            "time_step": 1.0,
        },
        wind={"mean_speed": froya_speed(30, 40), "height": 40.0, "profile": "froya"},
        components={"u": FROYA_U},
        ensemble={"realizations": 400, "seed": 5},
    )
    u = wf.fields(case)["u"].load().transpose("realization", "y", "z", "time")
    np.testing.assert_allclose(u["mean_speed"], froya_speed(30, np.array([30, 40, 50])))
    assert_spectrum(u, 0, lambda f: froya_spectrum(f, 30, 30))
    assert_coherence(u, (0, 4), lambda f: froya_coherence(f, 30, (0, 0, 30), (0, 5, 40)))


@pytest.mark.parametrize(("edition", "exposure"), ASCE_TABLE)
@pytest.mark.parametrize("height", [1.5, 10.0, 80.0])
def test_the_asce_wind_at_every_height(edition, exposure, height):
    keys = {"exposure": exposure, "asce_edition": edition, "height": height}
    wind = Wind(basic_gust_speed=50.0, profile="asce7", **keys)
    for z in (0.0, 1.5, 10.0, 200.0):
        speed, std, length = asce_wind(z, edition, exposure)
        # The table in SI units rounds z_min to the centimetre.
        assert wind.speed_at(z) == pytest.approx(speed, rel=3e-4)
        assert ASCE7().variance_at(z, wind, "u") ** 0.5 == pytest.approx(std, rel=3e-4)
        assert ASCE7().length(wind.local(z, speed), "u") == pytest.approx(length, rel=3e-4)
    top = ASCE_TABLE[edition, exposure][-1] * FOOT
    assert wind.speed_at(top - 1) > wind.speed_at(200)
    with pytest.raises(wf.InputError, match="gradient height"):
        wind.speed_at(top + 1)


def test_the_asce_spectrum_gives_the_standards_resonant_response():
    wind = Wind(**ASCE_KEYS)
    speed, std, length = asce_wind(40)
    assert area(lambda f: one_sided(ASCE7(), wind, f)) == pytest.approx(std**2, rel=1e-8)
    # A small body on a spring, at 0.3 Hz. Its load over the mean load is 2 u / U.
    natural = 0.3
    damping = 0.01
    resonance = natural * math.pi / (4 * damping)
    by_theory = 2 / speed * math.sqrt(resonance * one_sided(ASCE7(), wind, natural))
    n = natural * length / speed
    r_n = 7.47 * n / (1 + 10.3 * n) ** (5 / 3)
    assert by_theory == pytest.approx(1.7 * std / speed * math.sqrt(r_n / damping), rel=5e-4)


def test_a_decay_of_9_2_gives_the_standards_size_factor():
    def coherence(first, second):
        return DavenportCoherence(9.2).coherence(second - first, 2 * np.pi * 0.2, Wind(30.0), "u")

    mean = 2 * dblquad(coherence, 0, 50, 0, lambda second: second)[0] / 50**2
    eta = 4.6 * 0.2 * 50 / 30
    assert mean == pytest.approx(1 / eta - (1 - math.exp(-2 * eta)) / (2 * eta**2))


def test_a_structure_has_the_asce_wind():
    nodes = np.vstack([NODES, [0, 0, 0]])
    case = structure_case(ASCE_KEYS | {"profile": "asce7"}, {"u": ASCE_U}, nodes, realizations=400)
    u = wf.fields(case)["u"].load()
    speeds = [asce_wind(z)[0] for z in nodes[:, 2]]
    np.testing.assert_allclose(u["mean_speed"], speeds, rtol=3e-4)
    for node, z in enumerate(nodes[:, 2]):
        assert_spectrum(u, node, lambda f, z=z: asce_spectrum(f, z))
    assert_coherence(u, (0, 3), lambda f: np.exp(-9.2 * f * 8 / np.mean([speeds[0], speeds[3]])))


def test_a_line_has_the_asce_wind():
    u = wf.fields(line_case(ASCE_KEYS, {"u": ASCE_U}, realizations=400))["u"].load()
    assert_spectrum(u, 3, lambda f: asce_spectrum(f, 40))


def test_a_copy_works_out_its_mean_speed_again():
    copy = replace(Wind(**ASCE_KEYS), height=100.0, exposure="D")
    assert copy.mean_speed == pytest.approx(asce_wind(100, exposure="D")[0])
    unpickled = pickle.loads(pickle.dumps(Wind(**ASCE_KEYS)))
    assert replace(unpickled, height=100.0, exposure="D") == copy


def test_keys_that_are_not_set_leave_a_winds_digest_as_released():
    released = "f01c39f0e35fe755cc3dfb92b213cd30ceea0d8e69c16021c89d3c12313bd8d7"
    assert digest_of(Wind(30.0, 40.0)) == released
    released = "ebdd6dee98f9abbab794ac4aa429eff809a0eb159aa8eae636cca60263fa3120"
    assert digest_of(Wind(basic_speed=26.0, height=50.0, terrain_category="II")) == released


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"asce_edition": None}, "needs both exposure .* and asce_edition"),
        ({"asce_edition": "7-05"}, "asce_edition"),
        ({"exposure": "A"}, "exposure"),
        ({"basic_gust_speed": 115.0}, "for 115 mph, write 51.41"),
        ({"basic_gust_speed": None}, "Add it, or basic_gust_speed"),
        ({"basic_gust_speed": None, "basic_speed": 50.0}, "3 s gust, as basic_gust_speed"),
        ({"basic_speed": 26.0}, "keep one"),
        ({"mean_speed": 50.0}, "basic_gust_speed gives a mean_speed of 31.98"),
        ({"terrain_category": "II"}, "keep one"),
        ({"exposure": None, "asce_edition": None, "profile": None}, "is basic_speed"),
        ({"profile": None}, 'add profile = "asce7"'),
        ({"height": 1200.0}, "gradient height"),
    ],
)
def test_a_wrong_asce_wind_is_refused(changes, message):
    with pytest.raises(wf.InputError, match=message):
        structure_case(ASCE_KEYS | {"profile": "asce7"} | changes, {"u": ASCE_U})


SEA = {"mean_speed": 30.0, "height": 10.0, "profile": "froya"}
ON_THE_SEA = np.array([[0, 0, 0.0], [0, 0, 20.0]])
KAIMAL = {"model": "kaimal", "std": 2.0}


@pytest.mark.parametrize(
    ("wind", "components", "nodes", "message"),
    [
        (SEA, {"w": FROYA_U}, NODES, "spectrum is defined for u only"),
        (SEA, {"v": FROYA_U | {"spectrum": KAIMAL}}, NODES, "coherence is defined for u only"),
        (SEA, {"u": FROYA_U}, ON_THE_SEA, "no wind at"),
        (SEA | {"profile": "uniform"}, {"u": FROYA_U}, ON_THE_SEA, "no value at sea level"),
        (SEA | {"height": 0.05}, {"u": FROYA_U}, NODES, "no Frøya profile has 30 m/s"),
        (SEA | {"profile": None}, {"u": FROYA_U}, NODES, 'profile = "froya"'),
        (SEA, {"u": ASCE_U}, NODES, "needs both exposure"),
        (ASCE_KEYS | {"profile": "asce7"}, {"w": ASCE_U}, NODES, "for u only"),
        (
            ASCE_KEYS | {"profile": "asce7"},
            {"u": ASCE_U | {"spectrum": {"model": "kaimal"}}},
            NODES,
            "an exposure of ASCE 7 does not give",
        ),
    ],
)
def test_what_a_standard_does_not_give_is_refused(wind, components, nodes, message):
    with pytest.raises(wf.InputError, match=message):
        wf.plan(structure_case(wind, components, nodes))


def test_a_line_takes_the_froya_profile_in_place_of_its_terrains():
    wind = {"mean_speed": froya_speed(30, 50), "height": 50.0, "roughness_length": 0.3}
    (warning,) = wf.plan(line_case(wind, {"u": FROYA_U})).warnings
    assert "from the wind's log profile" in warning
    case = line_case(wind | {"profile": "froya"}, {"u": FROYA_U})
    assert not wf.plan(case).warnings
    np.testing.assert_allclose(one_sided(Froya(), case.wind), froya_spectrum(F, 30, 50))


@pytest.mark.parametrize(
    ("wind", "u", "message"),
    [
        (SEA | {"mean_speed": 8.0}, FROYA_U, "describes strong winds"),
        (ASCE_KEYS | {"basic_gust_speed": 95.0}, ASCE_U, "If you mean 95 mph, write 42.47"),
    ],
)
def test_a_doubtful_speed_is_pointed_out(wind, u, message):
    (warning,) = wf.plan(line_case(wind, {"u": u})).warnings
    assert message in warning


@pytest.mark.parametrize(
    ("keys", "count"), [({}, 1), ({"squared": False}, 0), ({"squared": True}, 0)]
)
def test_the_reading_of_the_froya_coherence_is_marked_unless_the_case_states_it(keys, count):
    u = FROYA_U | {"coherence": {"model": "froya"} | keys}
    notes = wf.plan(line_case(SEA, {"u": u})).notes
    assert sum(note.kind == "assumed" and "squared" in note.key for note in notes) == count
