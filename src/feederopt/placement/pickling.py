"""Pickles a simulated fitness, whose exact check of transfers holds solvers and threads that cannot be copied.

That check is built anew from the problem, and given the verdicts that it had. All that a surrogate has learnt is kept.
"""

import io
import pickle
from types import FunctionType
from typing import TYPE_CHECKING, Any

from feederopt.engines import exact_evaluator
from feederopt.own_code import load_object, reference_to

if TYPE_CHECKING:
    from feederopt.placement.space import DesignSpace
    from feederopt.reliability.restoration.evaluator import StateEvaluator


def packed(fitness: Any, space: "DesignSpace", exact: "StateEvaluator") -> bytes:
    file, names = io.BytesIO(), {id(part): name for name, part in _rebuilt_parts(space, exact).items()}

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            return names.get(id(part)) or (reference_to(part) if isinstance(part, type | FunctionType) else None)

    Pickler(file).dump((vars(exact.check.known), dict(exact.check.counts), fitness))
    return file.getvalue()


def unpacked(data: bytes, space: "DesignSpace") -> Any:
    exact = exact_evaluator(space.problem)
    parts = _rebuilt_parts(space, exact)

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return parts[name] if name in parts else load_object(name)

    known, counts, fitness = Unpickler(io.BytesIO(data)).load()
    vars(exact.check.known).update(known)
    exact.check.counts.update(counts)
    return fitness


def _rebuilt_parts(space: "DesignSpace", exact: "StateEvaluator") -> dict[str, Any]:
    return {
        "problem": space.problem,
        "space": space,
        "slots": space.slots,
        "evaluator": exact,
        "system": exact.system,
        "workspaces": exact.workspaces,
        "check": exact.check,
        "known": exact.check.known,
        "counts": exact.check.counts,
    }
