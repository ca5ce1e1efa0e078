"""Results on standard output: aligned text, or JSON."""

import dataclasses
import json
import logging
from collections.abc import Iterable
from typing import Any

import wrapt

from wavefield.display import Section, as_text


def print_json(result: Any) -> None:
    """Print a dataclass or plain data, with arrays as lists."""
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        result = dataclasses.asdict(result)
    print(json.dumps(result, indent=2, default=lambda array: array.tolist(), allow_nan=False))


def print_sections(sections: Iterable[Section]) -> None:
    """Print tables at once, so that they come before any message on standard error."""
    print(as_text(sections), flush=True)


def silence_dask() -> None:
    """Drop dask's own messages: what matters of them reaches the user as one line of ours."""
    # Its import gives these loggers handlers of their own, and small work never imports it.
    wrapt.register_post_import_hook(_silence_loggers, "distributed")


def _silence_loggers(_distributed: object) -> None:
    for name in (
        "distributed",
        "distributed.client",
        "dask_jobqueue",
        "tornado",
        "tornado.application",
        "asyncio",
    ):
        logger = logging.getLogger(name)
        logger.handlers = [logging.NullHandler()]
        logger.propagate = False
