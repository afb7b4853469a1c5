"""The worth of each installed device, and the best next ones."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from feederopt.arrays import FloatArray
from feederopt.economics.present_value import interruption_cost_factor
from feederopt.evaluation import Evaluation
from feederopt.network.devices import Candidate, Device
from feederopt.placement.scorer import Scorer, Scores
from feederopt.problem import Problem
from feederopt.studies.variants import expected
from feederopt.studies.weak_points.moves import effort_of_moves, scores_of_moves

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
    problem, network = today.problem, today.problem.network
    at_heads = [each for each in today.devices if network.is_head(network.position(each.section, each.bus))]
    others = [each for each in today.devices if not network.is_head(network.position(each.section, each.bus))]
    scorer, genes = Scorer(_keep_or_remove(problem, others)), np.arange(len(others))
    if effort_of_moves(scorer.space, genes) > most_effort:
        return None
    lost = -_savings(scorer, scores_of_moves(scorer, genes, np.zeros_like(genes)))
    frame = pd.DataFrame(np.vstack([lost, _worth_at_heads(today, at_heads, others)]) + 0.0, columns=[*SAVED.values()])
    frame["worth"] = frame["cost_saved"] * interruption_cost_factor(problem.settings.costs)
    frame = _places([*others, *at_heads]).join(frame)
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


def _keep_or_remove(problem: Problem, devices: list[Device]) -> Problem:
    placement = problem.settings.placement.model_copy(update={"kinds": ()})
    candidates = tuple(Candidate(device.section, device.bus) for device in devices)
    return replace(
        problem, candidates=candidates, settings=problem.settings.model_copy(update={"placement": placement})
    )


def _savings(scorer: Scorer, scores: Scores) -> FloatArray:
    """[move, SAVED], with what is only rounding made zero."""
    today = scorer.score(scorer.space.installed)
    saved = np.column_stack([today[measure] - scores[measure] for measure in SAVED])
    # MAIFI is the difference of two counts, so its rounding is that of SAIFI.
    scale = np.array([today[measure][0] + (measure == "maifi") * today["saifi"][0] for measure in SAVED])
    return np.where(np.abs(saved) > _ROUNDING * scale, saved, 0.0)


def _worth_at_heads(today: Evaluation, at_heads: list[Device], others: list[Device]) -> FloatArray:
    """Against the plain breaker that would stand there. Feeders are independent, so one evaluation does for all."""
    lost = np.zeros((len(at_heads), len(SAVED)))
    if not at_heads:
        return lost
    network, plain = today.problem.network, expected(today.problem, tuple(others))
    feeder_of_load, customers = network.feeder_of(network.loads.section), network.loads.customers
    for row, device in enumerate(at_heads):
        share = customers[feeder_of_load == network.feeder_ids.index(device.section)].sum() / (customers.sum() or 1)
        for column, measure in enumerate(SAVED):
            without, with_it = (getattr(each.feeders[device.section], measure) or 0.0 for each in (plain, today))
            lost[row, column] = (without - with_it) * (1 if measure in ("ens_kwh", "interruption_cost") else share)
    return lost


def _places(devices: list[Device]) -> pd.DataFrame:
    return pd.DataFrame([device.to_dict() for device in devices], columns=_PLACE)
