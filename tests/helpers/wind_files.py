"""Small .bts and .wnd files, written by plain loops from the formats' descriptions."""

import struct

import numpy as np

NY, NZ = 4, 3
SPEED = 12.0
INTENSITIES = (10.0, 8.0, 5.0)


def integers(steps, points, components=3):
    return np.random.default_rng(1).integers(-3000, 3000, (steps, points, components), "<i2")


def write_bts(path, *, steps=10, tower=2, mark=8):
    """Write a grid with steps of 10 m in y, 5 m in z and 0.05 s, whose lowest z is 45 m."""
    header = struct.pack("<h4i", mark, NZ, NY, tower, steps)
    header += struct.pack("<6f", 5, 10, 0.05, SPEED, 50, 45)
    header += struct.pack("<6f", 1000, -12000, 2000, 0, 4000, 0)
    header += struct.pack("<i", 8) + b"A\x1b test."
    path.write_bytes(header + integers(steps, NY * NZ + tower).tobytes())
    return path


def _wnd_header(model, components, steps):
    """The grid of `write_bts`. A model of None is the older format."""
    if model is None:
        numbers = [-components, 5000, 10000, 600, steps // 2, 120, *[9] * 5, 1000 * NZ, 1000 * NY]
        return struct.pack("<13h", *numbers) + (bytes(12) if components == 3 else b"")
    header = struct.pack("<2h", -99, model)
    if model == 4:
        header += struct.pack("<i6f", components, 45, 0.03, 50, *INTENSITIES)
    if model in (7, 8):
        header += struct.pack("<2i", 0, components)
    header += struct.pack("<3fi4f4i", 5, 10, 0.6, steps // 2, SPEED, 9, 9, 9, 9, 9, NZ, NY)
    if components == 3:
        header += struct.pack("<6f", *[9] * 6)
    return header + bytes({7: 8, 8: 64}.get(model, 0))


def write_wnd(path, *, model=4, components=3, steps=10, clockwise="F", ending="PERIODIC"):
    """Write a .wnd and its .sum. The hub is at 52 m, which is 2 m above the grid's centre."""
    data = integers(steps, NY * NZ, components).tobytes()
    path.write_bytes(_wnd_header(model, components, steps) + data)
    # The header of model 4 overrules these.
    stated = (1, 2, 3) if model == 4 else INTENSITIES
    lines = ["A test", f"{clockwise} Clockwise?", "52.0 Hub height [m]", f"UBar = {SPEED} m/s"]
    lines += [f"TI({name}) = {value}%" for name, value in zip("uvw", stated, strict=True)]
    lines += ["Height Offset = 2.0 m", ending]
    path.with_suffix(".sum").write_text("\n".join(lines) + "\n")
    return path


# Each layout of a .wnd's header: the turbulence model, and the number of components.
WND_HEADERS = [(None, 1), (None, 2), (None, 3), (1, 1), (2, 1), (3, 3), (5, 3)]
WND_HEADERS += [(model, components) for model in (4, 7, 8) for components in (1, 3)]
