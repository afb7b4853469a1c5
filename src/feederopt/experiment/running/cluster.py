"""Does runs on a Dask cluster whose workers need share no disk with this machine."""

import logging
import pickle
import threading
import weakref
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from feederopt.errors import InputError, listing, warn
from feederopt.experiment.planning.provenance import package_versions, version_differences
from feederopt.experiment.running.processes import Worker, tell_of_compiling
from feederopt.experiment.running.task import Task
from feederopt.experiment.storing.records import Run

_SPARE_TASKS = 4
_this_thread = threading.local()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler, whose workers have this version of feederopt."""
    try:
        from distributed import Client
        from distributed.utils import silence_logging_cmgr
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it from a checkout with: pip install ".[dask]"') from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
    try:
        _check_workers(client)
        client.subscribe_topic(f"compiling for {client.id}", lambda _: tell_of_compiling())
        yield client
    finally:
        # A client that has lost its scheduler logs tracebacks as it closes.
        with silence_logging_cmgr(logging.CRITICAL):
            client.close()


def _check_workers(client: Any) -> None:
    if not client.nthreads():
        warn("The scheduler has no workers yet; the runs wait until one joins.")
    for address, versions in client.run(package_versions, on_error="return").items():
        if isinstance(versions, Exception):
            raise InputError(f"The worker at {address} cannot run feederopt: {versions}")
        differences = version_differences(versions)
        if "feederopt" in differences:
            raise InputError(f"The worker at {address} has {differences['feederopt']}, expected the same version.")
        if differences:
            warn(f"A worker has {listing(differences.values())}, which can change the numbers.")


def _perform_there(pickled_task: bytes, client_id: str) -> str:
    """Hands the run to a process of its own, as on one machine.

    Dask's threads draw from the global generators all the time, which would change what users' code draws.
    """
    from distributed import get_worker

    # A new experiment gets a new process, which loads users' modules as they are by then.
    if getattr(_this_thread, "client_id", None) != client_id:
        if hasattr(_this_thread, "stop"):
            _this_thread.stop()
        tell_client = partial(get_worker().log_event, f"compiling for {client_id}", None)
        _this_thread.client_id, _this_thread.worker = client_id, Worker(1, get_worker().local_directory, tell_client)
        _this_thread.stop = weakref.finalize(threading.current_thread(), _this_thread.worker.stop)
    run: Run = _this_thread.worker.perform(pickle.loads(pickled_task))
    return run.model_dump_json()


def perform_on_cluster(tasks: Sequence[Task], client: Any) -> Generator[Run, None, None]:
    """Yields runs as they finish. The scheduler moves the runs of a dead worker to another."""
    from distributed import KilledWorker, as_completed

    waiting, finishing = iter(tasks), as_completed(loop=client.loop)
    sent: dict[Any, Task] = {}

    def send_more() -> None:
        if client.status != "running":
            raise CancelledError
        # Each task carries its problem, so only a few more are out than the workers can take.
        room = 2 * sum(client.nthreads().values()) + _SPARE_TASKS - len(sent)
        for task in islice(waiting, max(room, 0)):
            future = client.submit(_perform_there, pickle.dumps(task), client.id, pure=False)
            sent[future] = task
            finishing.add(future)

    try:
        send_more()
        for future in finishing:
            task = sent.pop(future)
            try:
                yield Run.model_validate_json(future.result())
            except KilledWorker:
                yield task.outcome(status="failed", message="Every worker that took it died.")
            except (CancelledError, OSError):
                raise
            except Exception as error:
                yield task.outcome(status="failed", message=f"Its worker could not start it: {error!r}")
            send_more()
    except CancelledError as error:
        raise ConnectionError("the scheduler was lost") from error
