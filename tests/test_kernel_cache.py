import os
import shutil
import subprocess
import sys
from pathlib import Path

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


def test_cached_code_follows_the_kernels_constants_and_tuples_of_other_files(tmp_path):
    package = tmp_path / "feederopt"
    shutil.copytree(Path(feederopt.__file__).parent / "compiled", package / "compiled")
    for shared in ("progress.py", "waiting.py"):
        shutil.copy(Path(feederopt.__file__).parent / shared, package)
    for name, source in {"__init__": "", "caller": CALLER, "unrelated": ""}.items():
        (package / f"{name}.py").write_text(source)

    def answer_after(**sources):
        for name, source in sources.items():
            (package / f"{name}.py").write_text(source)
        code = "from feederopt.caller import *; print(answer(constants.ONE), sum(answer.stats.cache_hits.values()))"
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True).split()

    assert answer_after(doubling=CALLED.format(2), constants=CONSTANTS.format(10)) == ["20", "0"]
    assert answer_after(unrelated="# changed") == ["20", "1"]
    assert answer_after(doubling=CALLED.format(3)) == ["30", "0"]
    assert answer_after(constants=CONSTANTS.format(11)) == ["33", "0"]
