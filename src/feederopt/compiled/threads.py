"""Spreads work over threads. Kernels release the interpreter's lock, so plain threads will do."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numba

from feederopt.waiting import result_of

Item = TypeVar("Item")
Result = TypeVar("Result")

_threads: ContextVar[int] = ContextVar("threads", default=numba.config.NUMBA_NUM_THREADS)


def thread_count() -> int:
    return _threads.get()


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    """Use this many threads within the block. The default is NUMBA_NUM_THREADS, or every core."""
    token = _threads.set(count)
    try:
        yield
    finally:
        _threads.reset(token)


@cache
def _pool(threads: int, process_id: int) -> ThreadPoolExecutor:
    # Keyed by process because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, initializer=_threads.set, initargs=(1,))


def map_in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`: results come in order, and only a few are held at a time."""
    threads = thread_count()
    if threads == 1:
        yield from map(function, items)
        return
    pool = _pool(threads, os.getpid())
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(pool.submit(function, item))
        if len(pending) > 2 * threads:
            yield result_of(pending.popleft())
    while pending:
        yield result_of(pending.popleft())


def list_in_threads(
    function: Callable[[Item], Result], items: Sequence[Item], meanwhile: Callable[[], None] | None = None
) -> list[Result]:
    """For jobs of about a millisecond. The caller works too, and no thread sleeps between jobs.

    The caller first does `meanwhile`, which suits work that cannot keep all threads busy by itself.
    """
    results: dict[int, Result] = {}
    waiting = enumerate(items)

    def work() -> None:
        for number, item in waiting:
            results[number] = function(item)

    others = thread_count() - 1
    helpers = [_pool(others, os.getpid()).submit(work) for _ in range(min(others, len(items) - (meanwhile is None)))]
    try:
        if meanwhile:
            meanwhile()
        with using_threads(1):
            work()
    finally:
        deque(waiting, maxlen=0)
        for helper in helpers:
            if not helper.cancel():
                result_of(helper)
    return [results[number] for number in range(len(items))]
