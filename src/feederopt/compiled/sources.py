"""Finds all the source that a kernel's machine code depends on, so that cached code is never stale.

Numba looks only at the file that defines a kernel. But the kernels that it calls, the constants that it reads and the
order of the fields of its tuples are all compiled into it, and those come from the modules that the file imports.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from feederopt([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def digest_of_sources(file: Path) -> str:
    """A hash of a file and of every module of the package that it imports, directly or through others."""
    found, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in found:
            found[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256(b"".join(sorted(found.values()))).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    """The hash of a file, and the files that it imports."""
    source, imported = file.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        path = _PACKAGE.joinpath(*module.decode().split("."))
        if path.is_dir():
            imported += [path / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names.decode()))]
        else:
            imported.append(path.with_suffix(".py"))
    return hashlib.sha256(source).digest(), [path for path in imported if path.is_file()]
