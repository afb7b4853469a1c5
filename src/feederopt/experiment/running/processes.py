"""Does runs in processes on this machine.

The standard pools do not serve: one dead worker breaks a whole pool without saying which task killed it,
their workers outlive a killed parent, and they import the user's main script again.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

from feederopt.child_python import start_python
from feederopt.compiled import thread_count
from feederopt.experiment.running.task import Task
from feederopt.experiment.storing.records import Run
from feederopt.progress import on_first_compile
from feederopt.reliability.effects import simulated_effects
from feederopt.waiting import results_as_completed

COMPILING = b"compiling\n"
"""The line that a worker sends ahead of its answer when it first has to compile."""
_ATTEMPTS = 2
_TIME_TO_DIE_S = 5


class Worker:
    """A process that does one run at a time and nothing else, so that nothing else draws from its generators."""

    def __init__(self, threads: int, scratch: str, on_compiling: Callable[[], object]) -> None:
        self._environment, self._on_compiling = _environment(threads, scratch), on_compiling
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._is_stopped = threading.Lock(), False

    def perform(self, task: Task) -> Run:
        """A worker that dies is replaced, and its run is tried again."""
        status = None
        for _ in range(_ATTEMPTS):
            if process := self._running_process():
                if answer := _ask(process, task, self._on_compiling):
                    return Run.model_validate_json(answer)
                status = _end(process)
        how = f"by signal {-status}" if status and status < 0 else f"with exit status {status}"
        return task.outcome(status="failed", message=f"Its worker died {_ATTEMPTS} times, last {how}.")

    def _running_process(self) -> "subprocess.Popen[bytes] | None":
        with self._lock:
            if self._is_stopped:
                return None
            if self._process is None or self._process.returncode is not None:
                self._process = start_python(
                    "-m",
                    "feederopt.experiment.running.worker",
                    environment=self._environment,
                    stdout=subprocess.PIPE,
                    **_own_process_group(),
                )
            return self._process

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            if self._process:
                _end(self._process)


def tell_of_compiling() -> None:
    """Workers compile on behalf of this process, so the first of them to do so counts as its first compile."""
    with suppress(IndexError):
        while True:
            on_first_compile.pop()()


def _ask(process: "subprocess.Popen[bytes]", task: Task, on_compiling: Callable[[], object]) -> bytes | None:
    assert process.stdin
    assert process.stdout
    # A pipe that `stop` has closed raises ValueError.
    with suppress(OSError, ValueError):
        process.stdin.write(pickle.dumps(task))
        process.stdin.flush()
        while (answer := process.stdout.readline()) == COMPILING:
            on_compiling()
        return answer if answer.endswith(b"\n") else None
    return None


def _own_process_group() -> dict[str, Any]:
    """Arguments of `Popen` with which Ctrl-C reaches only the parent, which then stops the worker."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def _end(process: "subprocess.Popen[bytes]") -> int | None:
    if sys.platform != "win32" and process.returncode is None:
        # Processes that users' code has forked would live on, and hold the pipes open.
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            pipe.close()
    with suppress(subprocess.TimeoutExpired):
        process.wait(_TIME_TO_DIE_S)
    return process.returncode


def _environment(threads: int, scratch: str) -> dict[str, str]:
    return {
        "TMPDIR": scratch,
        # Users' code that goes through a set of names then takes them in one order.
        "PYTHONHASHSEED": "0",
        "NUMBA_NUM_THREADS": str(threads),
        # The kernels give the same sums on any number of threads; other libraries may not.
        **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    }


def perform_locally(tasks: Sequence[Task], workers: int | None) -> Generator[Run, None, None]:
    """Yields runs as they finish. By default there is a worker for each core."""
    count = min(workers or thread_count(), len(tasks))
    # On first use, one worker then compiles the simulation while the others do the runs that need none.
    simulated = next((task for task in tasks if simulated_effects(task.problem)), None)
    tasks = sorted(tasks, key=lambda task: task is not simulated)
    with TemporaryDirectory(prefix="feederopt-", ignore_cleanup_errors=True) as scratch:
        pool = [Worker(max(1, thread_count() // count), scratch, tell_of_compiling) for _ in range(count)]
        idle = list(pool)

        def perform(task: Task) -> Run:
            worker = idle.pop()  # there is a worker for each thread
            try:
                return worker.perform(task)
            finally:
                idle.append(worker)

        threads = ThreadPoolExecutor(count)
        try:
            yield from results_as_completed(threads.submit(perform, task) for task in tasks)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in pool:
                worker.stop()
