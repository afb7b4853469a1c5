"""Remembers in a problem that its network was meshed.

An opened loop is a tie like any other, and radial networks have many ties too. So the problem's description says how
many loops were opened, which every copy keeps and every report shows.
"""

import re

from feederopt.problem import Problem

_WORDS = "Closed loops opened on import:"
_FEWEST_IN_A_MESH = 3


def with_opened_loops(description: str, count: int) -> str:
    return f"{description.rstrip('. ')}. {_WORDS} {count}.".lstrip(". ") if count else description


def mesh_doubts(problem: Problem) -> list[str]:
    """A warning if the problem is a meshed network that was made radial."""
    found = re.search(rf"{_WORDS} (\d+)", problem.settings.description)
    if not found or int(found[1]) < _FEWEST_IN_A_MESH:
        return []
    return [
        f"The network is meshed: {found[1]} closed loops were opened on import and became ties. The results are those "
        "of running it radially, with more interruptions than a mesh has. If that is right, take the count out of "
        "the setting description; `feederopt meshed` rates a network that is run closed."
    ]
