"""A researcher's own algorithm and operator. Environment variables make the algorithm hang or kill its worker."""

import os
import random
import signal
import time
from pathlib import Path
from random import getrandbits

import numba
from pymoo.core.mutation import Mutation

from feederopt.search.algorithm import Algorithm


class Guess(Algorithm):
    guesses: int = 20

    def run(self, search):
        print("Printing must not disturb the worker's pipe or the JSON.")
        if pid_file := os.environ.get("HANG_IN_SECOND_RUN"):
            if "HAS_DONE_A_RUN" in os.environ:
                Path(pid_file).write_text(str(os.getpid()))
                time.sleep(60)
            os.environ["HAS_DONE_A_RUN"] = "1"
        if (marker := os.environ.get("DIE_ONCE")) and _is_first_to_create(marker):
            if "WITH_ITS_PARENT" in os.environ:
                os.kill(os.getppid(), signal.SIGTERM)
                time.sleep(60)
            os._exit(9)
        if "COMPILE" in os.environ:
            _compile_as_a_kernel()
        # The global generator on purpose: careless code must repeat too.
        options = search.space.option_counts.tolist()
        for _ in range(self.guesses):
            search.score([random.randrange(each) * getrandbits(1) for each in options])
            time.sleep(float(os.environ.get("PAUSE_S", 0)))


def _compile_as_a_kernel():
    """Stands for a kernel that is not yet in the cache."""

    def kernel():
        return 1

    kernel.__module__ = "feederopt.uncached"
    numba.njit(kernel)()


def _is_first_to_create(path):
    try:
        Path(path).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


class Raises(Algorithm):
    def run(self, search):
        if "MENDED" not in os.environ:
            raise ZeroDivisionError("no luck")


class Dies(Algorithm):
    def run(self, search):
        if "MENDED" not in os.environ:
            os._exit(9)


class Clear(Mutation):
    def __init__(self, share):
        super().__init__()
        self.share = share

    def _do(self, problem, genes, *, random_state, **_):
        return genes * (random_state.random(genes.shape) >= self.share)
