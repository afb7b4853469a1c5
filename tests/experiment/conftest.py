import shutil
from pathlib import Path

import pytest

from feederopt.bundled import bundled


@pytest.fixture(scope="session")
def write_experiment():
    """Writes an experiment file beside a problem folder `feeder` and the code file `own_code.py`."""

    def write(folder, text):
        shutil.copytree(bundled("problems")["four-load"], folder / "feeder", dirs_exist_ok=True)
        shutil.copy(Path(__file__).with_name("own_code.py"), folder)
        (folder / "study.toml").write_text(text, encoding="utf-8")
        return folder / "study.toml"

    return write
