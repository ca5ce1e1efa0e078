"""What the figures share: a canvas that needs no window, colours, and labels with units."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from wavefield.errors import InputError

# Colours
ESTIMATE = "#c4421a"
TARGET = "#1c2128"
GAUSSIAN = "#2f74b5"
# Labels of axes
TIME = "time (s)"
SPAN = "x (m)"
HEIGHT = "height z (m)"
FREQUENCY = "frequency (Hz)"
# The most cells along one side of a map, which is more than it has pixels. Each takes 70 bytes.
MESH_CELLS = 1400
# In inches, as are the figures' heights.
_PAGE_WIDTH = 9
# A plane is drawn at most so many times as wide as it is high.
_WIDEST_PLANE = 3


class Canvas(Figure):
    """A figure that notebooks show without pyplot, which would keep it alive or open a window."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def canvas(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, np.ndarray]:
    """Return a figure as wide as a page and so many inches high, and its 2-D array of axes."""
    figure = Canvas(figsize=(_PAGE_WIDTH, height), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.tick_params(labelsize=9)
    return figure, axes


def one_panel(ax: Axes | None, height: float) -> tuple[Figure, Axes]:
    """Return the user's axes with their figure, or else a new figure of one panel."""
    if ax is None:
        figure, axes = canvas(1, 1, height)
        return figure, axes[0, 0]
    if not isinstance(ax, Axes):
        raise InputError(
            f"ax should be one matplotlib Axes, not {type(ax).__name__}. Of several, give one, as "
            "in ax=axes[0]."
        )
    # The axes may lie in a subfigure, whose own `figure` is the whole one.
    return ax.figure.figure, ax


def title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize=10)


def legend(ax: Axes, **options: Any) -> None:
    ax.legend(frameon=False, fontsize=9, **options)


def side_legend(figure: Figure, ax: Axes) -> None:
    """Put a legend to the right of our own figure, or inside a user's axes, which have no room."""
    if isinstance(figure, Canvas) and len(figure.axes) == 1:
        legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    else:
        legend(ax)


def figure_legend(figure: Figure, ax: Axes, *, columns: int, place: str = "upper right") -> None:
    """Put the legend of one panel outside all the panels."""
    handles, labels = ax.get_legend_handles_labels()
    position: dict[str, Any] = {"loc": f"outside {place}", "ncols": columns}
    figure.legend(handles, labels, frameon=False, fontsize=9, **position)


def curve_colours(count: int) -> np.ndarray:
    """Return so many colours, in an order that can be told from them."""
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count))


def signed_colours(limit: float) -> dict[str, Any]:
    """Return the options of a map that runs from blue at -limit to red at +limit."""
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def logarithmic(ax: Axes, which: str = "x") -> None:
    """Give the axes "x", "y" or "xy" a logarithmic scale with plain numbers."""
    for name in which:
        ax.set(**{f"{name}scale": "log"})
        axis = ax.xaxis if name == "x" else ax.yaxis
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())


def plane_aspect(y: np.ndarray, z: np.ndarray) -> float:
    """Return the scale of z over that of y: 1, unless a wide plane would be a mere strip."""
    return max(1.0, float(np.ptp(y) / max(np.ptp(z), 1e-9)) / _WIDEST_PLANE)
