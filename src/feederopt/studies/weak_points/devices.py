"""The worth of each installed device, and the best next ones."""

import math

import numpy as np
import pandas as pd

from feederopt.arrays import FloatArray
from feederopt.economics.changes import changes_between
from feederopt.economics.present_value import interruption_cost_factor
from feederopt.evaluation import Evaluation
from feederopt.network.devices import Device
from feederopt.placement.scorer import Scorer, Scores
from feederopt.plan.partial_plans import PartialPlans
from feederopt.problem import Problem
from feederopt.reliability.indices import COST, ENERGY_KWH, HOURS, INTERRUPTIONS, MOMENTARIES
from feederopt.studies.weak_points.moves import SLOTS_A_DEVICE, effort_of_moves, scores_of_moves

SAVED = {
    "saifi": "saifi_saved",
    "saidi": "saidi_saved",
    "maifi": "maifi_saved",
    "ens_kwh": "ens_saved_kwh",
    "interruption_cost": "cost_saved",
}
_PLACE = ["section", "bus", "kind"]
_ROUNDING = 1e-12


def installed_worth(today: Evaluation, most_effort: float = math.inf) -> pd.DataFrame | None:
    """What is lost without each device alone; None if that takes more than `most_effort`."""
    problem = today.problem
    removals = changes_between(problem.installed, (), problem.network, problem.settings)
    partial = PartialPlans(problem, (), removals)
    if SLOTS_A_DEVICE * sum(len(slots) ** 2 for slots in partial.by_feeder.values()) > most_effort:
        return None
    lost = partial.rises_by_change(partial.none_made())[:, [INTERRUPTIONS, HOURS, MOMENTARIES, ENERGY_KWH, COST]]
    lost[:, :3] /= problem.network.loads.customers.sum() or np.inf
    frame = pd.DataFrame(lost, columns=[*SAVED.values()])
    frame["worth"] = frame["cost_saved"] * partial.cost_factor
    frame = _places([device for slot in partial.changes if (device := partial.today[slot])]).join(frame)
    return frame.sort_values(["worth", "saidi_saved"], ascending=False, kind="stable", ignore_index=True)


def best_next(problem: Problem, count: int, most_effort: float = math.inf) -> pd.DataFrame | None:
    """The single new devices of highest benefit, one a position; None if that takes more than `most_effort`."""
    scorer = Scorer(problem)
    space, today = scorer.space, scorer.score(scorer.space.installed)
    is_option = np.arange(space.catalogue.model_at.shape[1]) < space.option_counts[:, None]
    genes, options = np.nonzero(space.per_option(space.catalogue.is_new).astype(bool) & is_option)
    if effort_of_moves(space, genes) > most_effort:
        return None
    scores = scores_of_moves(scorer, genes, options)
    frame = pd.DataFrame(_savings(scorer, scores), columns=[*SAVED.values()])
    helps = (frame > 0).any(axis="columns").to_numpy()
    frame["investment"] = scores["investment"] - today["investment"]
    factor = interruption_cost_factor(problem.settings.costs)
    frame["benefit"] = factor * frame["cost_saved"] - (scores["device_cost"] - today["device_cost"])
    allowed = (scores.violations <= today.violations.clip(0) + _ROUNDING).all(axis=1)
    ranked = frame[helps & allowed].sort_values(["benefit", "saidi_saved"], ascending=False, kind="stable")
    rows = ranked.index[~pd.Index(genes[ranked.index]).duplicated()][:count]  # the best at each position
    places = _places([device for row in rows if (device := space.options(genes[row])[options[row]])])
    present = {(device.section, device.bus): str(device.kind) for device in problem.installed}
    places["replaces"] = [present.get(place) for place in zip(places["section"], places["bus"], strict=True)]
    return places.join(frame.loc[rows].reset_index(drop=True))


def _savings(scorer: Scorer, scores: Scores) -> FloatArray:
    """[move, SAVED], with what is only rounding made zero."""
    today = scorer.score(scorer.space.installed)
    saved = np.column_stack([today[measure] - scores[measure] for measure in SAVED])
    # MAIFI is the difference of two counts, so its rounding is that of SAIFI.
    scale = np.array([today[measure][0] + (measure == "maifi") * today["saifi"][0] for measure in SAVED])
    return np.where(np.abs(saved) > _ROUNDING * scale, saved, 0.0)


def _places(devices: list[Device]) -> pd.DataFrame:
    return pd.DataFrame([device.to_dict() for device in devices], columns=_PLACE)
