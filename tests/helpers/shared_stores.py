"""Stores that several files read. A test that spoils one works on a copy."""

import pytest

import wavefield as wf
from tests.helpers.stores import line_case, point_case, ring_case
from tests.helpers.support import KAIMAL, QUADRATIC, WIND, write_function_case
from wavefield.engines.blocked import block_sizes, engine, realization_tasks
from wavefield.engines.structure.wave import costs as wave_costs
from wavefield.store import layout

NAMES = ("<script>alert(1)</script>", "pier $1$", "B & C", "same place", "end")
NODES = (70.3, 0.0, 12.5, 12.5, 100.0)


def _made(factory, case, client, **options):
    path = factory.mktemp("stores") / "wind.zarr"
    wf.run(case, path, client=client, **options)
    return path


@pytest.fixture(scope="session")
def line(tmp_path_factory, client):
    return _made(tmp_path_factory, line_case(), client)


@pytest.fixture(scope="session")
def ring(tmp_path_factory, client):
    """The paper's bispectrum on a periodic grid, with its bicoherence stored."""
    return _made(tmp_path_factory, ring_case(count=400), client, engine="stored")


@pytest.fixture(scope="session")
def point(tmp_path_factory, client):
    return _made(tmp_path_factory, point_case(count=400), client)


@pytest.fixture(scope="session")
def travelling(tmp_path_factory, client):
    """A wave that travels, with a complex bispectrum, from a file that is then removed."""
    folder = tmp_path_factory.mktemp("case")
    path = _made(tmp_path_factory, write_function_case(folder, realizations=1500), client)
    (folder / "models.py").unlink()
    return path


@pytest.fixture(scope="session")
def nodes(tmp_path_factory, client):
    """Two components in double precision, on named nodes that are uneven and unsorted."""
    case = wf.Case(
        domain={
            "length": 100.0,
            "points": 33,
            "duration": 64.0,
            "time_step": 0.5,
            "nodes": wf.Nodes(x=NODES, name=NAMES),
        },
        wind=WIND,
        components={
            "u": KAIMAL | {"bispectrum": QUADRATIC},
            "w": KAIMAL | {"spectrum": {"model": "von-karman", "std": 2.0, "length_scale": 15.0}},
        },
        ensemble={"realizations": 200, "seed": 3, "dtype": "float64"},
    )
    return _made(tmp_path_factory, case, client)


@pytest.fixture
def in_blocks(monkeypatch):
    """Call it to have every lattice count as large, from then on."""

    def force(rows=3, parts=3, whole=False):
        monkeypatch.setattr(engine, "LARGE_MODES", 0)
        monkeypatch.setattr(engine, "NARROWEST", 1)
        monkeypatch.setattr(engine, "_LAZY_BLOCKS", parts)
        monkeypatch.setattr(block_sizes, "FEWEST_BLOCKS", parts)
        monkeypatch.setattr(block_sizes, "SMALLEST_BLOCK_BYTES", 1)
        monkeypatch.setattr(realization_tasks, "_STRIP_VALUES", 1)
        monkeypatch.setattr(layout, "_TARGET_COLUMNS", 20)
        monkeypatch.setattr(layout, "field_chunks", lambda _, steps, *__: (2, 2, steps - 3))
        for module in (layout, engine):
            monkeypatch.setattr(module, "grid_rows", lambda lattice: rows)
        if not whole:
            monkeypatch.setattr(engine.BlockedGaussian, "_why_in_blocks", lambda *_: "of a test")

    return force


@pytest.fixture
def plane_in_blocks(monkeypatch):
    """Call it to have even a small plane that is mixed as a wave made in blocks."""

    def switch_on():
        monkeypatch.setattr(wave_costs, "LARGEST_WHOLE_BYTES", 0)
        monkeypatch.setattr(wave_costs, "LARGEST_BLOCK_BYTES", 1)

    return switch_on
