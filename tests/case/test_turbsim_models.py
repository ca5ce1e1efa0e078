"""TurbSim's other models and its flow angles, beside what TurbSim makes of the same inputs."""

import re

import numpy as np
import pytest

import wavefield as wf
from tests.helpers.openfast import needs_openfast, read_bts, turbsim, turbsim_input
from tests.helpers.turbsim_files import INPUTS, NO_STRESS, USR, converted, write_profiles
from wavefield.engines.structure.target import PointwiseTarget
from wavefield.engines.structure.unique_points import unique_points_of
from wavefield.models.geometry import Separation

INCOHERENT = {"SCMod1": "NONE", "SCMod2": "NONE", "SCMod3": "NONE"}
SMOOTH = {"TurbModel": "SMOOTH", **NO_STRESS}
VARIANTS = INPUTS | {
    "TIMESR, stable log": INPUTS["TIMESR"] | {"WindProfileType": "LOG", "RICH_NO": 0.1},
    "SMOOTH neutral": SMOOTH | {"RefHt": 30, "WindProfileType": "IEC", "GridHeight": 80},
    "SMOOTH very stable": SMOOTH | {"RICH_NO": 0.4, "UStar": 0.5, **USR},
    "SMOOTH, unstable log": SMOOTH | {"RICH_NO": -1.5, "WindProfileType": "LOG", "Latitude": -30},
    "SMOOTH, low UStar": SMOOTH | {"RICH_NO": -0.1, "UStar": 0.3, "Z0": 0.1},
    "SMOOTH, given ZI": SMOOTH | {"RICH_NO": -0.1, "ZI": 400},
    "API, power law": INPUTS["API"] | {"WindProfileType": "PL", "IECturbc": 12},
    "API, edition 2": INPUTS["API"] | {"IECstandard": "1-ED2", "WindProfileType": "LOG"},
    "TIMESR on a hill, turned": INPUTS["TIMESR on a hill"] | {"HFlowAng": 25, "WrADTWR": True},
    "steep": {"PLExp": 1.5},
    "API profile": {"WindProfileType": "API", "HFlowAng": 200, "VFlowAng": -30},
    "storm with veer": {"IEC_WindType": "1EWM1", **USR},
}


def target_power(case, name):
    """Return the E|c|² that a case asks for, over (height, row), with any tower's heights."""
    unique_points, _ = unique_points_of(case.points)
    target = PointwiseTarget(case, (name,), unique_points)
    levels = range(unique_points.level_count)
    return np.array([target.spectrum(name, level).power for level in levels])


def in_own_frames(speeds):
    """Return each point's gusts along, across and above its own mean wind."""
    mean = speeds.mean(axis=-1, keepdims=True)
    along = mean / np.linalg.norm(mean, axis=0)
    across = np.cross([0, 0, 1], along, axisb=0, axisc=0)
    across /= np.linalg.norm(across, axis=0)
    axes = np.array([along, across, np.cross(along, across, axis=0)])
    return (axes * (speeds - mean)).sum(axis=1)


def coefficients(gusts):
    """Return the Fourier coefficients without the mean's and Nyquist's."""
    return np.fft.rfft(gusts, norm="forward")[..., 1:-1]


def exported(case, folder):
    """Return the grid's and the tower's speeds in the .bts file of a case."""
    wf.export(wf.fields(case), folder / "ours.bts")
    return read_bts(folder / "ours.bts")[1:]


@needs_openfast
@pytest.mark.heavy
@pytest.mark.parametrize("changes", VARIANTS.values(), ids=VARIANTS)
def test_the_mean_vectors_and_the_spectra_are_turbsims(changes, tmp_path):
    # Without coherence, each of TurbSim's time series has exactly its spectrum.
    case = converted(tmp_path, **changes | INCOHERENT)
    _, grid, tower = turbsim(tmp_path / "in.inp")
    for ours, theirs in zip(exported(case, tmp_path), (grid, tower), strict=True):
        assert ours.mean(axis=-1) == pytest.approx(theirs.mean(axis=-1), abs=1e-3)
    for name, gusts in zip("uvw", in_own_frames(grid), strict=True):
        amplitudes = np.sqrt(target_power(case, name))[-grid.shape[2] :]
        # The file's 16-bit integers leave about 1e-5 m/s in each coefficient.
        assert abs(coefficients(gusts[0])) == pytest.approx(amplitudes, rel=3e-4, abs=4e-5)


@needs_openfast
@pytest.mark.parametrize("model", ["USRVKM", "USRINP", "SMOOTH", "API"])
def test_the_default_coherences_are_turbsims(model, tmp_path):
    changes = INPUTS[model] | {"NumGrid_Y": 2, "NumGrid_Z": 2, "GridWidth": 6, "GridHeight": 6}
    case = converted(tmp_path, **changes)
    mixed = coefficients(in_own_frames(turbsim(tmp_path / "in.inp")[1]))
    incoherent = turbsim_input(tmp_path / "in.inp", **changes | INCOHERENT)
    alone = coefficients(in_own_frames(turbsim(incoherent)[1]))
    omega = 2 * np.pi * np.arange(1, 64) / 64
    apart = Separation(*np.array([0, 6, 0, case.points.mean_speed[0], 67]))
    for index, name in enumerate("uvw"):
        gamma = case.components[name].coherence.between(apart, omega, case.wind, name)
        # TurbSim's second point is γ times its first, plus √(1 - γ²) times what it would be alone.
        second = gamma * mixed[index, 0, 0] + np.sqrt(1 - gamma**2) * alone[index, 1, 0]
        assert mixed[index, 1, 0] == pytest.approx(second, abs=1e-4)


@needs_openfast
@pytest.mark.heavy
@pytest.mark.parametrize("speed", range(3, 27, 2))
def test_the_default_decays_of_usrvkm_are_turbsims_in_each_range_of_speeds(speed, tmp_path):
    write_profiles(tmp_path / "flat.txt", [(10, speed + 1, 0, 1, 50), (99, speed + 1, 0, 1, 50)])
    changes = {"ProfileFile": "flat.txt", "HubHt": 20 + 1.5 * speed, "SCMod2": "IEC"}
    case = converted(tmp_path, **INPUTS["USRVKM"] | changes, SCMod3="GENERAL")
    turbsim(tmp_path / "in.inp")
    summary = (tmp_path / "in.sum").read_text()
    printed = re.findall(r"\((.*),(.*)\) +.-component coherence parameters", summary)
    for component, (decay, offset) in zip(case.components.values(), printed, strict=True):
        assert component.coherence.decay == pytest.approx(float(decay), abs=1e-3)
        assert component.coherence.offset == pytest.approx(float(offset), rel=5e-3)


@needs_openfast
@pytest.mark.parametrize("model", ["USRVKM", "USRINP", "TIMESR"])
def test_a_shear_stress_is_named_where_turbsim_gives_one(model, tmp_path):
    case = converted(tmp_path, **INPUTS[model] | {"PC_UW": "default", "RICH_NO": 0.1})
    u, _, w = in_own_frames(turbsim(tmp_path / "in.inp")[1])[:, 1, 2]
    named = re.findall(r"a covariance of u and w of (\S+)", " ".join(map(str, case.notes)))
    expected = [np.mean(u * w)] if model == "USRVKM" else []
    assert list(map(float, named)) == pytest.approx(expected, abs=1e-3)
    if not expected:
        unscaled = turbsim(turbsim_input(tmp_path / "in.inp", **INPUTS[model] | NO_STRESS))[1]
        assert in_own_frames(unscaled)[2, 1, 2] == pytest.approx(w, abs=1e-3)


def without_nyquist(speeds):
    spectrum = np.fft.rfft(speeds)
    spectrum[..., -1] = 0
    return np.fft.irfft(spectrum)


@needs_openfast
@pytest.mark.parametrize(
    "changes",
    [{}, {"HFlowAng": 20, "VFlowAng": 5}, {"WindProfileType": "TS"}, {"UserFile": "cup.txt"}],
    ids=["plain", "turned", "its own mean", "u alone"],
)
def test_both_programs_pass_through_the_time_series(changes, tmp_path):
    case = converted(tmp_path, **INPUTS["TIMESR"] | changes)
    ours = exported(case, tmp_path)[0][:, 1, 2]
    theirs = turbsim(tmp_path / "in.inp")[1][:, 1, 2]
    assert ours == pytest.approx(without_nyquist(theirs), abs=1e-3)


@needs_openfast
def test_an_upflow_by_height_gives_turbsims_mean_vectors_and_time_series(tmp_path):
    case = converted(tmp_path, **VARIANTS["TIMESR on a hill, turned"])
    grid, tower = exported(case, tmp_path)
    _, their_grid, their_tower = turbsim(tmp_path / "in.inp")
    assert grid.mean(axis=-1) == pytest.approx(their_grid.mean(axis=-1), abs=1e-4)
    assert tower.mean(axis=-1) == pytest.approx(their_tower.mean(axis=-1), abs=1e-4)
    assert grid[:, 1, 0] == pytest.approx(without_nyquist(their_grid[:, 1, 0]), abs=1e-3)


@needs_openfast
@pytest.mark.parametrize("changes", [{"IECturbc": 0, "ScaleIEC": 1}, {"TurbModel": "NONE"}])
def test_a_steady_wind_is_turbsims(changes, tmp_path):
    case = converted(tmp_path, **changes, **USR, VFlowAng=6)
    assert exported(case, tmp_path)[0] == pytest.approx(turbsim(tmp_path / "in.inp")[1], abs=1e-3)


# From TurbSim 5.0.0 without coherence: the lowest point's mean vector, and its σ of u, v and w.
RECORDED = {
    "TIMESR": ([10.4833, 0.0, 0.0], [1.4003, 1.2017, 0.6324]),
    "TIMESR off the grid": ([10.4442, 0.0, 0.0], [1.5322, 1.308, 0.6826]),
    "TIMESR at three heights": ([10.4813, -0.122, 0.5493], [1.7868, 1.5235, 0.8062]),
    "USRVKM": ([8.9124, -1.2526, 0.0], [1.8005, 1.3812, 0.8633]),
    "USRINP": ([10.2841, 0.0, 0.0], [2.3106, 1.0547, 0.4219]),
    "veer": ([8.8907, 0.6217, 1.2526], [1.412, 1.3326, 0.8733]),
    "SMOOTH": ([10.4833, 0.0, 0.0], [0.9809, 0.8608, 0.6651]),
    "SMOOTH unstable": ([10.4833, 0.0, 0.0], [0.857, 0.8366, 0.687]),
    "API": ([23.6888, 0.0, 0.0], [1.5201, 2.346, 1.4126]),
}


@pytest.mark.parametrize("model", RECORDED)
def test_the_lowest_point_has_turbsims_recorded_wind(model, tmp_path):
    mean, stds = RECORDED[model]
    case = converted(tmp_path, **INPUTS[model])
    assert exported(case, tmp_path)[0][:, 0, 0].mean(axis=-1) == pytest.approx(mean, abs=1e-3)
    powers = [target_power(case, name)[-case.domain.plane.nz] for name in "uvw"]
    assert np.sqrt(2 * np.sum(powers, axis=1)) == pytest.approx(stds, abs=1e-3)


def turbsims_mixing(case, name, first, second):
    """Return TurbSim's co-spectrum of two points of the grid less the case's, at each row.

    TurbSim multiplies its Cholesky factor L[i, j] by (S_i S_j)^(1/4), where √S_i would give each
    point its own spectrum. It takes the reference point first, and then the grid with y fastest.
    """
    plane = case.domain.plane
    sensor_count = len(case.records or ())
    stored = np.arange(plane.ny * plane.nz).reshape(plane.ny, plane.nz)
    order = np.append(len(case.points) + np.arange(sensor_count), stored.T)
    points = case.simulated_points
    unique_points, unique_index = unique_points_of(points)
    target = PointwiseTarget(case, (name,), unique_points)
    levels = unique_points.level[unique_index[order]]
    root = np.array([target.spectrum(name, level).power ** 0.25 for level in levels]).T
    apart = points.placed.separation(order[:, None], order[None])
    gamma = target.coherence(name, apart, target.omega[:, None, None])
    factor = np.linalg.cholesky(gamma + 1e-9 * np.eye(len(order))) * root[:, None] * root[..., None]
    i, j = (sensor_count + z * plane.ny + y for y, z in (first, second))
    theirs = (factor[:, i] * factor[:, j]).sum(axis=-1)
    return theirs - gamma[:, i, j] * (root[:, i] * root[:, j]) ** 2


def turbsims_mixing_with_u(case, name, point):
    """Return the same for u with v or w at one point. Only a time series makes them coherent."""
    if not case.records:
        return np.zeros(case.domain.rows)
    index = point[0] * case.domain.plane.nz + point[1]
    apart = case.simulated_points.placed.separation(np.array(index), np.array(-1))
    omega = 2 * np.pi * np.arange(1, case.domain.rows + 1) / case.domain.duration
    ours = []
    theirs = []
    for each in ("u", name):
        gamma = case.components[each].coherence.between(apart, omega, case.wind, each)
        record = case.records[0].coefficients(each, case.domain, case.wind)
        ratio = target_power(case, each)[point[1]] / abs(record) ** 2
        ours.append(gamma * ratio**0.5 * record)
        theirs.append(gamma * ratio**0.25 * record)
    return (theirs[0] * theirs[1].conj() - ours[0] * ours[1].conj()).real


# Each is a component and two points as (y, z).
PAIRS = [
    *((name, point, point) for name in "uvw" for point in ((0, 0), (1, 3), (2, 4))),
    *((name, (0, 1), (y, 1)) for name in "uvw" for y in (1, 2)),
    *((name, (2, 4), (2, z)) for name in "uvw" for z in (3, 0)),
]


def in_octaves(values):
    edges = 2 ** np.arange(int(np.log2(values.shape[-1] + 1))) - 1
    return np.add.reduceat(values, edges, axis=-1)


def co_spectra(seeds):
    """Return each seed's co-power of the `PAIRS`, and of u with v and w, by octave."""
    gusts = coefficients(np.array([in_own_frames(speeds) for speeds in seeds]))
    ends = [(("uvw".index(name), *a), ("uvw".index(name), *b)) for name, a, b in PAIRS]
    ends += [((0, 0, 1), (other, 0, 1)) for other in (1, 2)]
    return in_octaves(np.stack([(gusts[:, *a] * gusts[:, *b].conj()).real for a, b in ends], 1))


IEC_COHERENCE = {f"SCMod{n}": "IEC" for n in "123"} | {f"InCDec{n}": '"12 0.00035"' for n in "123"}
# Two points of the hill's series lie on the grid, and TurbSim makes only one coherent with it.
MANY_SEEDS = {name: keys for name, keys in INPUTS.items() if name != "TIMESR on a hill"} | {
    "TIMESR as in FAST.Farm": INPUTS["TIMESR"] | IEC_COHERENCE,
    "SMOOTH with its stress": INPUTS["SMOOTH"] | {"PC_UW": "default", "AnalysisTime": 2048},
}


@needs_openfast
@pytest.mark.heavy
@pytest.mark.parametrize("model", MANY_SEEDS)
def test_many_seeds_of_both_programs_agree(model, tmp_path, client):
    seeds = 300
    changes = MANY_SEEDS[model] | {"GridWidth": 16, "GridHeight": 32, "HubHt": 78}
    case = converted(tmp_path, **changes)
    wf.run(case, tmp_path / "wind.zarr", realizations=seeds, client=client)
    files = wf.export(tmp_path / "wind.zarr", tmp_path / "{realization}.bts", client=client)
    ours = np.array([read_bts(file)[1] for file in files])
    inputs = (turbsim_input(tmp_path / "in.inp", **changes, RandSeed1=n + 1) for n in range(seeds))
    theirs = np.array([turbsim(path)[1] for path in inputs])
    mean_error = abs(ours.mean(axis=-1) - theirs.mean(axis=-1)).max()

    a = co_spectra(ours)
    b = co_spectra(theirs)
    # The floor is the files' round-off, for a time series that is the same in every seed.
    error = np.sqrt((a.var(axis=0, ddof=1) + b.var(axis=0, ddof=1)) / seeds) + 1e-6
    raw = (b.mean(axis=0) - a.mean(axis=0)) / error
    by_row = [turbsims_mixing(case, *pair) for pair in PAIRS]
    by_row += [turbsims_mixing_with_u(case, name, (0, 1)) for name in "vw"]
    mixing = in_octaves(np.array(by_row))
    scores = raw - mixing / error
    departure = abs(mixing[:9] / a.mean(axis=0)[:9]).max()
    print(
        f"\n{model}: mean {mean_error:.5f} m/s; {scores.size} scores: rms "
        f"{np.sqrt(np.mean(raw**2)):.2f}, worst {abs(raw).max():.1f}; without TurbSim's mixing, "
        f"of up to {departure:.0%}: rms {np.sqrt(np.mean(scores**2)):.2f}, "
        f"worst {abs(scores).max():.1f}"
    )
    assert mean_error < 1e-3
    # One of 138 normal scores passes 4.2 once in 270 trials, and one of 253 once in 150.
    assert abs(scores).max() < 4.2
    assert np.sqrt(np.mean(scores**2)) < 1.3
