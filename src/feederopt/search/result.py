"""The outcome of a search."""

from dataclasses import asdict, dataclass, field
from typing import Any

from feederopt.economics.changes import Change
from feederopt.evaluation import Evaluation
from feederopt.network.devices import Design
from feederopt.reliability.indices import Indices
from feederopt.reliability.methods import Method
from feederopt.search.front import Front
from feederopt.search.state import TracePoint


@dataclass(frozen=True)
class Optimization:
    """The best design found. Its figures come from `evaluation`, which scored it afresh."""

    algorithm: str
    method: Method
    """The fitness that the search used."""
    seed: int
    evaluation: Evaluation
    evaluations: int
    seconds: float
    proven_optimal: bool
    lower_bound: float | None
    trace: list[TracePoint] = field(repr=False)
    by_count: list[float | None] | None = field(repr=False)
    """Entry k is the lowest total cost found with exactly k new devices, or None if none was feasible."""
    counts_tried: list[int] | None = field(repr=False)
    front: Front | None = field(repr=False)
    notes: list[str] = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    """Further JSON keys that depend on the algorithm or the fitness."""
    interrupted: bool = False
    """Whether Ctrl-C ended the search before it was done."""

    @property
    def devices(self) -> Design:
        return self.evaluation.devices

    @property
    def changes(self) -> list[Change]:
        return self.evaluation.changes

    @property
    def system(self) -> Indices:
        return self.evaluation.system

    @property
    def total_cost(self) -> float:
        return self.evaluation.total_cost

    @property
    def benefit(self) -> float:
        return self.evaluation.benefit

    @property
    def gap(self) -> float | None:
        """How far the cost can be above the optimum at most, as a share of the cost."""
        if self.lower_bound is None:
            return None
        return max(0.0, 1 - self.lower_bound / self.total_cost) if self.total_cost > 0 else 0.0

    def to_dict(self) -> dict[str, Any]:
        """What `feederopt optimize --json` prints."""
        result = {key: value for key, value in self.evaluation.to_dict().items() if key != "loads"} | {
            "algorithm": self.algorithm,
            "method": self.method,
            "scored_by": self.evaluation.method,
            "seed": self.seed,
            "devices": [device.to_dict() for device in self.devices],
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "proven_optimal": self.proven_optimal,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "interrupted": self.interrupted,
            "notes": self.notes,
            "trace": [asdict(point) for point in self.trace],
        }
        if self.by_count is not None:
            result["by_count"] = [{"count": count, "total_cost": cost} for count, cost in enumerate(self.by_count)]
        if self.counts_tried is not None:
            result["counts_tried"] = self.counts_tried
        if self.front:
            result["front"] = self.front.to_dict()
        return self.details | result


class SearchInterrupted(KeyboardInterrupt):
    """What `optimize` raises after Ctrl-C. Left uncaught, it ends a program as any Ctrl-C does.

    Args:
        result: The best design so far, scored afresh like that of a search that ran to its end.

    Example:
        >>> import feederopt as fo
        >>> try:
        ...     result = fo.optimize(fo.load_problem("four-load"))
        ... except SearchInterrupted as stop:
        ...     result = stop.result
        >>> result.benefit > 0
        True
    """

    def __init__(self, result: Optimization) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return f"The best design so far costs {self.result.total_cost:,.0f}, and is in this exception's `result`."
