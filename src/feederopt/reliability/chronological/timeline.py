"""Faults and planned outages in order of time, with their real repair times. No design changes them."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import HOURS_PER_YEAR, BoolArray, FloatArray, IntArray
from feederopt.compiled import by_reference, kernel
from feederopt.problem import Problem
from feederopt.reliability.chronological.queue import empty_queue, set_due
from feederopt.reliability.chronological.weather import Weather, real_time, sample_weather
from feederopt.reliability.effects import by_section, faults_overlap
from feederopt.reliability.montecarlo.history import History, modes_to_sample, sample_history
from feederopt.reliability.zones import group_of

PERMANENT, TEMPORARY, PLANNED = range(3)

# Simulated before and after each block, so that it neither starts nor ends on an empty network.
_MARGIN_IN_REPAIRS = 30


@by_reference
class Timeline(NamedTuple):
    """By episode, and within one by time. An *episode* is a set of faults that may act on each other."""

    episode_start: IntArray
    section: IntArray
    cause: IntArray
    start_h: FloatArray
    end_h: FloatArray
    luck: FloatArray
    """A uniform number that settles which device clears, under any design."""


class TimelineSampler:
    def __init__(self, problem: Problem) -> None:
        settings, self._network = problem.settings, problem.network
        self._modes, self._storms, self._planned = modes_to_sample(problem), settings.storms, settings.planned
        self._shares, clock = np.unique(by_section(problem, "storm_share", settings.storms.share), return_inverse=True)
        self._clock_of_mode = np.repeat(clock, 2)
        self._crews = 0 if settings.simulation.crews == "unlimited" else settings.simulation.crews
        self._planned_rate = by_section(problem, "planned_rate", settings.planned.rate)
        self._planned_h = by_section(problem, "planned_h", settings.planned.duration_h)
        self._interacting = _interacting_feeders(problem)
        longest_h = self._modes.repair_h[self._modes.rate > 0].max(initial=0) * max(1, settings.storms.repair_factor)
        self._margin_h = 24 * np.ceil(_MARGIN_IN_REPAIRS * longest_h / 24) * faults_overlap(problem)

    def sample(self, years: int, rng: Generator) -> Timeline:
        end_h = years * HOURS_PER_YEAR + 2 * self._margin_h
        weather = sample_weather(self._storms, self._shares, end_h, rng)
        history = sample_history(self._modes, weather.clock_h[:, -1].max() / HOURS_PER_YEAR, rng)
        mode, start_h, repaired_h = _in_order_of_time(
            history, weather, self._clock_of_mode, self._storms.repair_factor, self._crews
        )
        worked_on = np.repeat(
            np.arange(len(self._planned_rate)), rng.poisson(self._planned_rate * end_h / HOURS_PER_YEAR)
        )
        work_h = 24 * rng.integers(end_h // 24, size=len(worked_on)) + self._planned.start_hour
        return self.arrange(
            section=np.append(mode // 2, worked_on),
            cause=np.append(mode % 2, np.full(len(worked_on), PLANNED)),
            start_h=np.append(start_h, work_h) - self._margin_h,
            end_h=np.append(repaired_h, work_h + self._planned_h[worked_on]) - self._margin_h,
            luck=rng.random(len(mode) + len(worked_on)),
        )

    def arrange(
        self, section: IntArray, cause: IntArray, start_h: FloatArray, end_h: FloatArray, luck: FloatArray
    ) -> Timeline:
        order = np.argsort(start_h, kind="stable")
        episode = _episodes(self._network.feeder_of(section[order]), start_h[order], end_h[order], self._interacting)
        episode_start, rows = _by_episode(episode, section[order], len(self._planned_rate))
        order = order[rows]
        return Timeline(episode_start, section[order], cause[order], start_h[order], end_h[order], luck[order])


def _interacting_feeders(problem: Problem) -> BoolArray:
    """[feeder, feeder]: whether faults that are open on both at once have to be analysed together."""
    network, count = problem.network, len(problem.network.heads)
    if not faults_overlap(problem):
        return np.zeros((count, count), bool)
    linked = np.eye(count + 1, dtype=np.float32)
    if problem.settings.operation.use_ties:
        one, other = network.feeder_of(network.ties.section_a), network.feeder_of(network.ties.section_b)
        linked[one, other] = linked[other, one] = 1
    linked = linked[:-1, :-1]
    # Under power-flow checks, two feeders also compete for what a common neighbour can spare.
    return np.asarray((linked @ linked if problem.settings.power_flow.enabled else linked) > 0)


@kernel
def _in_order_of_time(
    history: History, weather: Weather, clock_of_mode: IntArray, repair_factor: float, crews: int
) -> tuple[IntArray, FloatArray, FloatArray]:
    """Crews take permanent faults as they come, and a section that waits for one does not age meanwhile."""
    upcoming, waited_h = history.first[:-1].copy(), np.zeros(len(clock_of_mode))
    queue = empty_queue(len(clock_of_mode))
    in_storm = np.zeros(len(clock_of_mode), np.bool_)
    for mode in range(len(clock_of_mode)):
        if upcoming[mode] < history.first[mode + 1]:
            time_h, in_storm[mode] = real_time(weather, clock_of_mode[mode], history.start_h[upcoming[mode]])
            set_due(queue, mode, time_h)
    free_h, count = [0.0] * max(1, min(crews, len(history.start_h))), 0
    modes, times_h = np.empty(len(history.start_h), np.int64), np.empty((2, len(history.start_h)))
    while queue.due_h[1] < np.inf:
        mode, time_h = queue.item[1], queue.due_h[1]
        needs_crew = crews > 0 and mode % 2 == PERMANENT
        begun_h = max(time_h, free_h[0]) if needs_crew else time_h
        end_h = begun_h + history.repair_h[upcoming[mode]] * (repair_factor if in_storm[mode] else 1.0)
        if needs_crew:
            heapq.heapreplace(free_h, end_h)
        modes[count], times_h[0, count], times_h[1, count] = mode, time_h, end_h
        count += 1
        waited_h[mode] += begun_h - time_h
        upcoming[mode] += 1
        next_h = np.inf
        if upcoming[mode] < history.first[mode + 1]:
            reading_h = history.start_h[upcoming[mode]] + waited_h[mode]
            next_h, in_storm[mode] = real_time(weather, clock_of_mode[mode], reading_h)
        set_due(queue, mode, next_h)
    return modes[:count], times_h[0, :count], times_h[1, :count]


@kernel
def _episodes(feeder: IntArray, start_h: FloatArray, end_h: FloatArray, interacting: BoolArray) -> IntArray:
    """For each fault, the first of its episode."""
    episode, latest = np.arange(len(feeder)), np.full(len(interacting), -1)
    for fault in range(len(feeder)):
        for other in range(len(interacting)):
            last = latest[other]
            if interacting[feeder[fault], other] and last >= 0 and end_h[last] > start_h[fault]:
                one, two = group_of(episode, fault), group_of(episode, last)
                episode[max(one, two)] = min(one, two)
        if latest[feeder[fault]] < 0 or end_h[fault] > end_h[latest[feeder[fault]]]:
            latest[feeder[fault]] = fault
    for fault in range(len(feeder)):
        episode[fault] = episode[episode[fault]]
    return episode


@kernel
def _by_episode(episode: IntArray, section: IntArray, sections: int) -> tuple[IntArray, IntArray]:
    """Where episodes start, and the faults in their order. Like episodes are quicker to analyse in a row."""
    sizes, kind = np.zeros_like(episode), np.empty_like(episode)
    for first in episode:
        sizes[first] += 1
    next_episode, next_row = np.zeros(2 * sections + 1, np.int64), np.zeros(2 * sections + 1, np.int64)
    for first in range(len(episode)):
        kind[first] = section[first] + sections * (sizes[first] > 1)
        next_episode[kind[first] + 1] += sizes[first] > 0
        next_row[kind[first] + 1] += sizes[first]
    for each in range(2 * sections):
        next_episode[each + 1] += next_episode[each]
        next_row[each + 1] += next_row[each]
    starts, rows, row_of = np.full(next_episode[-1] + 1, len(episode)), np.empty_like(episode), np.empty_like(episode)
    for fault, first in enumerate(episode):
        if fault == first:
            starts[next_episode[kind[first]]] = row_of[first] = next_row[kind[first]]
            next_episode[kind[first]] += 1
            next_row[kind[first]] += sizes[first]
        rows[row_of[first]] = fault
        row_of[first] += 1
    return starts, rows
