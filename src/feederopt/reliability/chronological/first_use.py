"""On first use, compiles the state analysis on one core, and sampling and booking on another."""

import numpy as np

from feederopt.compiled import compile_aside
from feederopt.reliability.chronological.engine import ChronologicalEngine
from feederopt.reliability.restoration.evaluator import StateEvaluator
from feederopt.reliability.restoration.layout import layout_of
from feederopt.reliability.restoration.states import all_events, analyse, chronology_of
from feederopt.reliability.timeline.sampling import Timeline, TimelineSampler


def compile_side_by_side(evaluator: StateEvaluator) -> None:
    system, work, none, no_times = evaluator.system, evaluator.workspaces, np.zeros(0, np.int64), np.zeros(0)
    no_faults = Timeline(np.zeros(1, np.int64), none, none, no_times, no_times, no_times)
    empty, events = all_events(chronology_of(system, layout_of(system, ())[1], no_faults))

    def sample_and_book() -> None:
        TimelineSampler(system.problem).sample(1, np.random.default_rng(0))
        ChronologicalEngine(system, (), evaluator).tally_of(empty, events, range(1))

    compile_aside(analyse, (empty, evaluator.lookup(), work.supply, events, work.no_trace), sample_and_book)
