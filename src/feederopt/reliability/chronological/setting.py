"""What the designs of one problem have in common."""

import numpy as np

from feederopt.problem import Problem
from feederopt.reliability.chronological.circuit import Circuit, circuit_of
from feederopt.reliability.chronological.demand import Demand, demand_of
from feederopt.reliability.chronological.limits import strained_feeders
from feederopt.reliability.effects import simulated_effects


class Setting:
    def __init__(self, problem: Problem) -> None:
        network = problem.network
        self.problem = problem
        self.demand: Demand = demand_of(problem)
        self.circuit: Circuit = circuit_of(problem, self.demand)
        self.strained = strained_feeders(self.circuit, self.demand, network)
        self.has_planned = "planned outages" in simulated_effects(problem)
        # Only a hash: any numbers give the same results.
        keys = np.random.SeedSequence(0).generate_state(2 * len(network.sections) + len(network.ties), np.uint64) | 1
        self.position_keys, self.tie_keys = np.split(keys, [2 * len(network.sections)])
