"""A Markov model as the user writes it."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from feederopt.arrays import FloatArray
from feederopt.errors import listing, suggestion
from feederopt.settings.base import NonNegative, SettingsTable, Share

_MOST_STATES = 500
_ROUNDING = 1e-6


def _as_chances(value: Any) -> Any:
    return {value: 1.0} if isinstance(value, str) else value


class MarkovDefinition(SettingsTable):
    description: str = ""
    time: Literal["continuous", "discrete"] = "continuous"
    transitions: dict[str, dict[str, NonNegative]]
    """From a state to others: rates, or the probabilities of one step."""
    initial: Annotated[dict[str, Share], BeforeValidator(_as_chances)] | None = None
    """None stands for the first state."""
    failed: tuple[str, ...] = ()
    times: tuple[NonNegative, ...] = ()

    @property
    def states(self) -> list[str]:
        return list(self.transitions)

    @property
    def rates(self) -> FloatArray:
        """[from, to], with nothing on the diagonal."""
        rates = np.array([[row.get(state, 0.0) for state in self.states] for row in self.transitions.values()])
        np.fill_diagonal(rates, 0)
        return rates

    @property
    def initial_chances(self) -> FloatArray:
        stated = self.initial or {self.states[0]: 1.0}
        chances = np.array([stated.get(state, 0.0) for state in self.states])
        return np.asarray(chances / chances.sum())

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if not 0 < len(self.transitions) <= _MOST_STATES:
            raise ValueError(f"transitions has {len(self.transitions):,} states, expected 1 to {_MOST_STATES}.")
        places = {f"transitions.{state}": list(row) for state, row in self.transitions.items()}
        for key, names in (places | {"initial": list(self.initial or ()), "failed": list(self.failed)}).items():
            for name in names:
                if name not in self.transitions:
                    hint = suggestion(name, self.states) or f" A state that is never left is written {name} = {{}}."
                    raise ValueError(f'{key} names "{name}", which has no line under [transitions].{hint}')
        return self

    @model_validator(mode="after")
    def _check_numbers(self) -> Self:
        if self.initial is not None and abs((total := math.fsum(self.initial.values())) - 1) > _ROUNDING:
            raise ValueError(f"initial adds up to {total:g}, expected 1.")
        for state, row in self.transitions.items():
            total = math.fsum(row.values())
            if self.time == "continuous" and state in row:
                raise ValueError(
                    f"transitions.{state} has a rate to itself, expected rates to other states only. "
                    'For probabilities per step, set time = "discrete".'
                )
            if self.time == "discrete" and (total > 1 + _ROUNDING or (state in row and total < 1 - _ROUNDING)):
                raise ValueError(
                    f"transitions.{state} adds up to {total:.8g}, expected 1, or less if the chance of staying "
                    "is left out."
                )
        if self.time == "discrete" and (parts := [f"{time:g}" for time in self.times if time % 1]):
            raise ValueError(f"times has {listing(parts)}, expected whole numbers of steps.")
        return self
