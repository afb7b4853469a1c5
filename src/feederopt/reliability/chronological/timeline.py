"""Faults and planned outages in order of time, with their real repair times. No design changes them."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import HOURS_PER_YEAR, FloatArray, IntArray
from feederopt.compiled import by_reference, kernel
from feederopt.problem import Problem
from feederopt.reliability.chronological.episodes import episodes_of, interacting_feeders
from feederopt.reliability.chronological.queue import empty_queue, set_due
from feederopt.reliability.chronological.weather import Weather, real_time, sample_weather
from feederopt.reliability.effects import by_section, faults_overlap
from feederopt.reliability.montecarlo.history import History, modes_to_sample, sample_history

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
        settings, self._sections = problem.settings, len(problem.network.sections)
        self._feeder = problem.network.feeder_of(np.arange(self._sections))
        self._modes, self._storms, self._planned = modes_to_sample(problem), settings.storms, settings.planned
        self._shares, clock = np.unique(by_section(problem, "storm_share", settings.storms.share), return_inverse=True)
        self._clock_of_mode = np.repeat(clock, 2)
        self._crews = 0 if settings.simulation.crews == "unlimited" else settings.simulation.crews
        self._planned_rate = by_section(problem, "planned_rate", settings.planned.rate)
        self._has_planned = self._planned_rate.any()
        self._planned_h = by_section(problem, "planned_h", settings.planned.duration_h)
        self._interacting = interacting_feeders(problem)
        longest_h = self._modes.repair_h[self._modes.rate > 0].max(initial=0) * max(1, settings.storms.repair_factor)
        self._margin_h = 24 * np.ceil(_MARGIN_IN_REPAIRS * longest_h / 24) * faults_overlap(problem)

    def sample(self, years: int, rng: Generator) -> Timeline:
        span_h = years * HOURS_PER_YEAR + 2 * self._margin_h
        weather = sample_weather(self._storms, self._shares, span_h, rng)
        history = sample_history(self._modes, weather.clock_h[:, -1].max() / HOURS_PER_YEAR, rng)
        section, cause, start_h, end_h = _in_order_of_time(
            history, weather, self._clock_of_mode, self._storms.repair_factor, self._crews, self._margin_h
        )
        if self._has_planned:
            worked_on = np.repeat(np.arange(self._sections), rng.poisson(self._planned_rate * span_h / HOURS_PER_YEAR))
            work_h = 24 * rng.integers(span_h // 24, size=len(worked_on)) + self._planned.start_hour - self._margin_h
            section, cause = np.append(section, worked_on), np.append(cause, np.full(len(worked_on), PLANNED))
            start_h, end_h = np.append(start_h, work_h), np.append(end_h, work_h + self._planned_h[worked_on])
            return self.arrange(section, cause, start_h, end_h, rng.random(len(section)))
        return self._by_episode(section, cause, start_h, end_h, rng.random(len(section)))

    def arrange(
        self, section: IntArray, cause: IntArray, start_h: FloatArray, end_h: FloatArray, luck: FloatArray
    ) -> Timeline:
        """For faults in any order."""
        order = np.argsort(start_h, kind="stable")
        return self._by_episode(section[order], cause[order], start_h[order], end_h[order], luck[order])

    def _by_episode(
        self, section: IntArray, cause: IntArray, start_h: FloatArray, end_h: FloatArray, luck: FloatArray
    ) -> Timeline:
        starts, rows = episodes_of(section, start_h, end_h, self._feeder, self._interacting)
        return Timeline(starts, *_gathered(rows, section, cause, start_h, end_h, luck))


@kernel
def _in_order_of_time(
    history: History, weather: Weather, clock_of_mode: IntArray, repair_factor: float, crews: int, margin_h: float
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """Crews take permanent faults as they come, and a section that waits for one does not age meanwhile."""
    upcoming, waited_h = history.first[:-1].copy(), np.zeros(len(clock_of_mode))
    queue = empty_queue(len(clock_of_mode))
    in_storm = np.zeros(len(clock_of_mode), np.bool_)
    for mode in range(len(clock_of_mode)):
        if upcoming[mode] < history.first[mode + 1]:
            time_h, in_storm[mode] = real_time(weather, clock_of_mode[mode], history.start_h[upcoming[mode]])
            set_due(queue, mode, time_h)
    free_h, count = [0.0] * max(1, min(crews, len(history.start_h))), 0
    causes, times_h = np.empty((2, len(history.start_h)), np.int64), np.empty((2, len(history.start_h)))
    while queue.due_h[1] < np.inf:
        mode, time_h = queue.item[1], queue.due_h[1]
        needs_crew = crews > 0 and mode % 2 == PERMANENT
        begun_h = max(time_h, free_h[0]) if needs_crew else time_h
        end_h = begun_h + history.repair_h[upcoming[mode]] * (repair_factor if in_storm[mode] else 1.0)
        if needs_crew:
            heapq.heapreplace(free_h, end_h)
        causes[0, count], causes[1, count] = divmod(mode, 2)
        times_h[0, count], times_h[1, count] = time_h - margin_h, end_h - margin_h
        count += 1
        waited_h[mode] += begun_h - time_h
        upcoming[mode] += 1
        next_h = np.inf
        if upcoming[mode] < history.first[mode + 1]:
            reading_h = history.start_h[upcoming[mode]] + waited_h[mode]
            next_h, in_storm[mode] = real_time(weather, clock_of_mode[mode], reading_h)
        set_due(queue, mode, next_h)
    return causes[0, :count], causes[1, :count], times_h[0, :count], times_h[1, :count]


@kernel
def _gathered(
    rows: IntArray, section: IntArray, cause: IntArray, start_h: FloatArray, end_h: FloatArray, luck: FloatArray
) -> tuple[IntArray, IntArray, FloatArray, FloatArray, FloatArray]:
    """In one call, since threads that sample side by side queue for the interpreter after each."""
    whole, real = np.empty((2, len(rows)), np.int64), np.empty((3, len(rows)))
    for at, row in enumerate(rows):
        whole[0, at], whole[1, at] = section[row], cause[row]
        real[0, at], real[1, at], real[2, at] = start_h[row], end_h[row], luck[row]
    return whole[0], whole[1], real[0], real[1], real[2]
