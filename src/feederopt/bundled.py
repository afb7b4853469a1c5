"""Finds the problems, experiments and surrogate definitions that ship with the package."""

from pathlib import Path
from typing import Literal

from feederopt.errors import InputError, listing, suggestion

Shelf = Literal["problems", "experiments", "surrogates"]


def bundled(shelf: Shelf) -> dict[str, Path]:
    """What is on a shelf, by name."""
    package = Path(__file__).parent
    # A wheel holds the folders inside the package; a checkout has them at its root.
    folder = package / "data" / shelf if (package / "data").is_dir() else package.parents[1] / shelf
    if shelf == "problems":
        return {path.parent.name: path.parent for path in sorted(folder.glob("*/problem.toml"))}
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def locate(shelf: Shelf, name_or_path: str | Path) -> Path:
    """The path itself if it exists, else the bundled item of that name."""
    path, known = Path(name_or_path), bundled(shelf)
    # A results folder named after a bundled item must not hide that item.
    is_other_folder = path.is_dir() and not (shelf == "problems" and (path / "problem.toml").exists())
    if str(name_or_path) in known and (is_other_folder or not path.exists()):
        return known[str(name_or_path)]
    if path.exists():
        return path
    raise InputError(
        f'"{name_or_path}" is neither a path nor one of the bundled {shelf} '
        f"({listing(known, most=len(known))}).{suggestion(str(name_or_path), known)}"
    )
