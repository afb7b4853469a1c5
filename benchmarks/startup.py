"""How long a command takes to answer, beside a bare Python and the import of Numba."""

import subprocess
import sys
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


def main(outside: Path | None) -> None:
    run = partial(subprocess.run, check=True, capture_output=True)
    times_s = fastest_s(*(partial(run, [sys.executable, *arguments]) for arguments in COMMANDS.values()))
    rows = [(name, seconds, seconds / times_s[1]) for name, seconds in zip(COMMANDS, times_s, strict=True)]
    print_table("Start-up, with kernels cached", ["Command", "Seconds", "Over importing Numba"], rows)
