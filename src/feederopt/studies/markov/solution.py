"""Steady state, transient, frequency and duration, and time to absorption of a Markov model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from feederopt.arrays import BoolArray, FloatArray
from feederopt.settings.base import validated
from feederopt.studies.inputs import Definition, read_definition
from feederopt.studies.markov import chains
from feederopt.studies.markov.definition import MarkovDefinition
from feederopt.studies.study import Study, table


@dataclass(frozen=True, eq=False, kw_only=True)
class MarkovSolution(Study):
    """The result of `solve_markov`, whose help describes each field."""

    title = "Markov model"

    time: str
    failure: "pd.Series[float]" = field(metadata=table("The failed states together"))
    states: pd.DataFrame = field(metadata=table("States, in the long run"))
    absorption: pd.DataFrame = field(metadata=table("Chance of ending in each absorbing state"))
    transient: pd.DataFrame = field(metadata=table("Probability of each state over time"))
    availability: pd.DataFrame = field(metadata=table("Availability, and the chance of no failure so far"))

    @property
    def basis(self) -> str:
        unit = "the unit of the rates" if self.time == "continuous" else "steps"
        return f"{len(self.states)} states in {self.time} time. Times are in {unit}."


def solve_markov(model: Definition, *, times: Sequence[float] | None = None) -> MarkovSolution:
    """Solve a Markov model: its long run, its course over time, and its mean times to failure.

    Args:
        model: A TOML file, or its contents as a dictionary: `transitions`, and optionally `time`, `initial`, `failed`
            and `times`.
        times: The times at which to give the probabilities, in place of the model's own.

    Returns:
        A `MarkovSolution`, with times in the unit of the rates, or in steps if its `time` is "discrete".
        Like every study it also has `notes`, `warnings` and `to_dict()`.

        - `states`: each state's long-run `probability`, `frequency` and `mean_duration`, and from there the
          `mean_time_to_failure` and `mean_time_to_absorption`.
        - `failure`: the failed states as one, with `probability`, `availability`, `frequency`, `mean_duration`,
          `mean_up_time` and `mean_time_to_failure`.
        - `absorption`: the `probability` of ending in each state that is never left, by `start` and `end`.
        - `transient`: the `probability` of each `state` at each `time`.
        - `availability`: at each `time`, the `availability`, and the `reliability` or chance of no failure so far.

    Raises:
        InputError: The model cannot be read, names an unknown state, or has probabilities that do not add up.

    Example:
        >>> from feederopt.studies import solve_markov
        >>> solution = solve_markov({"transitions": {"up": {"down": 1}, "down": {"up": 9}}, "failed": ["down"]})
        >>> solution.states["probability"].round(3).to_dict()
        {'up': 0.9, 'down': 0.1}
    """
    definition, name = read_definition(model, MarkovDefinition, "Markov model")
    if times is not None:
        definition = validated(MarkovDefinition, definition.model_dump() | {"times": list(map(float, times))}, name)
    rates, initial = definition.rates, definition.initial_chances
    failed = np.array([state in definition.failed for state in definition.states])
    shares, transient = chains.long_run(rates, initial), _transient(definition, rates)
    notes = []
    if len(chains.closed_classes(rates)) > 1:
        notes.append("The chain can end up in more than one place, so its long run depends on the initial state.")
    return MarkovSolution(
        subject=name,
        notes=notes,
        time=definition.time,
        failure=_failure(rates, initial, shares, failed),
        states=_states(definition, shares, failed),
        absorption=_absorption(definition),
        transient=transient,
        availability=_availability(definition, transient, failed),
    )


def _states(definition: MarkovDefinition, shares: FloatArray, failed: BoolArray) -> pd.DataFrame:
    rates = definition.rates
    leaving = rates.sum(axis=1)
    with np.errstate(divide="ignore"):
        columns = {"probability": shares, "frequency": shares * leaving, "mean_duration": 1 / leaving}
    for name, targets in {"mean_time_to_failure": failed, "mean_time_to_absorption": leaving == 0}.items():
        columns[name] = chains.mean_time_to(rates, targets) if targets.any() else np.full(len(rates), np.nan)
    return pd.DataFrame(columns, index=pd.Index(definition.states, name="state"))


def _failure(rates: FloatArray, initial: FloatArray, shares: FloatArray, failed: BoolArray) -> "pd.Series[float]":
    if not failed.any():
        return pd.Series(dtype=float)
    probability, availability = shares[failed].sum(), shares[~failed].sum()
    frequency = shares[failed] @ rates[failed][:, ~failed].sum(axis=1)
    return pd.Series(
        {
            "probability": probability,
            "availability": availability,
            "frequency": frequency,
            "mean_duration": probability / frequency if frequency else math.nan,
            "mean_up_time": availability / frequency if frequency else math.nan,
            "mean_time_to_failure": initial[initial > 0] @ chains.mean_time_to(rates, failed)[initial > 0],
        }
    )


def _absorption(definition: MarkovDefinition) -> pd.DataFrame:
    states, classes = definition.states, chains.closed_classes(definition.rates)
    chances, passing = chains.ending_chances(definition.rates, classes), ~np.any(classes, axis=0)
    rows = [
        (states[start], states[members.argmax()], chances[start, end])
        for start in np.flatnonzero(passing)
        for end, members in enumerate(classes)
        if members.sum() == 1
    ]
    return pd.DataFrame(rows, columns=["start", "end", "probability"]).set_index(["start", "end"])


def _transient(definition: MarkovDefinition, rates: FloatArray) -> pd.DataFrame:
    initial, discrete = definition.initial_chances, definition.time == "discrete"
    rows = [
        (time, state, probability)
        for time in sorted(set(definition.times))
        for state, probability in zip(
            definition.states, chains.probabilities_at(rates, initial, time, discrete), strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["time", "state", "probability"])


def _availability(definition: MarkovDefinition, transient: pd.DataFrame, failed: BoolArray) -> pd.DataFrame:
    def chance_up(frame: pd.DataFrame) -> "pd.Series[float]":
        return frame[~frame["state"].isin(definition.failed)].groupby("time")["probability"].sum()

    if not failed.any():
        return pd.DataFrame(columns=["time", "availability", "reliability"])
    never_repaired = _transient(definition, definition.rates * ~failed[:, None])
    return pd.DataFrame({"availability": chance_up(transient), "reliability": chance_up(never_repaired)}).reset_index()
