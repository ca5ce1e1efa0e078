"""Getting a dask client, by starting a local cluster or by connecting to a running scheduler."""

import asyncio
import contextlib
import importlib.util
import json
import logging
import multiprocessing.resource_tracker
import multiprocessing.spawn
import os
import signal
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster, Security, rpc

from wavefield.errors import InputError, RunError
from wavefield.store.location import scrub

# The least and the most time for which a scheduler may fail to answer.
_SHORTEST_TIMEOUT = 2.0
_LONGEST_TIMEOUT = 15.0

# By default dask has the allocator hand every freed array straight back to the system, and the
# page faults on taking it again cost as much as the FFTs.
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": 64 * 2**20, "MALLOC_MMAP_THRESHOLD_": 32 * 2**20}

log = logging.getLogger("wavefield")


@contextlib.contextmanager
def _without_main_module() -> Iterator[None]:
    """Keep new workers from running the user's script, which may have no `__main__` guard.

    Workers do not need the script, since its functions are sent to them by value.
    """
    prepare = multiprocessing.spawn.get_preparation_data

    def without_main(name: str) -> dict[str, Any]:
        data = prepare(name)
        if "Dask" not in name:
            return data
        return {key: value for key, value in data.items() if not key.startswith("init_main")}

    multiprocessing.spawn.get_preparation_data = without_main
    try:
        yield
    finally:
        multiprocessing.spawn.get_preparation_data = prepare


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Hold back Ctrl-C. Workers started meanwhile never see it, so only the client answers it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    # Starting this process later would unblock the signal.
    multiprocessing.resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _environment_restored() -> Iterator[None]:
    """Undo what dask puts in this process's environment for the sake of its workers."""
    names = dask.config.get("distributed.nanny.pre-spawn-environ")
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _has_dashboard() -> bool:
    return importlib.util.find_spec("bokeh") is not None


def announce_dashboard(client: Client) -> None:
    """Log the address of dask's dashboard, if it is installed."""
    if _has_dashboard():
        log.info("dashboard: %s", client.dashboard_link)


@contextlib.contextmanager
def local_client(workers: int, memory_limit: int) -> Iterator[Client]:
    """Start single-threaded workers, each with `memory_limit` bytes, that listen on loopback."""
    environment = dask.config.get("distributed.nanny.pre-spawn-environ") | ALLOCATOR
    settings = {
        "distributed.nanny.pre-spawn-environ": environment,
        # Memory is budgeted before the run, and a worker that has been killed is replaced.
        "distributed.scheduler.allowed-failures": 6,
        # By default an idle worker waits up to a second for a busy one's tasks.
        "distributed.scheduler.work-stealing-interval": "100ms",
        # Each worker has a supervisor in this process, which by default times itself 50 times a
        # second, and samples the machine twice.
        "distributed.admin.tick.interval": "500ms",
        "distributed.admin.system-monitor.interval": "2s",
        "distributed.worker.profile.enabled": False,
        "distributed.worker.memory.target": False,
        "distributed.worker.memory.spill": 0.8,
        "distributed.worker.memory.pause": False,
    }
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        stack.enter_context(_environment_restored())
        stack.enter_context(_without_main_module())
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory_limit,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": _has_dashboard()},
                silence_logs=logging.CRITICAL + 1,
            )
            stack.callback(cluster.close)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        announce_dashboard(client)
        yield client


def _scheduler_address(scheduler: str, timeout: float) -> str:
    """Return an address as it is, or read it from a scheduler file, which may not exist yet."""
    host, _, port = scheduler.rpartition(":")
    if "://" in scheduler or (host and port.isdigit()):
        return scheduler
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return str(json.loads(Path(scheduler).read_bytes())["address"])
        time.sleep(0.2)
    raise InputError(
        f"{scheduler} is not a scheduler file. Give the file that `dask scheduler "
        "--scheduler-file` wrote, or an address such as tcp://host:8786."
    )


async def _check_is_scheduler(address: str, timeout: float) -> None:
    """Ask what listens at an address. A Client would wait for ever on an open but silent port."""
    async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
        identity = await asyncio.wait_for(peer.identity(), timeout)
    if identity["type"] != "Scheduler":
        raise InputError(f"{address} is a dask {identity['type']}. Give its scheduler's address.")


@contextlib.contextmanager
def scheduler_client(scheduler: str, patience: float) -> Iterator[Client]:
    """Connect to a scheduler by its address or its scheduler file, with dask's TLS settings.

    `patience` is the seconds for which the user is willing to wait.
    """
    timeout = max(_SHORTEST_TIMEOUT, min(patience, _LONGEST_TIMEOUT))
    address = _scheduler_address(scheduler, timeout)
    try:
        # In a thread of its own, since a notebook's thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _check_is_scheduler(address, timeout)).result()
        with warnings.catch_warnings(action="ignore"):
            client = Client(address, set_as_default=False)
    except InputError:
        raise
    except (OSError, RuntimeError, TypeError, MemoryError) as error:
        reason = scrub(str(error)) or f"nothing in {timeout:.0f} s"
        raise RunError(
            f"the scheduler at {scrub(address)} does not answer ({reason}). Check that it runs, "
            "the address, and dask's TLS settings (distributed.comm.tls)."
        ) from None
    except ValueError as error:
        raise InputError(f"{scrub(address)} is not an address: {scrub(str(error))}.") from None
    with client:
        yield client
