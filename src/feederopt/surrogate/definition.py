"""What a surrogate is made of, as its TOML file states it."""

import inspect
from importlib import import_module
from typing import Any, Literal

from pydantic import Field

from feederopt.errors import InputError, suggestion
from feederopt.settings.base import Count, NonNegative, PositiveCount, SettingsTable, Share

Form = Literal["transfers", "states"]


class Step(SettingsTable):
    estimator: str
    """As `module:Class`."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    state_parameters: dict[str, Any] = Field(default_factory=dict)
    """What differs in the form `states`, whose inputs are many and sparse."""

    def build(self, form: Form, seed: int) -> Any:
        from sklearn.base import BaseEstimator

        module, _, name = self.estimator.rpartition(":")
        try:
            found = getattr(import_module(module), name)
        except (ImportError, AttributeError, ValueError) as error:
            raise InputError(f'estimator is "{self.estimator}", expected module:Class ({error}).') from None
        if not (isinstance(found, type) and issubclass(found, BaseEstimator)):
            raise InputError(f"{self.estimator} is no scikit-learn estimator.")
        known = list(inspect.signature(found).parameters)
        given = self.parameters | (self.state_parameters if form == "states" else {})
        if unknown := sorted((self.parameters.keys() | self.state_parameters.keys()) - set(known)):
            raise InputError(*(f"{self.estimator} has no parameter {key}.{suggestion(key, known)}" for key in unknown))
        try:
            return found(**({"random_state": seed} if "random_state" in known else {}) | given)
        except TypeError as error:
            raise InputError(f"{self.estimator} cannot be built: {error}.") from None


class Training(SettingsTable):
    samples: PositiveCount = 70
    """States analysed at random for the first fit."""
    rounds: Count = 1
    """Further fits, each on up to as many states of which the model was unsure."""
    held_out: PositiveCount = 100
    max_samples: PositiveCount = 3000
    min_probability: Share = 0.9
    min_margin: NonNegative = 0.3
    """Stands in for `min_probability` where a classifier gives scores and no probabilities."""
    max_distance: NonNegative = 0.4
    """In the form `transfers`, the model is unsure where no training sample has features within this distance."""
    audit_share: Share | None = None
    """Of the simulated years. 0 gives raw predictions, and None lets the held-out accuracy decide."""

    def for_check(self, *, is_costly: bool) -> "Training":
        """Slow flows call for few samples, and quick ones allow more doubt. What is stated stays."""
        usual = {"samples": 20, "held_out": 20, "rounds": 0} if is_costly else {"min_margin": 0.5}
        return self.model_copy(update={key: usual[key] for key in usual.keys() - self.model_fields_set})


class Definition(Step):
    description: str = ""
    form: Literal["auto", Form] = "auto"
    before: tuple[Step, ...] = ()
    """Transformers that come first in a pipeline."""
    training: Training = Field(default_factory=Training)

    def classifier(self, form: Form, seed: int) -> Any:
        from sklearn.base import is_classifier
        from sklearn.pipeline import make_pipeline

        if not is_classifier(last := self.build(form, seed)):
            raise InputError(f"{self.estimator} is no classifier.")
        return make_pipeline(*(step.build(form, seed) for step in self.before), last) if self.before else last
