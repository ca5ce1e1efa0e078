"""A run from start to end, in this process, on the user's dask client or on a local cluster."""

import os
from typing import TYPE_CHECKING, Any

from wavefield.case.load import as_case
from wavefield.case.schema import Case
from wavefield.cluster.connection import PATIENCE, Cluster
from wavefield.cluster.inline import Progress
from wavefield.errors import InputError
from wavefield.pipeline.choice import EngineName
from wavefield.pipeline.execution import execute
from wavefield.pipeline.preparation import prepare
from wavefield.store.opening import open_store

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    case: Case | str | os.PathLike[str],
    store: str | os.PathLike[str],
    *,
    realizations: int | None = None,
    seed: int | None = None,
    order: int = 3,
    engine: EngineName = "auto",
    phases: Any = None,
    bicoherence: str | os.PathLike[str] | None = None,
    reuse: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: "Client | None" = None,
    workers: int | None = None,
    memory_limit: int | str | None = None,
    wait: float = PATIENCE,
    progress: Progress | None = None,
) -> "xr.Dataset":
    """Simulate a case into a Zarr store, or finish, extend or repair the store that is there.

    The same call resumes a run that was stopped, and repairs a damaged store. A run that is
    refused removes what it created, and nothing else. A script needs no ``__main__`` guard.
    Warnings go to the logger "wavefield".

    Parameters
    ----------
    case : Case or path
        The case, or its TOML file.
    store : path or URL
        The store to write: a path, or an s3://, gs:// or az:// URL.
    realizations : int, optional
        The number of realizations, in place of the case's own. A larger number extends a store,
        and a smaller one removes nothing.
    seed : int, optional
        The random seed, in place of the case's own.
    order : {3, 2}, optional
        2 leaves out the bispectrum and any bursts, and keeps the phases: the Gaussian counterpart.
    engine : {"auto", "stored", "streamed", "convolution"}, optional
        How a bispectrum on a line is computed. "convolution" uses FFTs, and is for the `quadratic`
        model. "stored" keeps the 4-D bicoherence in the store, and "streamed" evaluates it block
        by block. "auto" chooses, and resumes a store with the engine that it began with.
    phases : array or dict of arrays by component, optional
        Your own phases in rad over (realization, omega, kappa), in place of the seed's. They set
        the number of realizations, and the store says that it was made from them.
    bicoherence : path or URL, optional
        Another name for `reuse`.
    reuse : path or URL, optional
        A store of the same case with another seed. Its 4-D bicoherence, or a structure's factors
        of the coherence, are read in place. It is refused if its models or grid differ.
    overwrite : bool, optional
        Replace a wavefield store that is there. Nothing else is ever replaced.
    client : distributed.Client, optional
        The dask cluster to use. By default the current one. With none, a few seconds' work is done
        in this process. More starts a local cluster, which listens on loopback only and lasts as
        long as the run.
    workers : int, optional
        Start a local cluster of this many workers, however small the work. By default it has one
        for each core, as far as the memory and the work go.
    memory_limit : int or str, optional
        Start a local cluster with this much memory for each worker, in bytes or as "2GB". By
        default each has an equal part of the free memory.
    wait : float, optional
        How long the cluster may have no workers before the run gives up, in s.
    progress : callable, optional
        Called as ``progress(stage, done, total)``, with a stage's title and its work.

    Returns
    -------
    xarray.Dataset
        The store, opened lazily. Each component's fluctuation is a variable in m/s, over
        `realization`, the points and `time`.

    Raises
    ------
    InputError
        If the case or an argument cannot be used, or the disk or the memory is too small. That is
        found before any heavy work, except for a bispectrum that cannot be realized, or that is
        wrong for only a few pairs of waves.
    RunError
        If the run could not finish. The same call goes on from there.

    See Also
    --------
    plan : What a run would make and need.
    fields : The same fields as lazy arrays, with no store.

    Examples
    --------
    >>> import wavefield
    >>> u = {"spectrum": {"model": "kaimal"}, "coherence": {"model": "davenport", "decay": 10.0}}
    >>> case = wavefield.Case(
    ...     domain={"length": 200.0, "points": 21, "duration": 64.0, "time_step": 0.5},
    ...     wind={"mean_speed": 30.0, "height": 40.0, "roughness_length": 0.05},
    ...     components={"u": u},
    ...     ensemble={"realizations": 2, "seed": 1},
    ... )
    >>> wind = wavefield.run(case, "small.zarr")
    >>> dict(wind.u.sizes)
    {'realization': 2, 'x': 21, 'time': 128}
    """
    if reuse and bicoherence:
        raise InputError("reuse and bicoherence are two names for one store. Keep one.")
    cluster = Cluster(client=client, workers=workers, memory_limit=memory_limit, wait=wait)
    prepared = prepare(
        as_case(case, realizations, seed, order),
        store,
        engine,
        reuse=reuse or bicoherence,
        overwrite=overwrite,
        phases=phases,
    )
    execute(prepared, cluster, progress)
    return open_store(store)
