"""Laying FAST.Farm's domains on the points of a plane.

FAST.Farm takes the wind at the nodes of one coarse *low-resolution domain*, in which the wakes
move, and of a fine *high-resolution domain* around each turbine. InflowWind carries the plane
downwind at one speed U, so the wind at x and t is the plane's at the time t - x / U. Nodes that lie
on the plane's points and time steps need no interpolation, which would weaken the gusts.

The limits on the coarse steps are those of "Modeling Guidance" in FAST.Farm's manual, version 5.0.
"""

import math
from dataclasses import dataclass

from wavefield.errors import InputError
from wavefield.exports.inflow import Inflow
from wavefield.exports.turbines import Turbine

# FAST.Farm's default: gusts longer than this many diameters make a wake meander.
_C_MEANDER = 1.9
# The shortest of those gusts is to take this many coarse time steps.
_STEPS_PER_MEANDER = 10
# In m/s. The coarse spacing is at most C_Meander D U over this.
_SPACING_SPEED = 150.0
# How far the domains reach from a tower or a hub, in diameters.
_HIGH_REACH = 0.6
_LOW_UPWIND = 3
_LOW_DOWNWIND = 6
# A ratio this near to a whole number is that number.
_ROUND_OFF = 1e-6


@dataclass(frozen=True, kw_only=True)
class Domain:
    """The nodes and the time step of one domain.

    Attributes
    ----------
    columns, rows : range
        The plane's indices along y and z that it takes.
    time_stride : int
        The plane's time steps in one of its own.
    x0, dx : float
        Its first x and its step along x, in m.
    nx : int
        The number of its nodes along x.
    """

    columns: range
    rows: range
    time_stride: int
    x0: float
    dx: float
    nx: int


def _floor(ratio: float) -> int:
    return math.floor(ratio + _ROUND_OFF)


def _ceil(ratio: float) -> int:
    return math.ceil(ratio - _ROUND_OFF)


def column_y(inflow: Inflow, column: int) -> float:
    """Return the y of one of the plane's columns, in m."""
    grid = inflow.regular_grid()
    return (column - (grid.ny - 1) / 2) * grid.dy


def high_domains(inflow: Inflow, turbines: list[Turbine]) -> list[Domain]:
    """Return the fine domain of each turbine, centred on the column that is nearest to it.

    FAST.Farm gives them all the same numbers of nodes, so the largest rotor sets those.
    """
    grid = inflow.regular_grid()
    reach = _HIGH_REACH * max(turbine.diameter for turbine in turbines)
    # Half a step more, since a turbine may stand between two columns.
    half_columns = _ceil(reach / grid.dy + 0.5)
    tallest = max(turbines, key=_high_top)
    last_row = max(1, _ceil((_high_top(tallest) - grid.bottom) / grid.dz))
    if last_row >= grid.nz:
        raise InputError(
            f"{tallest.where}: this turbine needs wind up to z = {_high_top(tallest):g} m, and the "
            f"plane ends at {grid.bottom + (grid.nz - 1) * grid.dz:g} m. Run a taller plane."
        )
    slice_length = inflow.hub_speed * inflow.time_step
    dx = slice_length * max(1, _floor(grid.dy / slice_length))
    half_nx = _ceil((reach + slice_length / 2) / dx)
    domains = []
    for turbine in turbines:
        lowest_tip = turbine.hub_height - turbine.diameter / 2
        if lowest_tip < grid.bottom:
            raise InputError(
                f"{turbine.where}: the rotor reaches down to z = {lowest_tip:g} m, and the plane "
                f"begins at {grid.bottom:g} m. Run a plane with a lower bottom."
            )
        middle = round(turbine.y / grid.dy + (grid.ny - 1) / 2)
        columns = range(middle - half_columns, middle + half_columns + 1)
        if columns.start < 0 or columns.stop > grid.ny:
            raise InputError(
                f"{turbine.where}: this turbine needs wind from y = "
                f"{column_y(inflow, columns[0]):g} to {column_y(inflow, columns[-1]):g} m, and the "
                f"plane ends at ±{column_y(inflow, grid.ny - 1):g} m. Run a wider plane, or centre "
                "the farm on y = 0."
            )
        domain = Domain(
            columns=columns,
            rows=range(last_row + 1),
            time_stride=1,
            x0=slice_length * round(turbine.x / slice_length) - half_nx * dx,
            dx=dx,
            nx=2 * half_nx + 1,
        )
        domains.append(domain)
    return domains


def _high_top(turbine: Turbine) -> float:
    """Return the height up to which a turbine needs fine wind, in m."""
    return turbine.hub_height + _HIGH_REACH * turbine.diameter


def low_domain(
    inflow: Inflow,
    turbines: list[Turbine],
    high: list[Domain],
    *,
    spacing: float | None,
    time_step: float | None,
) -> Domain:
    """Return the coarse domain, which holds the `high` ones.

    Its steps are the largest that suit the plane, up to `spacing` in m and `time_step` in s. By
    default those are the manual's limits for the smallest rotor.
    """
    grid = inflow.regular_grid()
    speed = inflow.hub_speed
    _check_step("--low-spacing", spacing, max(grid.dy, grid.dz), "m")
    _check_step("--low-time-step", time_step, inflow.time_step, "s")
    meander_length = _C_MEANDER * min(turbine.diameter for turbine in turbines)
    spacing = spacing or meander_length * speed / _SPACING_SPEED
    time_step = time_step or meander_length / (_STEPS_PER_MEANDER * speed)

    # Only a stride that divides the period leaves the box periodic.
    most_steps = min(_floor(time_step / inflow.time_step), inflow.steps // 2)
    time_stride = max(
        stride for stride in range(1, max(1, most_steps) + 1) if inflow.steps % stride == 0
    )
    dx = speed * inflow.time_step * time_stride
    diameter = max(turbine.diameter for turbine in turbines)
    first = _floor((min(turbine.x for turbine in turbines) - _LOW_UPWIND * diameter) / dx)
    last = _ceil((max(turbine.x for turbine in turbines) + _LOW_DOWNWIND * diameter) / dx)
    return Domain(
        columns=_centred_columns(grid.ny, _floor(spacing / grid.dy), high),
        rows=_rows(grid.nz, _floor(spacing / grid.dz), high),
        time_stride=time_stride,
        x0=first * dx,
        dx=dx,
        nx=last - first + 1,
    )


def _check_step(flag: str, step: object, own_step: float, unit: str) -> None:
    """Refuse a coarse step that is given, unless it is a number from the plane's own step up."""
    if step is None:
        return
    is_number = isinstance(step, int | float) and not isinstance(step, bool)
    if not (is_number and own_step * (1 - _ROUND_OFF) <= step < math.inf):  # type: ignore[operator]
        raise InputError(
            f"{flag} {step}: give a number in {unit}, of at least the plane's own step, "
            f"{own_step:g} {unit}."
        )


def _centred_columns(count: int, most_stride: int, high: list[Domain]) -> range:
    """Return the coarsest columns that are centred on y = 0, as a box's are, and span `high`."""
    margin = min(min(each.columns.start, count - each.columns.stop) for each in high)
    for stride in range(min(most_stride, count), 1, -1):
        for first in range(min(stride, margin + 1)):
            if (count - 1 - 2 * first) % stride == 0:
                return range(first, count - first, stride)
    return range(count)


def _rows(count: int, most_stride: int, high: list[Domain]) -> range:
    """Return the coarsest rows that start at the plane's bottom and span `high`."""
    for stride in range(min(most_stride, count), 1, -1):
        rows = range(0, count, stride)
        if rows[-1] >= high[0].rows[-1]:
            return rows
    return range(count)
