"""The figure of one component's increments, which shows its bursts on any geometry."""

from collections.abc import Iterator

from wavefield.analysis.accessor import Accessor
from wavefield.analysis.increment_targets import burst_power
from wavefield.reports import captions
from wavefield.reports.page import Html, figure
from wavefield.reports.sampling import Sample, basis, has_records
from wavefield.store.catalog import Store


def increment_figures(store: Store, name: str, sample: Sample) -> Iterator[Html]:
    """Yield the subsection on bursts, if the case has any."""
    if burst_power(store, name) is None:
        return
    yield from captions.subsection(
        "Increments and bursts",
        "An increment is the change of speed over a time, the lag. In Gaussian wind its kurtosis "
        "is 3 at every lag. This wind's gusts come in bursts, so large sudden changes are more "
        "common, and the kurtosis rises as the lag shortens.",
    )
    place = "a point" if sample.typical.sizes.get("x", 1) > 1 else sample.point_name
    caption = (
        f"The increments at {place}. Dots are the ensemble, with two standard errors, and dashed "
        "lines any target. That of the kurtosis is good to about 5 %. A few large increments "
        "decide the kurtosis, so in a small ensemble its dots tend to lie low."
    )
    if has_records(store, name):
        caption += " The targets are those of the case without its records."
    drawing = Accessor(sample.typical).plot.increments(name)
    yield figure(drawing, f"{caption} {basis(sample.typical)}")
