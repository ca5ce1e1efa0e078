"""Turning Ctrl-C and SIGTERM into an exception, so that a command cleans up on its way out.

Python raises the exception wherever the main thread happens to be. In a run without workers, that
may be in code which loses it: numba's callbacks and finalizers drop it, and its kernels and some
imports turn it into another error.
"""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import NoReturn

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# Long enough for the main thread to leave the code that dropped the exception.
_RETRY_SECONDS = 0.02


class Stopped(BaseException):
    """Ctrl-C or SIGTERM. It unwinds like KeyboardInterrupt, which typer would swallow."""


@contextlib.contextmanager
def stopped_by_signals() -> Iterator[None]:
    """Raise `Stopped`, with the signal's name, from a block that either signal interrupts."""
    received: list[signal.Signals] = []
    report_dropped = sys.unraisablehook

    def stop(number: int, _frame: object) -> NoReturn:
        # A second signal must not cut the clean-up short.
        for each in _SIGNALS:
            signal.signal(each, signal.SIG_IGN)
        received.append(signal.Signals(number))
        raise Stopped(received[0].name)

    def listen() -> None:
        for each in _SIGNALS:
            signal.signal(each, stop)

    def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        if not isinstance(dropped.exc_value, Stopped):
            report_dropped(dropped)
            return
        again = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [received[0]])
        again.daemon = True
        again.start()
        listen()

    listen()
    sys.unraisablehook = on_dropped
    try:
        yield
    except Exception as error:
        if not received:
            raise
        stopped = Stopped(received[0].name)
        for note in getattr(error, "__notes__", []):
            stopped.add_note(note)
        raise stopped from error
    finally:
        sys.unraisablehook = report_dropped
