"""How long a command takes to answer, beside a bare Python and the import of Numba, and on its first use."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.common import fastest_s
from feederopt.cli.terminal import print_table

COMMANDS = {
    "python -c pass": ["-c", "pass"],
    "import numba": ["-c", "import numba"],
    "feederopt --help": ["-m", "feederopt", "--help"],
    "feederopt evaluate four-load": ["-m", "feederopt", "evaluate", "four-load"],
}
FIRST_USES = (
    "evaluate four-load",
    "explain four-load --fault 1",
    "optimize four-load",
    "evaluate rbts-bus2 --years 10000",
    "evaluate oberrhein-storms --years 1000",
)


def first_and_later_s(command: str) -> tuple[float, float]:
    """From an empty cache of kernels, and then from the one that this leaves."""
    with tempfile.TemporaryDirectory() as cache:
        arguments, environment = [sys.executable, "-m", "feederopt", *command.split()], {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, arguments, env=os.environ | environment, check=True, capture_output=True)
        started = time.perf_counter()
        run()
        return time.perf_counter() - started, fastest_s(run, repeats=2)[0]


def main(outside: Path | None) -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    times_s = fastest_s(*(partial(run, [sys.executable, *arguments]) for arguments in COMMANDS.values()))
    rows = [(name, seconds, seconds / times_s[1]) for name, seconds in zip(COMMANDS, times_s, strict=True)]
    print_table("Start-up, with kernels cached", ["Command", "Seconds", "Over importing Numba"], rows)
    rows = [(command, *(times := first_and_later_s(command)), times[0] / times[1]) for command in FIRST_USES]
    print_table("First use", ["Command", "First, seconds", "Later", "First over later"], rows)
