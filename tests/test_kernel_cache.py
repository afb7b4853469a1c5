import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import feederopt

CONSTANTS = "import collections; BASE = {0}; Pair{0} = collections.namedtuple('Pair{0}', 'a b'); ONE = Pair{0}(1, 2)"
CALLER = """
from feederopt import constants
from feederopt.compiled import kernel
from feederopt.doubling import doubled

@kernel
def answer(_):
    return doubled()
"""
CALLED = """
from feederopt import constants
from feederopt.compiled import inner_kernel

@inner_kernel
def doubled():
    return {} * constants.BASE
"""


@pytest.fixture
def answer_after(tmp_path):
    """Changes a small copy of the package, and gives the kernel's answer and how often it came from the cache."""
    package = tmp_path / "feederopt"
    shutil.copytree(Path(feederopt.__file__).parent / "compiled", package / "compiled")
    for shared in ("child_python.py", "progress.py", "waiting.py"):
        shutil.copy(Path(feederopt.__file__).parent / shared, package)
    (package / "__init__.py").touch()

    def run(first="pass", **sources):
        for name, source in sources.items():
            (package / f"{name}.py").write_text(source)
        last = "print(answer(constants.ONE), sum(answer.stats.cache_hits.values()))"
        command = [sys.executable, "-c", f"from feederopt.caller import *; {first}; {last}"]
        settings = {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1", "NUMBA_NUM_THREADS": "2"}
        return subprocess.check_output(command, env=os.environ | settings, text=True).split()

    return run


def test_cached_code_follows_the_kernels_constants_and_tuples_of_other_files(answer_after):
    assert answer_after(caller=CALLER, doubling=CALLED.format(2), constants=CONSTANTS.format(10)) == ["20", "0"]
    assert answer_after(unrelated="# changed") == ["20", "1"]
    assert answer_after(doubling=CALLED.format(3)) == ["30", "0"]
    assert answer_after(constants=CONSTANTS.format(11)) == ["33", "0"]


def test_a_second_process_compiles_a_kernel_only_if_it_is_not_cached(answer_after):
    aside = "from feederopt.compiled import *; compile_aside([(answer, (constants.ONE,))], lambda: print('meanwhile'))"
    sources = {"caller": CALLER, "doubling": CALLED.format(2), "constants": CONSTANTS.format(10)}
    assert answer_after(aside, **sources) == ["meanwhile", "20", "1"]
    assert answer_after(aside) == ["20", "1"]


def test_cached_code_loads_without_the_compiler_and_can_still_be_called_by_a_new_kernel(answer_after):
    called = "import numpy as np" + CALLED.replace("inner_kernel", "kernel").format("np.arange(3).max()")
    assert answer_after(caller=CALLER, doubling=called, constants=CONSTANTS.format(10)) == ["20", "0"]
    imported = "import sys; answer(constants.ONE); print('numba.np.arraymath' in sys.modules)"
    assert answer_after(imported) == ["False", "20", "1"]
    hits = "answer(constants.ONE); print(sum(doubled.stats.cache_hits.values()))"
    assert answer_after(hits, caller=CALLER.replace("doubled()", "doubled() + 1")) == ["1", "21", "0"]
