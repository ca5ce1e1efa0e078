"""TurbSim's TIMESR: spectra from the user's time series, and the records that the wind meets.

TurbSim gives each height the periodograms of the time series, interpolated linearly between their
heights. It makes the grid coherent with the reference point alone. The time series of any other
point is seen only if that point lies on the grid.
"""

import numpy as np

from wavefield.case.readers.turbsim.grid import frequencies_of, is_on_grid
from wavefield.case.readers.turbsim.input_file import Settings
from wavefield.case.readers.turbsim.mean_wind import MeanWind
from wavefield.case.readers.turbsim.output import Keys, SideFiles
from wavefield.case.readers.turbsim.user_files import TimeSeries

# The records are written to this many decimals of a m/s, and a smaller gust counts as none.
_DECIMALS = 6
# In (m/s)²/Hz. It lies below the records' round-off, and leaves no height without a spectrum.
_LEAST_DENSITY = 1e-20
# A store keeps its case's tables among its attributes, which are read whenever it is opened. So
# beyond this many densities of a component at several heights, the higher frequencies go in bands.
_MOST_DENSITIES = 2**16
_FEWEST_SINGLE_ROWS = 128
_BANDS_PER_OCTAVE = 16
# Just under a half, since a table's frequencies must rise.
_HALF_ROW = 0.495
# A difference between two mean speeds that is worth a warning, as a fraction.
_NOTABLE_SPEED_CHANGE = 0.01
# In degrees. At 10 m/s, this angle moves the mean wind by 0.02 m/s.
_NOTABLE_ANGLE = 0.1


def used_gusts(given: Settings, series: TimeSeries, times: Keys) -> dict[str, np.ndarray]:
    """Return each component that has gusts, in m/s over (point, time) and without its mean."""
    gusts = series.gusts[..., : round(times["duration"] / times["time_step"])]
    gusts = (gusts - gusts.mean(axis=-1, keepdims=True)).round(_DECIMALS)
    by_name = dict(zip("uvw", gusts.swapaxes(0, 1), strict=False))
    used = {name: values for name, values in by_name.items() if values.any()}
    if "u" not in used:
        raise given.refusal(
            "UserFile", 'its wind has no gusts along it. Write "NONE" as TurbModel.'
        )
    lacking = [name for name in "uvw" if name not in used]
    if lacking:
        given.note(
            "warning",
            f"{series.name} has no gusts of {' or '.join(lacking)}. As in TurbSim, the wind then "
            "has none either.",
        )
    return used


def series_spectra(
    given: Settings, series: TimeSeries, gusts: dict[str, np.ndarray], times: Keys, files: SideFiles
) -> dict[str, Keys]:
    """Return each component's `spectrum`, from its `used_gusts`."""
    heights, level = np.unique(series.z, return_inverse=True)
    if len(heights) < len(series.z):
        given.note(
            "warning",
            f"{series.name} has several points at one height. That height has the mean of their "
            "spectra here, where TurbSim's depends on their order.",
        )
    rows = np.arange(1, len(frequencies_of(times)))
    bands = rows.copy()
    single_rows = max(_MOST_DENSITIES // len(heights), _FEWEST_SINGLE_ROWS)
    if len(heights) > 1 and len(rows) > single_rows:
        octaves = np.log2(rows[single_rows:] / single_rows)
        bands[single_rows:] = single_rows + np.ceil(_BANDS_PER_OCTAVE * octaves)
        given.note(
            "info",
            f"{series.name}: above {single_rows / times['duration']:.3g} Hz, the spectra are "
            f"averaged over bands of 1/{_BANDS_PER_OCTAVE} octave, which keeps their variance.",
        )
    _, first, counts = np.unique(bands, return_index=True, return_counts=True)
    # Each band is a flat step in the table, so that the table's area is the series' variance.
    edges = np.column_stack([rows[first] - _HALF_ROW, rows[first] + counts - 1 + _HALF_ROW])
    frequencies = edges.ravel() / times["duration"]
    densities = {}
    for name, values in gusts.items():
        power = np.abs(np.fft.rfft(values, norm="forward")[:, rows]) ** 2
        by_height = np.array([power[level == each].mean(axis=0) for each in range(len(heights))])
        by_band = 2 * times["duration"] * np.add.reduceat(by_height, first, axis=1) / counts
        densities[name] = np.maximum(by_band, _LEAST_DENSITY).repeat(2, axis=1)
    if len(heights) == 1:
        return files.add_spectra(frequencies, {name: each[0] for name, each in densities.items()})
    return {
        name: files.add_spectra_by_height(name, heights, frequencies, by_height)
        for name, by_height in densities.items()
    }


def series_records(
    given: Settings,
    series: TimeSeries,
    gusts: dict[str, np.ndarray],
    domain: Keys,
    wind: MeanWind,
    files: SideFiles,
) -> list[Keys]:
    """Return the `[[records]]` of the reference point, and of the others that lie on the grid.

    Each file holds the wind that TurbSim gives the point, in the point's own frame.
    """
    hub = wind.keys["height"]
    places = list(zip(series.y.tolist(), series.z.tolist(), strict=True))
    points = [
        point
        for point, (y, z) in enumerate(places)
        if point == series.reference or is_on_grid(domain["plane"], hub, y, z)
    ]
    _note_other_points(given, series, points)
    records = []
    for point in points:
        y, z = places[point]
        speed = wind.speed_at(z)
        if wind.kind != "TS":
            _note_replaced_mean(given, series, point, speed)
        columns = {"time (s)": domain["time_step"] * np.arange(gusts["u"].shape[1])}
        for name, values in gusts.items():
            mean = round(speed, _DECIMALS) if name == "u" else 0.0
            columns[f"{name} (m/s)"] = mean + values[point]
        file_name = files.add(f"point_{point + 1}", columns)
        records.append({"file": file_name, "position": [0.0, y, z], "rotate": True})
    return records


def _numbers(points: list[int]) -> str:
    """Name some points as their file counts them."""
    subject = "points" if len(points) > 1 else "point"
    return f"{subject} {', '.join(str(point + 1) for point in points)}"


def _note_other_points(given: Settings, series: TimeSeries, recorded: list[int]) -> None:
    on_grid = [point for point in recorded if point != series.reference]
    if on_grid:
        given.note(
            "info",
            f"{series.name}: the wind passes through {_numbers(on_grid)} too, on the grid. The "
            "points nearby are coherent with that wind here, but not in TurbSim.",
        )
    off_grid = [point for point in range(len(series.z)) if point not in recorded]
    if off_grid:
        given.note(
            "info",
            f"{series.name}: as in TurbSim, the gusts at {_numbers(off_grid)}, off the grid, give "
            "only their spectra. To pass through all points, name that file in the one "
            "[[records]], with rotate = true and no position.",
        )


def _note_replaced_mean(given: Settings, series: TimeSeries, point: int, speed: float) -> None:
    """Say how a point's own mean wind differs from the profile's `speed`, in m/s."""
    subject = f"{series.name}, {_numbers([point])}"
    own_speed = series.speeds[point]
    if abs(own_speed / speed - 1) > _NOTABLE_SPEED_CHANGE:
        given.note(
            "warning",
            f"{subject}: its mean speed is {own_speed:.4g} m/s. As in TurbSim, the profile's "
            f"{speed:.4g} m/s takes its place.",
        )
    flow_angle = series.flow_angles[point]
    upflow = series.upflows[point]
    if max(abs(flow_angle), abs(upflow)) > _NOTABLE_ANGLE:
        given.note(
            "warning",
            f"{subject}: its mean wind has a flow angle of {flow_angle:.3g}° and an upflow of "
            f"{upflow:.3g}°. As in TurbSim, it is turned into the case's mean wind. "
            'WindProfileType = "TS" would keep its own.',
        )
