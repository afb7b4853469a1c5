from pathlib import Path

import pytest

import feederopt as fo


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def valley(examples):
    return fo.load_problem(examples / "valley")


@pytest.fixture
def table(tmp_path):
    """Writes lines as a file, and returns its path."""

    def write(*lines, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text("\n".join(lines), encoding=encoding)
        return tmp_path / name

    return write
