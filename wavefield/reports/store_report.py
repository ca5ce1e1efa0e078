"""`wavefield.report`: a store's wind, figures, case and checks on one page."""

import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from wavefield.errors import InputError
from wavefield.notes import Note
from wavefield.outputs import check_output, write_text
from wavefield.reports.case_table import case_section
from wavefield.reports.check_table import checks_section
from wavefield.reports.first_page import first_page
from wavefield.reports.increment_figures import increment_figures
from wavefield.reports.line_figures import line_figures
from wavefield.reports.overview import all_notes
from wavefield.reports.page import Html, element, page
from wavefield.reports.point_figures import point_figures
from wavefield.reports.sampling import Sample, sample_of
from wavefield.reports.storm_figures import history_section, record_figures
from wavefield.store import paths
from wavefield.store.catalog import Store, read_store
from wavefield.store.layout import LABELS
from wavefield.store.opening import open_group
from wavefield.verification.result import Verification
from wavefield.verification.sources import IS_DATASET_COPY, as_store
from wavefield.verification.verification import verify

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

ProgressCallback = Callable[[str, float, float], None]


def report(
    store: "str | os.PathLike[str] | xr.Dataset",
    output: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    progress: ProgressCallback | None = None,
) -> Verification:
    """Verify a store, and write one self-contained HTML page of its wind, figures and checks.

    The first sheet is made to be attached to a design note. It has the verdict with any warnings
    and assumed values, the site, the models, the main statistics and a picture. The details follow
    in folded sections, which are printed too.

    Parameters
    ----------
    store : path, URL or xarray.Dataset
        What `run` wrote, or a Dataset as `verify` takes it: one from `run`, `open_store` or
        `fields`, with all or some of its realizations. The page shows the Dataset's own values.
    output : path
        The page to write. Its name ends in .html.
    overwrite : bool
        Replace a file that is there.
    client : distributed.Client, optional
        The cluster that verifies the store. By default the current one, if there is one.
    workers : int, optional
        Start a local cluster of this many workers.
    memory_limit : int or str, optional
        The memory of each of those workers, in bytes or as in "2GB".
    progress : callable, optional
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Verification
        The page is written whatever its verdict.

    Examples
    --------
    >>> import wavefield
    >>> case = wavefield.Case(
    ...     domain={"points": 1, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 50.0, "roughness_length": 0.05},
    ...     components={"u": {"spectrum": {"model": "kaimal"}}},
    ...     ensemble={"realizations": 30},
    ... )
    >>> wind = wavefield.run(case, "wind.zarr", workers=1)
    >>> wavefield.report("wind.zarr", "wind.html").verdict
    'pass'
    """
    path = check_output(output, overwrite=overwrite)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the report is a web page. End its name in .html.")
    with as_store(store) as held:
        if isinstance(store, str | os.PathLike):
            address = label = os.fspath(store)
        else:
            address = held.location.url
            label = "Dataset"
        # Unlike a verdict, a page cannot be made from a store that has lost a coordinate.
        opened = read_store(address)
        verification = verify(
            address, client=client, workers=workers, memory_limit=memory_limit, progress=progress
        )
        notes = all_notes(opened)
        verification = dataclasses.replace(
            verification,
            store=label,
            # A store of an earlier release keeps no warnings, and no verdict may go without them.
            warnings=[str(note) for note in notes if note.is_doubt],
        )
        text = page(_title(opened), _parts(opened, verification, notes, progress), is_folded=True)
    write_text(path, text, overwrite=overwrite)
    return verification


def _title(store: Store) -> str:
    if store.attributes().get(IS_DATASET_COPY):
        return "Simulated wind: a Dataset"
    return f"Simulated wind: {Path(store.location.url).name}"


def _parts(
    store: Store, verification: Verification, notes: list[Note], progress: ProgressCallback | None
) -> Iterator[Html]:
    """Yield the first page, and then each section."""
    samples = {}
    if verification.is_whole:
        dataset = open_group(store)
        samples = {name: sample_of(store, dataset, name) for name in store.components}
        if progress is not None:
            progress("figures", 0, len(samples))
    yield first_page(store, verification, notes, samples)
    if samples:
        yield from _figure_sections(store, samples, progress)
    yield from case_section(store, notes)
    yield from checks_section(verification)


def _figure_sections(
    store: Store, samples: Mapping[str, Sample], progress: ProgressCallback | None
) -> Iterator[Html]:
    first_component = store.components[0]
    yield from history_section(store, first_component, samples[first_component])
    for done, (name, sample) in enumerate(samples.items(), start=1):
        yield from _component_section(store, name, sample)
        if progress is not None:
            progress("figures", done, len(samples))


def _component_section(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    yield element("h2", f"{name}: the {LABELS[name]['long_name']}")
    if resolved_fraction := store.attributes(paths.spectra(name)).get("resolved_share"):
        yield element(
            "p",
            f"The simulated wind holds {100 * resolved_fraction:.1f} % of the variance of this "
            "spectrum. The rest lies at frequencies too low for its duration, or above the highest "
            "that it holds.",
        )
    yield from record_figures(store, name, sample)
    if store.is_pointwise:
        yield from point_figures(store, name, sample)
    else:
        yield from line_figures(store, name, sample)
    yield from increment_figures(store, name, sample)
