import os
import subprocess
import sys
import time

from numba.core.compiler_lock import global_compiler_lock

from feederopt.compiled import working_clock_s


def test_the_command_says_that_it_compiles_only_the_first_time(tmp_path):
    command = [sys.executable, "-m", "feederopt", "evaluate", "four-load", "--json"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    assert (first.stderr.count("happens once"), second.stderr) == (1, "")
    assert first.stdout == second.stdout != ""


def test_the_working_clock_stands_still_while_anything_compiles():
    with global_compiler_lock:
        stopped_at = working_clock_s()
        time.sleep(0.02)
        assert working_clock_s() == stopped_at
    time.sleep(0.02)
    assert working_clock_s() > stopped_at
