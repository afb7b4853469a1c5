"""Waits that Ctrl-C can end. On Windows, Python acts on Ctrl-C only once a wait has returned, so each is short."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from threading import RLock
from typing import TypeVar

Result = TypeVar("Result")

LONGEST_WAIT_S = 0.1


def result_of(future: Future[Result]) -> Result:
    """Like `future.result()`."""
    while not future.done():
        wait([future], LONGEST_WAIT_S)
    return future.result()


def results_as_completed(futures: Iterable[Future[Result]]) -> Iterator[Result]:
    """The futures' results, in the order in which they come."""
    done: SimpleQueue[Future[Result]] = SimpleQueue()
    pending = 0
    for future in futures:
        future.add_done_callback(done.put)
        pending += 1
    while pending:
        try:
            future = done.get(timeout=LONGEST_WAIT_S)
        except Empty:
            continue
        pending -= 1
        yield future.result()


@contextmanager
def holding(lock: RLock) -> Iterator[None]:
    """Like `with lock`."""
    while not lock.acquire(timeout=LONGEST_WAIT_S):
        pass
    try:
        yield
    finally:
        lock.release()
