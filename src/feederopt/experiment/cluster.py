"""Does runs on a Dask cluster whose workers need share no disk with this machine."""

import logging
import pickle
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from feederopt.compiled import using_threads
from feederopt.errors import InputError, listing, warn
from feederopt.experiment.provenance import package_versions, version_differences
from feederopt.experiment.records import Run
from feederopt.experiment.task import Task, perform

_SPARE_TASKS = 4
_one_at_a_time = threading.Lock()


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
        yield client
    finally:
        # A client that has lost its scheduler logs tracebacks as it closes.
        with silence_logging_cmgr(logging.CRITICAL):
            client.close()


def _check_workers(client: Any) -> None:
    threads = client.nthreads()
    if not threads:
        warn("The scheduler has no workers yet; the runs wait until one joins.")
    elif max(threads.values()) > 1:
        warn("A worker does one run at a time, so start one for each core: dask worker --nworkers N --nthreads 1.")
    for address, versions in client.run(_versions_there, on_error="return").items():
        if isinstance(versions, Exception):
            raise InputError(f"The worker at {address} cannot run feederopt: {versions}")
        differences = version_differences(versions)
        if "feederopt" in differences:
            raise InputError(f"The worker at {address} has {differences['feederopt']}, expected the same version.")
        if differences:
            warn(f"A worker has {listing(differences.values())}, which can change the numbers.")


def _versions_there() -> dict[str, str]:
    return package_versions()


def _perform_there(pickled_task: bytes) -> str:
    from threadpoolctl import threadpool_limits

    # Runs in one process would share the global random generators and the warning filters.
    with _one_at_a_time, using_threads(1), threadpool_limits(1):
        return perform(pickle.loads(pickled_task)).model_dump_json()


def perform_on_cluster(tasks: Sequence[Task], client: Any) -> Generator[Run, None, None]:
    """Yields runs as they finish. The scheduler moves the runs of a dead worker to another."""
    from distributed import KilledWorker, as_completed

    waiting, finishing = iter(tasks), as_completed(loop=client.loop)
    sent: dict[Any, Task] = {}

    def send_more() -> None:
        if client.status != "running":
            raise CancelledError
        # Each task carries its problem, so only a few more are out than the workers can take.
        room = 2 * len(client.nthreads()) + _SPARE_TASKS - len(sent)
        for task in islice(waiting, max(room, 0)):
            future = client.submit(_perform_there, pickle.dumps(task), pure=False)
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
