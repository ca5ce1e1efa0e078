"""`wavefield init`: a first case file, from an example or from TurbSim's input."""

import contextlib
import logging
import os
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wavefield.cli.messages import log
from wavefield.errors import InputError, suggest
from wavefield.outputs import staged

if TYPE_CHECKING:
    from wavefield.case.readers.turbsim.translation import Imported

_PACKAGE = Path(__file__).parent.parent
# A table or a Python file that a case names, outside its comments.
_NAMED_FILE = re.compile(r'^[^#\n]*"([\w.-]+\.(?:py|csv))[":]', re.MULTILINE)
# A table that the commands in its comments name.
_TABLE_OF_COMMAND = re.compile(r"--turbines ([\w.-]+\.csv)")


@dataclass(frozen=True, kw_only=True)
class _NewCase:
    """The `files` to write, by their paths, and any `advice` on what to do next."""

    files: dict[Path, bytes]
    advice: str = ""


def examples() -> dict[str, Path]:
    """Return the ready cases by name: inside an installed package, or beside a checkout's."""
    folders = (_PACKAGE / "pipelines", _PACKAGE.parent / "pipelines")
    folder = next(folder for folder in folders if folder.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _from_example(case: Path, name: str) -> _NewCase:
    """Return a copy of an example, with those of its other files that are not there yet."""
    known = examples()
    if name not in known:
        raise InputError(f"unknown example {name!r}. {suggest(name, known)}")
    source = known[name]
    files = {case: source.read_bytes()}
    text = source.read_text("utf-8")
    for file_name in _NAMED_FILE.findall(text) + _TABLE_OF_COMMAND.findall(text):
        path = case.parent / file_name
        content = (source.parent / file_name).read_bytes()
        is_there = path.is_file() and path.read_bytes() == content
        # One that differs is the user's own work, which --overwrite does not ask to lose.
        if path == case or (os.path.lexists(path) and not is_there):
            raise InputError(
                f"this example needs the name {path} for its own file. Choose another folder."
            )
        if not is_there:
            files[path] = content
    return _NewCase(files=files)


def _from_turbsim(case: Path, source: Path, skewness: float | None) -> _NewCase:
    """Return the case that a TurbSim input describes, with any tables that it needs."""
    from wavefield.case.readers.turbsim.translation import from_turbsim

    if case.resolve() == source.resolve():
        raise InputError(f"{case} is the TurbSim input. Give the case another name.")
    if skewness is not None and not abs(skewness) < 2:
        raise InputError(f"--skewness {skewness}: the model reaches about 1, of either sign.")
    imported = from_turbsim(source, case.stem, skewness)
    files = {case: imported.text.encode()}
    for name, text in imported.tables.items():
        files[case.parent / name] = text.encode()
    inputs = {path.resolve() for path in (source, *imported.sources)}
    for path in files:
        if path.resolve() in inputs:
            raise InputError(f"{path} is one of TurbSim's inputs. Give the case another name.")
    for note in imported.notes:
        log.log(logging.WARNING if note.is_doubt else logging.INFO, "%s", note)
    return _NewCase(files=files, advice=_turbsim_advice(case, imported))


def _turbsim_advice(case: Path, imported: "Imported") -> str:
    """Return the commands that make the files that TurbSim would have written."""
    store = f"{case.stem}.zarr"
    scaling = ["--scale", imported.scale] if imported.scale else []
    lines = ["Next:", _command("run", str(case), "-o", store)]
    for suffix in imported.suffixes:
        lines.append(_command("export", store, "-o", case.stem + suffix, *scaling))
    # WrHAWCFF asks for this box.
    if ".bin" in imported.suffixes:
        box = f"{case.stem}_hawc2.bin"
        lines.append("That .bin box is for OpenFAST's InflowWind. For HAWC2 itself:")
        lines.append(_command("export", store, "-o", box, "--for", "hawc2", *scaling))
    return "\n".join(lines)


def _command(*words: str) -> str:
    return f"  wavefield {shlex.join(words)}"


def init(
    case: Annotated[Path, typer.Argument(metavar="CASE", help="The case file to write.")],
    *,
    example: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"Copy a ready case: {', '.join(examples())}. By default, starter.",
        ),
    ] = None,
    source: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="FILE",
            help="Translate a TurbSim input file, and print the commands that then "
            "make its output.",
        ),
    ] = None,
    skewness: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="With --from, give u this skewness. Without it, the wind is Gaussian."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the case file if it exists.")
    ] = False,
) -> None:
    """Write a commented case to start from, with any files that it needs."""
    if source is not None and example is not None:
        raise InputError("--from and --example each give the whole case. Keep one.")
    if source is not None:
        new = _from_turbsim(case, source, skewness)
    elif skewness is not None:
        raise InputError("--skewness goes with --from. Set an example's skewness in its file.")
    else:
        new = _from_example(case, "starter" if example is None else example)
    with contextlib.suppress(OSError):
        case.parent.mkdir(parents=True, exist_ok=True)
    with staged(new.files, overwrite=overwrite) as folder:
        for path, content in new.files.items():
            (folder / path.name).write_bytes(content)
    for path in new.files:
        print(f"wrote {path}")
    if new.advice:
        print(new.advice)
