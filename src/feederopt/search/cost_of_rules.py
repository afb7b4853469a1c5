"""What the rules of protection cost, against the best plan without them."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class CostOfRules:
    objective: str
    amount: float
    """How much lower the objective is without the rules."""
    without_rules: float
    """The objective of the best plan found without them."""
    breaches: int
    """Those of that plan."""
    proven_with_rules: bool
    proven_without_rules: bool

    @property
    def proven(self) -> bool:
        return self.proven_with_rules and self.proven_without_rules

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"proven": self.proven}

    @property
    def qualifier(self) -> str:
        """What the proofs allow one to say of the amount, with a space after it."""
        if self.proven_with_rules:
            return "" if self.proven_without_rules else "at least "
        return "at most " if self.proven_without_rules else "about "

    def __str__(self) -> str:
        if not self.amount:
            if self.proven_without_rules:
                return "The rules of protection cost nothing: a plan that is best without them keeps them."
            return "No better plan was found that breaks the rules of protection, but one may exist."
        share = f" ({self.amount / abs(self.without_rules):.1%})" if self.without_rules else ""
        figure, unit = f"{self.qualifier}{_figure(self.amount)}{share}", self.objective.replace("_", " ")
        found = "The best plan" if self.proven_without_rules else "The best plan found"
        return (
            f"The rules of protection add {figure} to the {unit}. {found} without them comes to "
            f"{_figure(self.without_rules)}, with {self.breaches:,} {'breach' if self.breaches == 1 else 'breaches'}."
        )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
