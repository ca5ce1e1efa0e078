"""A store's summary and its notes: warnings, and which values were measured or assumed."""

from collections.abc import Iterator

from wavefield.case.stored_case import stored_case
from wavefield.case.summary import Summary, summarize
from wavefield.case.warnings.plausibility import plausibility_warnings
from wavefield.engines.line.accuracy import burst_warnings, loss_warnings, node_coherence
from wavefield.engines.structure.engine import coherence_warnings
from wavefield.errors import InputError
from wavefield.models.coherences import Coherence
from wavefield.notes import Note
from wavefield.store import paths
from wavefield.store.catalog import Store


def review(store: Store) -> tuple[list[tuple[str, str]], list[str]]:
    """Return the labelled lines of a store's summary, and its warnings and assumed values."""
    return summary_lines(store), [str(note) for note in all_notes(store) if note.is_doubt]


def store_summary(store: Store) -> Summary | None:
    """Return the summary of a store's case, or None if a user's own model class prevents it."""
    try:
        return summarize(stored_case(store.case), _variances(store))
    except InputError:
        return None


def summary_lines(store: Store) -> list[tuple[str, str]]:
    """Return a label and a text for each line of the summary, as a plan prints them."""
    summary = store_summary(store)
    if summary is None:
        return []
    text_lines = list(summary.lines())
    if store.is_pointwise:
        errors = [
            f"{store.attributes(paths.spectra(name))['coherence_error']:.2g} in {name}"
            for name in store.components
        ]
        text_lines.append(("coherence", f"off the models' by at most {', '.join(errors)}"))
    return text_lines


def all_notes(store: Store) -> list[Note]:
    """Return the notes that a store keeps, and the warnings that it lacks. None is repeated."""
    warnings = list(_coherence_warnings(store))
    # Finding a plan's warnings again would list them twice in a store that keeps them, since their
    # words depend on the version and on input files that the store does not hold.
    if "notes" not in store.attributes():
        warnings = _case_warnings(store) + warnings
    notes = store.notes
    kept_texts = {note.text for note in notes}
    return notes + [Note(text=text) for text in dict.fromkeys(warnings) if text not in kept_texts]


def _variances(store: Store) -> dict[str, tuple[float, float | None]]:
    """Return each component's variance in the field, and that as a fraction of its spectrum's."""
    return {
        name: (
            store.attributes(name)["target_variance"],
            store.attributes(paths.spectra(name)).get("resolved_share"),
        )
        for name in store.components
    }


def _case_warnings(store: Store) -> list[str]:
    """Return the warnings that a plan gives, for a store that keeps none."""
    try:
        case = stored_case(store.case)
        warnings = plausibility_warnings(case, summarize(case, _variances(store)))
    except InputError as error:
        # A user's own subclass of a model cannot be rebuilt from a store.
        return [f"the case cannot be summarized or checked for mistakes from the store: {error}"]
    if store.is_pointwise:
        return warnings
    for name in store.components:
        spectra = store.attributes(paths.spectra(name))
        node_error = None
        points_needed = None
        if isinstance(case.components[name].coherence, Coherence):
            node_error, points_needed = node_coherence(case, name, store.lattice(name))
        parts = spectra.get("coherence_error_parts", {"clipping": spectra["coherence_error"]})
        warnings += loss_warnings(
            name, spectra["wavenumber_loss"], parts["clipping"], node_error, points_needed
        )
        warnings += burst_warnings(name, parts.get("bursts", 0.0))
    return warnings


def _coherence_warnings(store: Store) -> Iterator[str]:
    """Yield a warning wherever the run found the coherence far off its model.

    A plan only estimates that error, and so may not have warned of it.
    """
    if not store.is_pointwise:
        return
    is_u_with_w = "uw" in store.case["wind"]
    for name in store.components:
        spectra = store.attributes(paths.spectra(name))
        clipping = spectra["coherence_error_parts"]["clipping"]
        of_bursts = spectra["coherence_error_parts"].get("bursts", 0.0)
        # Components that are simulated together share one error, and one warning in the plan.
        names = "u and w" if is_u_with_w and name in ("u", "w") else name
        yield from coherence_warnings(names, spectra["coherence_error"], clipping, of_bursts)
