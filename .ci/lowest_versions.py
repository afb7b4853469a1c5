"""Prints, as constraints for pip, the lowest version that pyproject.toml admits of each package that users install."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [line for extra, lines in project["optional-dependencies"].items() if extra != "dev" for line in lines]

for requirement in map(Requirement, project["dependencies"] + extras):
    if requirement.name != project["name"]:
        floors = [each.version for each in requirement.specifier if each.operator == ">="]
        if len(floors) != 1:
            raise SystemExit(f"pyproject.toml has {requirement}, expected one lowest version, given with >=.")
        print(f"{requirement.name}=={floors[0]}")
