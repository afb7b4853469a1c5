"""A local worker process: pickled tasks come in on standard input, and runs go out as lines of JSON."""

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import BinaryIO

from feederopt.experiment.running.processes import COMPILING
from feederopt.experiment.running.task import Task, perform
from feederopt.progress import on_first_compile


def _receive(source: BinaryIO, tasks: "queue.SimpleQueue[Task]") -> None:
    """The end of the input means that the parent is done or dead, so the worker stops even within a run."""
    try:
        with suppress(EOFError, pickle.UnpicklingError):
            while True:
                tasks.put(pickle.load(source))
    finally:
        os._exit(0)


def serve() -> None:
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Users' code may print or read, which must not disturb either pipe.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    on_first_compile.append(lambda: os.write(sink.fileno(), COMPILING))
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(source, tasks), daemon=True).start()
    while True:
        run = perform(tasks.get())
        sys.stdout.flush()
        sink.write(run.model_dump_json().encode() + b"\n")
        sink.flush()


if __name__ == "__main__":
    serve()
