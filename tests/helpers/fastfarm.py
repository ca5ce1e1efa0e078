"""FAST.Farm as a judge: the lines that `export` prints for it, its input, and its output."""

import re
import shlex

import numpy as np

from tests.helpers.openfast import _changed, _input_text

_BEFORE_TURBINES = (
    "Echo=False AbortLevel=FATAL TMax=60 Mod_AmbWind=0 Mod_WaveField=1 Mod_SharedMooring=0",
    'SharedMoorFile="" DT_Mooring=0.01 WrMooringVis=False',
    'DT_Low-VTK=1 DT_High-VTK=1 WindFilePath="none" ChkWndFiles=False',
    """DT_Low=0 DT_High=0 NX_Low=0 NY_Low=0 NZ_Low=0 X0_Low=0 Y0_Low=0 Z0_Low=0 dX_Low=0 dY_Low=0
    dZ_Low=0 NX_High=0 NY_High=0 NZ_High=0 InflowFile="farm_inflow.dat" """,
    'WindDirPrefix="none" DirStartIndex=00000 DT_Low-AMReX=1 DT_High-AMReX=1',
    "NumTurbines=0",
)
_AFTER_TURBINES = (
    """Mod_Wake=1 RotorDiamRef=240 dr=12 NumRadii=30 NumDFull=DEFAULT NumDBuff=DEFAULT f_c=0.1
    C_HWkDfl_O=DEFAULT C_HWkDfl_OY=DEFAULT C_HWkDfl_x=DEFAULT C_HWkDfl_xY=DEFAULT C_NearWake=DEFAULT
    k_vAmb=DEFAULT k_vShr=DEFAULT Mod_WakeDiam=DEFAULT C_WakeDiam=DEFAULT Mod_Meander=DEFAULT
    C_Meander=DEFAULT""",
    """Swirl=DEFAULT k_VortexDecay=DEFAULT NumVortices=DEFAULT sigma_D=DEFAULT FilterInit=DEFAULT
    k_vCurl=DEFAULT Mod_Projection=DEFAULT""",
    """WAT=0 WAT_BoxFile="none" WAT_NxNyNz=1,1,1 WAT_DxDyDz=1,1,1 WAT_ScaleBox=DEFAULT
    WAT_k_Def=DEFAULT WAT_k_Grad=DEFAULT""",
    """WrDisWind=True NOutDisWindXY=0 OutDisWindZ=0 NOutDisWindYZ=0 OutDisWindX=0 NOutDisWindXZ=0
    OutDisWindY=0 WrDisDT=DEFAULT""",
    """SumPrint=False ChkptTime=99999 TStart=0 OutFileFmt=1 TabDelim=True OutFmt="ES14.6E2"
    OutAllPlanes=False NOutRadii=0 OutRadii=0 NOutDist=0 OutDist=0 NWindVel=1 WindVelX=0 WindVelY=0
    WindVelZ=0""",
)


def farm_lines(printed):
    """Return the settings that `export` printed for FAST.Farm, and a dict for each turbine."""
    lines = printed.partition("FAST.Farm:\n")[2].splitlines()
    end = next(number for number, line in enumerate(lines) if "WT_X" in line)
    settings = {key: float(value) for value, key in map(str.split, lines[:end])}
    turbines = [
        {
            key: cell if key == "WT_FASTInFile" else float(cell)
            for key, cell in zip(lines[end].split(), shlex.split(line), strict=True)
        }
        for line in lines[end + 2 :]
    ]
    return settings, turbines


def nodes(settings, kind):
    """Return x, y and z of the nodes of the domain "Low", or of a turbine's "High"."""
    return [
        settings[f"{axis}0_{kind}"]
        + settings[f"d{axis}_{kind}"] * np.arange(settings[f"N{axis}_{kind}"])
        for axis in "XYZ"
    ]


def farm_input(path, printed, **changes):
    """Write FAST.Farm's input from the lines that `export` printed, as they stand."""
    settings, separator, table = printed.partition("FAST.Farm:\n")[2].partition("  WT_X")
    given = {key: value for value, key in map(str.split, settings.splitlines())}
    before = _input_text(_changed(_BEFORE_TURBINES, given), "-----\n")
    after = _input_text(_changed(_AFTER_TURBINES, changes), "-----\n")
    outputs = 'OutList\n"W1VAmbX, W1VAmbY, W1VAmbZ, RtCtAvgT1, RtCtAvgT2"\nEND\n'
    path.write_text(f"FAST.Farm input\nA title\n{before}{separator}{table}\n{after}{outputs}")


def read_channels(path):
    """Return the channels of a text output by their names."""
    lines = path.read_text("latin-1").splitlines()
    head = next(number for number, line in enumerate(lines) if line.split()[:1] == ["Time"])
    return dict(zip(lines[head].split(), np.loadtxt(lines[head + 2 :]).T, strict=True))


def read_vtk(path):
    """Return a domain's velocities at one time, over (component, x, y, z)."""
    head, _, body = re.split(r"(VECTORS.*\n)", path.read_text())
    shape = [int(word) for word in re.search(r"DIMENSIONS(.*)", head)[1].split()]
    return np.array(body.split(), float).reshape(*shape[::-1], 3).T


def frozen_wind(wind, speed, x, y, z, time):
    """Return the velocity of a plane that travels at `speed`, over (component, x, y, z).

    It is the plane's Fourier series at the time when that wind passed x = 0.
    """
    plane = wind.sel(y=y, z=z, method="nearest", tolerance=1e-6)
    series = np.array([plane.u + plane.mean_speed, plane.v, plane.w], float)
    frequency = np.fft.fftfreq(wind.sizes["time"], float(wind.time[1]))
    waves = np.exp(2j * np.pi * np.outer(time - np.asarray(x) / speed, frequency))
    return np.einsum("cyzf,xf->cxyz", np.fft.fft(series, norm="forward"), waves).real
