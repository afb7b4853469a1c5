import pytest

from feederopt.errors import InputError
from feederopt.files.problems import load_problem

CLEAN = {
    "problem.toml": "# Every setting has its default.\n",
    "sections.csv": "id,from_bus,to_bus,failure_rate,repair_h\n"
    "S1,sub,Peña,0.2,4\nS2,Peña,007,0.15,2.5\nS3,Peña,7,0.1,3\n",
    "loads.csv": "id,bus,customers,average_kw\nL1,007,1250,300.5\nL2,7,40,80\n",
    "sources.csv": "bus\nsub\n",
    "devices.csv": "section,bus,kind\nS2,Peña,fuse\nS3,Peña,remote_switch\n",
}


@pytest.fixture
def clean():
    return dict(CLEAN)


@pytest.fixture
def folder(tmp_path_factory):
    """Writes the clean problem, with some files replaced, added or (by None) taken out."""

    def write(changes=None):
        path = tmp_path_factory.mktemp("problem")
        for name, content in (CLEAN | (changes or {})).items():
            if content is not None:
                (path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def complaints(folder):
    """The messages that the clean problem draws after some changes."""

    def collect(changes, overrides=None):
        with pytest.raises(InputError) as refusal:
            load_problem(folder(changes), overrides)
        return list(refusal.value.messages)

    return collect
