"""Taking one load case through its stages: the run, the verification and the files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavefield.case import identity as identities
from wavefield.cluster.connection import Cluster
from wavefield.cluster.inline import Progress
from wavefield.errors import InputError
from wavefield.exports.exporting import export_with_lines
from wavefield.exports.formats import REALIZATION_FIELD
from wavefield.exports.options import ExportOptions, is_inlet
from wavefield.pipeline.execution import execute
from wavefield.pipeline.preparation import existing_store, prepare
from wavefield.store.catalog import Store
from wavefield.store.location import Location
from wavefield.store.status import absent_chunks
from wavefield.sweeps.checking import LoadCase
from wavefield.sweeps.folder import Export, State, SweepFolder
from wavefield.sweeps.messages import caught_warnings
from wavefield.sweeps.options import SweepOptions, export_path
from wavefield.sweeps.twins import Twin
from wavefield.verification.verification import verify

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class Work:
    """What is left to do for one load case.

    Parameters
    ----------
    state : State
        With what is asked for now, and what was done before that still holds.
    location : Location
        Where its store is, or will be.
    store : Store or None
        That store, if it is whole and has enough realizations.
    replaces : bool
        Whether a store of another case is there, which the user has asked to overwrite.
    verifies : bool
    exports : list of str
        The patterns of the files that are still to be written.
    """

    state: State
    location: Location
    store: Store | None
    replaces: bool
    verifies: bool
    exports: list[str]

    @property
    def runs(self) -> bool:
        """Whether the wind has to be simulated."""
        is_needed = self.state.keeps_store or self.verifies or bool(self.exports)
        return is_needed and self.store is None

    @property
    def is_done(self) -> bool:
        return not (self.runs or self.verifies or self.exports)


def work_left(load_case: LoadCase, folder: SweepFolder, options: SweepOptions) -> Work:
    """Compare a load case with what the folder has. Refuse to adopt another case's results."""
    name = load_case.name
    location = folder.kept_store(name)
    store = existing_store(location)
    if store is None and not options.keep_stores:
        location = folder.temporary_store(name)
        store = existing_store(location)
    earlier = folder.read_state(name)
    own_patterns = set(earlier.exports) if earlier else set()

    results = [store.identity] if store else []
    if earlier and any(map(folder.has_files, earlier.exports.values())):
        results.append(earlier.identity)
    differences = [text for other in results for text in _differences(other, load_case.state)]
    if differences and not options.overwrite:
        raise InputError(
            f"{folder} has {name!r} of another case: {differences[0]}. It is left as it was. "
            "Give the row another name, choose another folder, or add --overwrite."
        )
    state = _with_earlier_work(load_case.state, earlier)
    is_usable = store is not None and not differences and _is_whole(store, state.realizations)
    exports = [
        pattern
        for pattern in options.exports
        if _needs_export(pattern, state, folder, options, is_own=pattern in own_patterns)
    ]
    return Work(
        state=replace(state, keeps_store=options.keep_stores),
        location=location,
        store=store if is_usable else None,
        replaces=bool(differences),
        verifies=options.verify and state.verified != state.realizations,
        exports=exports,
    )


def _differences(identity: dict[str, Any], state: State) -> list[str]:
    """Name the keys in which an identity differs from a load case's."""
    # A row's seed follows from its other values, so it is named only if it differs alone.
    ensemble = identity["ensemble"] | {"seed": state.identity["ensemble"]["seed"]}
    apart_from_seed = list(
        identities.differences(identity | {"ensemble": ensemble}, state.identity)
    )
    return apart_from_seed or list(identities.differences(identity, state.identity))


def _with_earlier_work(state: State, earlier: State | None) -> State:
    """Return a new state with what an earlier sweep did, if that was for the same wind."""
    if earlier is None:
        return state
    if earlier.identity != state.identity:
        # Its files are still there, and are its own to replace.
        outdated = {key: replace(each, files=[]) for key, each in earlier.exports.items()}
        return replace(state, order=earlier.order, exports=outdated)
    done = ("order", "made", "verified", "verdict", "reasons", "exports")
    return replace(state, **{key: getattr(earlier, key) for key in done})


def _is_whole(store: Store, realizations: int) -> bool:
    is_enough = store.is_marked_complete and store.realizations >= realizations
    return is_enough and not absent_chunks(store)


def _needs_export(
    pattern: str, state: State, folder: SweepFolder, options: SweepOptions, *, is_own: bool
) -> bool:
    """Say whether a pattern's files are still to be written. Refuse to replace another's."""
    export = state.exports.get(pattern)
    path = export_path(folder, pattern, state.name)
    if export is not None and folder.has_files(export):
        if export.options != options.export_options and not options.overwrite:
            raise InputError(
                f"{path} was written with other options for --total, --axes, --scale or --for. "
                "Choose another name in --export, or add --overwrite."
            )
        return (export.options, export.realizations) != (options.export_options, state.realizations)
    if not is_own and not options.overwrite and _first_file(path).exists():
        raise InputError(f"{_first_file(path)} exists. Remove it, or add --overwrite.")
    return True


def _first_file(path: Path) -> Path:
    """Return the first file that an export to this path writes."""
    first = Path(str(path).replace(REALIZATION_FIELD, "0"))
    return first.with_stem(f"{first.stem}_u") if first.suffix.lower() == ".bin" else first


def do_work(
    load_case: LoadCase,
    work: Work,
    folder: SweepFolder,
    options: SweepOptions,
    *,
    client: "Client",
    reuse: Location | None,
    twin: Twin | None,
    progress: Progress,
) -> str:
    """Do what is left for a load case, whose claim the caller holds.

    `reuse` is another load case's store, whose factors serve this one too. With a `twin`, no store
    is made. The state is written after each stage. Return the lines for a solver's input, if any
    files were written.
    """
    state = work.state
    cluster = Cluster(client=client, wait=options.cluster.patience)
    folder.write_state(state)
    if work.runs and twin is None:
        run = prepare(
            load_case.case,
            work.location.url,
            reuse=None if reuse is None else reuse.url,
            overwrite=work.replaces,
        )
        execute(run, cluster, progress)
    state = replace(state, made=state.realizations)
    folder.write_state(state)
    if work.verifies:
        result = verify(work.location.url, client=client, progress=progress)
        reasons = result.reasons if result.verdict == "fail" else []
        state = replace(state, verified=state.realizations, verdict=result.verdict, reasons=reasons)
        folder.write_state(state)
    solver_lines = ""
    for pattern in work.exports:
        earlier_files = state.exports[pattern].files if pattern in state.exports else []
        export = Export(options=options.export_options, realizations=state.realizations, files=[])
        # First, so that files from a sweep that is killed meanwhile are known to be this one's.
        folder.write_state(replace(state, exports=state.exports | {pattern: export}))
        path = export_path(folder, pattern, state.name)
        if not is_inlet(path):
            path.parent.mkdir(parents=True, exist_ok=True)
        export_options = ExportOptions(
            **options.export_options,
            realizations=range(state.realizations),
            overwrite=True,
            cluster=cluster,
            progress=progress,
        )
        with caught_warnings() as warnings:
            if twin is None:
                exported = export_with_lines(work.location.url, path, export_options)
            else:
                exported = twin.export(load_case.case, path, export_options)
        files = [str(file.relative_to(folder.path)) for file in exported.files]
        # An export does not rewrite a list of nodes that is already right.
        files += [
            file for file in earlier_files if file not in files and (folder.path / file).exists()
        ]
        export = replace(export, files=files, warnings=warnings, solver_lines=exported.solver_lines)
        state = replace(state, exports=state.exports | {pattern: export})
        solver_lines = folder.write_solver_lines(state)
        folder.write_state(state)
    return solver_lines
