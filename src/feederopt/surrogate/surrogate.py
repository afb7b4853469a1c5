"""A surrogate as users hold it: named or loaded, trained by its first use, and able to say how it did."""

import copy
import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import Keys
from feederopt.bundled import locate
from feederopt.errors import InputError
from feederopt.files.problems import read_toml
from feederopt.own_code import name_of
from feederopt.problem import Problem
from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.check import TransferCheck
from feederopt.reliability.transfers.own import OwnCode, OwnFeatures
from feederopt.settings.base import validated
from feederopt.surrogate import rule, storage
from feederopt.surrogate.definition import Definition, Form
from feederopt.surrogate.learner import Learner, confusion_of
from feederopt.surrogate.transfers import OUTCOME_NAMES, ClassifierCheck

# The labels of `states` simplify, which no held-out accuracy shows, and runs on a costly check have few years.
_LEAST_AUDIT_SHARE, _LEAST_AUDIT_SHARE_OF_QUICK_FLOWS = 0.01, 0.001


class _ClassicSearch(NamedTuple):
    """What is left of a search that fitted a classifier for each design."""

    report: dict[str, Any]
    train_for_best: Callable[["Surrogate"], object]


class Surrogate:
    """A classifier that stands in for the costly part of a simulation.

    Pass one to `evaluate` or `optimize`, which trains it. It keeps what it learns, so it can be saved or passed again.

    Args:
        source: A bundled name such as "svm", a definition file, a saved surrogate, or a classifier as `module:Class`.
        features: Your own features of a transfer, in place of the usual ones: a function of a `Transfer` that returns
            some numbers, a class that is built with the problem and then called likewise, or `file.py:Name`. A saved
            surrogate holds no code, so it needs them again.

    Raises:
        InputError: There is no such surrogate, or its file is damaged.

    Example:
        >>> import feederopt as fo
        >>> surrogate = fo.Surrogate("svm")
        >>> result = fo.evaluate(fo.load_problem("four-load"), years=100, surrogate=surrogate)
        >>> surrogate.report()["form"]
        'states'
        >>> surrogate.save("svm.zip")
    """

    def __init__(self, source: str | Path, *, features: OwnCode | None = None) -> None:
        self.name, self._features = Path(source).stem, features
        self._trained: storage.Trained | None = None
        if ":" in str(source) and not Path(source).exists() and Path(source).suffix.lower() not in (".toml", ".zip"):
            self.name, self.definition = str(source), Definition(estimator=str(source))
        elif (path := locate("surrogates", source)).suffix.lower() == ".toml":
            self.definition = validated(Definition, read_toml(path), path.name)
        else:
            self._trained = storage.load(path)
            self.definition = self._trained.learner.definition
        self._is_rule = self.definition.estimator == rule.ESTIMATOR
        if self._is_rule and (features or self.definition.form != "transfers" or self.definition.parameters):
            raise InputError(f'The rule of {self.name} needs form = "transfers", and takes no features or parameters.')
        self._outcome_name: Callable[[int], str] = OUTCOME_NAMES.__getitem__
        self._check: TransferCheck | None = None
        self._costly: tuple[Problem, TransferCheck] | None = None
        self._search: _ClassicSearch | None = None

    def save(self, path: str | Path) -> None:
        """Keep what it has learnt, for `Surrogate(path)`.

        After a search in the form `states`, this trains and keeps a classifier for the best design.

        Args:
            path: The zip file to write.

        Raises:
            InputError: It is not trained yet, its classifier cannot be saved safely, or another file is in the way.
        """
        self.check_can_be_saved()
        trained = self._trained
        if self._search:
            untrained = copy.copy(self)
            untrained._trained = None
            untrained.definition = self.definition.model_copy(update={"form": "states"})
            self._search.train_for_best(untrained)
            trained = untrained._trained
        if trained is None:
            raise InputError(f"The surrogate {self.name} has not been trained, so there is nothing to save.")
        storage.save(trained, Path(path))

    def check_can_be_saved(self) -> None:
        """Refuse now what `save` would refuse after the work is done.

        Raises:
            InputError: It learns nothing, or its classifier cannot be saved safely.
        """
        if self._is_rule:
            raise InputError(f"The surrogate {self.name} learns nothing, so there is nothing to save.")
        storage.check_modules(self.definition, self.name)

    def form_for(self, problem: Problem) -> Form:
        """What it would stand in for: "transfers" or "states".

        Args:
            problem: The problem that it would be used on.
        """
        form = self._trained.learner.form if self._trained else self.definition.form
        if form == "auto":
            form = "transfers" if problem.settings.power_flow.enabled else "states"
        if form == "states" and self._features:
            raise InputError(f"Own features describe transfers, but the surrogate {self.name} would classify states.")
        if form == "transfers" and not problem.settings.power_flow.enabled:
            raise InputError(f"The surrogate {self.name} stands in for power flows, but power_flow.enabled is off.")
        return form

    def costly_check_for(self, problem: Problem) -> TransferCheck | None:
        """For the engine: the check that it last learnt from, with its counts cleared, if that was slow to set up.

        Args:
            problem: The problem at hand. There is no such check unless it is the very same.
        """
        if not self._costly or self._costly[0] is not problem:
            return None
        self._costly[1].counts.clear()
        return self._costly[1]

    def transfer_check(self, exact: TransferCheck, system: PowerSystem, rng: Generator) -> TransferCheck:
        """For the engine: a check of transfers that this classifier answers.

        Args:
            exact: The check that it learns from, and asks when it is unsure.
            system: The network and its demand, which must be those that it was trained on.
            rng: For training.
        """
        own = OwnFeatures(system, self._features, exact) if self._features else None
        also = exact.fingerprint, name_of(self._features or "")
        self._costly = (system.problem, exact) if exact.is_costly else None
        if not self._trained:
            training = self.definition.training.for_check(is_costly=exact.is_costly)
            self.definition = self.definition.model_copy(update={"training": training})
        self._check = ClassifierCheck(exact, self._start(system, "transfers", also, rng).learner, own)
        return self._check

    def state_classifier(
        self, system: PowerSystem, design_inputs: Iterable[Any], words_for: Callable[[Keys], str], rng: Generator
    ) -> tuple[Learner, list[Keys]]:
        """For the engine: the classifier of outage states under one design, and who is out in each of its classes.

        Args:
            system: The network and its demand, which must be those that it was trained on.
            design_inputs: All else that the outcomes depend on.
            words_for: Puts an outcome into words, for `report`.
            rng: For training.
        """
        trained = self._start(system, "states", design_inputs, rng)
        self._outcome_name = lambda number: words_for(trained.outcomes[number])
        return trained.learner, trained.outcomes

    def conclude_search(self, report: dict[str, Any], train_for_best: Callable[["Surrogate"], object]) -> list[str]:
        """For a search in the form `states`, which fits classifiers of its own. Returns notes for its result.

        Args:
            report: How those classifiers did.
            train_for_best: Trains a surrogate on the best design, should this one be saved.
        """
        self._search = _ClassicSearch({"name": self.name, "form": "states"} | report, train_for_best)
        note = f"The surrogate {self.name} was trained for one design, so the search took its definition only."
        return [note] if self._trained else []

    def report(self) -> dict[str, Any]:
        """How it did in its latest use: its accuracy, the share of states analysed exactly, and its times."""
        if self._search:
            return dict(self._search.report)
        if self._trained is None:
            return {"name": self.name}
        learner = self._trained.learner
        states, (truth, predicted) = learner.counts["states"], learner.held_out_outcomes()
        tested = sorted(zip(truth.tolist(), predicted.tolist(), strict=True))
        states += self._check.predictions_read if self._check else 0
        exact = states - learner.counts["predicted"]
        if self._check:
            exact = self._check.counts["power_flows"] + self._check.counts["settled_by_bounds"]
        return {
            "name": self.name,
            "form": learner.form,
            "accuracy": float((truth == predicted).mean()) if len(truth) else None,
            "held_out": len(truth),
            "confusion": confusion_of((self._outcome_name(true), self._outcome_name(guess)) for true, guess in tested),
            "fits": learner.counts["fits"],
            "training_samples": len(learner.training),
            "states": states,
            "share_exact": min(1.0, exact / states) if states else None,
            **{f"{activity}_s": seconds for activity, seconds in learner.seconds.items()},
        }

    def audit_share(self) -> float:
        """The share of years to analyse exactly too. A worse classifier has more scatter in its corrections."""
        if (stated := self.definition.training.audit_share) is not None:
            return stated
        assert self._trained
        truth, predicted = self._trained.learner.held_out_outcomes()
        mistaken = np.count_nonzero(truth != predicted) / max(len(truth), 1)
        is_quick = self._trained.learner.form == "transfers" and not (self._check and self._check.is_costly)
        return min(1.0, (_LEAST_AUDIT_SHARE_OF_QUICK_FLOWS if is_quick else _LEAST_AUDIT_SHARE) + float(mistaken) ** 2)

    def _start(self, system: PowerSystem, form: Form, also: Iterable[Any], rng: Generator) -> storage.Trained:
        digest = hashlib.sha256()
        for part in (*system.circuit, system.demand.factor, *also):
            # Rounded, so that the last bits of another machine's arithmetic do not make it another problem.
            digest.update(part.encode() if isinstance(part, str) else np.asarray(part, dtype="<f4").tobytes())
        if self._trained is None:
            learner = (rule.HeadroomRule if self._is_rule else Learner)(self.definition, form, rng)
            self._trained = storage.Trained(learner, digest.hexdigest(), system.problem.name, [])
        elif self._trained.fingerprint != digest.hexdigest():
            what = "network, demand, check or features" if form == "transfers" else "network, design or operation"
            raise InputError(
                f"The surrogate {self.name} was trained on {self._trained.problem_name}, with another {what}. "
                "Train one for this problem."
            )
        self._search = None
        self._trained.learner.begin_use()
        return self._trained
