"""The `wavefield` command: its subcommands, and how it ends."""

import atexit
import gc
import os
import sys
from typing import Annotated, NoReturn

import typer

from wavefield.cli import export, fit, init, loads, models, plan, report, run, status, sweep, verify
from wavefield.cli.messages import show_messages
from wavefield.cli.signals import Stopped, stopped_by_signals
from wavefield.errors import InputError, WavefieldError
from wavefield.version import __version__

# Python looks for unreachable objects after every 700 new ones. Imports make a million objects that
# all stay, so those searches would take a tenth of a small run.
_NEW_OBJECTS_BETWEEN_COLLECTIONS = 20_000

app = typer.Typer(
    help="Simulate non-Gaussian wind on a line, a whole structure, a rotor plane or a wind farm.",
    epilog="Results go to standard output, and progress and messages to standard error. The exit "
    "status is 0 when done, 1 if a run or a check failed or was stopped, 2 for bad input, and 3 if "
    "a check had too few realizations to tell.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(init.init)
app.command()(models.models)
app.command()(plan.plan)
app.command()(run.run)
app.command()(sweep.sweep)
app.command()(status.status)
app.command()(verify.verify)
app.command()(report.report)
app.command()(export.export)
app.command()(loads.loads)
app.command()(fit.fit)


def _show_version(wanted: bool) -> None:  # noqa: FBT001 (typer passes it by position)
    if wanted:
        print(f"wavefield {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    *,
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", is_eager=True, callback=_show_version),
    ] = False,
) -> None:
    pass


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run the command. It exits with 0 when done, 1 on a failure and 2 on bad input."""
    show_messages()
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS)
    # The search as Python ends would take another tenth.
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        # Messages hold Greek letters, which not every terminal's encoding does.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with stopped_by_signals():
            app(prog_name="wavefield")
    except Stopped as stop:
        # A command adds a note that says how to go on.
        advice = getattr(stop, "__notes__", [])
        _fail(" ".join([f"stopped by {stop}.", *advice]), status=1)
    except InputError as error:
        _fail(str(error), status=2)
    except WavefieldError as error:
        _fail(str(error), status=1)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.", status=1)
