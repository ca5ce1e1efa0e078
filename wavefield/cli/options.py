"""The arguments and flags that several commands have."""

from pathlib import Path
from typing import Annotated

import typer

PATH_OR_URL = "a path, or an s3://, gs:// or az:// URL"

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The case file, in TOML.")]
StorePath = Annotated[
    str, typer.Argument(metavar="STORE", help=f"The store that a run made: {PATH_OR_URL}.")
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print the whole result as JSON, in place of the tables.")
]
Verbose = Annotated[
    bool, typer.Option("--verbose", help="Also show how the wind is computed, step by step.")
]
Realizations = Annotated[
    int | None,
    typer.Option(metavar="N", help="The number of realizations, in place of the case's own."),
]
Order = Annotated[
    int,
    typer.Option(
        metavar="2|3",
        help="2 leaves out the bispectrum and any bursts, with the same random phases: the "
        "Gaussian counterpart of the same wind.",
    ),
]
Engine = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="How a bispectrum on a line is computed: convolution (by FFT, for the quadratic "
        "model), stored (its 4-D array is kept in the store) or streamed (that array is evaluated "
        "block by block). auto chooses, and resumes a store with the engine that it began with.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        min=1,
        help="The number of worker processes to start. By default one for each core, as far as "
        "the memory and the work go. A few seconds' work starts none, and stays in this process.",
    ),
]
MemoryLimit = Annotated[
    str | None,
    typer.Option(
        metavar="SIZE",
        help="The memory for each worker, such as 2GB. By default, an equal part of the free "
        "memory.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="Use the workers of a running dask scheduler: its address, or its scheduler file.",
    ),
]
Queue = Annotated[
    str | None,
    typer.Option(
        metavar="QUEUE", help="Submit the workers as jobs to a queue: slurm, pbs, lsf or sge."
    ),
]
Wait = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        min=0,
        help="Give up after this long without any workers. By default 60 s, or never on a queue.",
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the case, as in --set wind.heading=30. Repeat it for more keys. The "
        "value `unset` removes a key.",
    ),
]
