"""Made-up files of the kinds that a TurbSim input names, and inputs that use each model."""

import numpy as np

import wavefield as wf
from tests.helpers.openfast import turbsim_input
from wavefield.case.readers.turbsim.translation import from_turbsim

# Height, speed, angle, σ and length scale. The angles pass through north, and a row is misplaced.
PROFILE_ROWS = [(55, 9, 352, 1.9, 60), (85, 12.5, 21, 1.1, 150), (62, 11, 3, 1.6, 80)]
STEPS = 128
STEP = 0.5


def write_profiles(path, rows=PROFILE_ROWS):
    head = "title\n\n\n" + f"{len(rows)} NumUSRz\n1.1 StdScale1\n0.8\n0.5\n" + "header\n" * 4
    path.write_text(head + "".join(" ".join(map(str, row)) + "\n" for row in rows))


def write_spectra(path):
    frequencies = np.array([0.02, 0.05, 0.1, 0.2, 0.8])
    rows = np.outer(1 / (1 + 30 * frequencies) ** (5 / 3), [60, 25, 8])
    head = "title\n\n\n5 NumUSRf\n2.0 SpecScale1\n1\n0.5\n" + "header\n" * 3 + "header"
    np.savetxt(path, np.column_stack([frequencies, rows]), header=head, comments="")


def write_series(path, points, *, reference=1, components=3, rows=STEPS, upflows=None):
    """Write a time series for each (y, z), whose speed and direction change with height."""
    random = np.random.default_rng(5)
    shape = 1 / (1 + 0.2 * np.arange(rows // 2 + 1)) ** (5 / 6)
    columns = [STEP * np.arange(rows)]
    for (_, z), upflow in zip(points, upflows or [3] * len(points), strict=True):
        noise = np.fft.rfft(random.standard_normal((3, rows)))
        gusts = np.fft.irfft(noise * shape, rows) * np.array([[5], [4], [2]]) * 70 / z
        angle, tilt = np.radians([z / 3 - 15, upflow])
        mean = np.array([np.cos(angle), np.sin(angle), np.tan(tilt)]) * 11 * (z / 70) ** 0.2
        columns += list(gusts - gusts.mean(axis=1, keepdims=True) + mean[:, None])[:components]
    head = f"title\n\n\n{components} nComp\n{len(points)} nPoints\n{reference} RefPtID\ny z\nm m\n"
    head += "".join(f"{y} {z}\n" for y, z in points) + "series\nheader\nunits"
    np.savetxt(path, np.column_stack(columns), fmt="%.4f", header=head, comments="")


def write_user_files(folder):
    write_profiles(folder / "mast.txt")
    write_spectra(folder / "spectra.txt")
    write_series(folder / "hub.txt", [(0, 70)])
    write_series(folder / "beside.txt", [(3, 64)], rows=STEPS + 1)
    write_series(folder / "tall.txt", [(0, 55), (2, 66), (0, 84)], reference=2)
    write_series(folder / "hill.txt", [(0, 50), (0, 90)], upflows=[6, 2])
    write_series(folder / "cup.txt", [(0, 70)], components=1)


NO_STRESS = {"PC_UW": "none"}
USR = {"WindProfileType": "USR", "ProfileFile": "mast.txt"}
INPUTS = {
    "TIMESR": {"TurbModel": "TIMESR", "UserFile": "hub.txt"},
    "TIMESR off the grid": {"TurbModel": "TIMESR", "UserFile": "beside.txt", "URef": "default"},
    "TIMESR at three heights": {"TurbModel": "TIMESR", "UserFile": "tall.txt", "HFlowAng": -4},
    "TIMESR on a hill": {"TurbModel": "TIMESR", "UserFile": "hill.txt", "VFlowAng": 3},
    "USRVKM": {"TurbModel": "USRVKM", "ProfileFile": "mast.txt", **NO_STRESS},
    "USRINP": {"TurbModel": "USRINP", "UserFile": "spectra.txt"},
    "veer": {"HFlowAng": 12, "VFlowAng": 8, "WrADTWR": True, **USR},
    "SMOOTH": {"TurbModel": "SMOOTH", "RICH_NO": 0.05, **NO_STRESS},
    "SMOOTH unstable": {"TurbModel": "SMOOTH", "RICH_NO": -0.3, **NO_STRESS},
    "API": {"TurbModel": "API", "RefHt": 10, "URef": 20},
}


def converted(folder, skewness=None, **changes):
    """Write `in.inp` with these settings and the user's files, and return its case."""
    write_user_files(folder)
    imported = from_turbsim(turbsim_input(folder / "in.inp", **changes), "case", skewness)
    for name, text in (imported.tables | {"case.toml": imported.text}).items():
        (folder / name).write_text(text, "utf-8")
    return wf.load_case(folder / "case.toml")
