"""What all designs of a problem have in common in a chronological simulation."""

import numpy as np

from feederopt.problem import Problem
from feederopt.reliability.demand import Demand, demand_of
from feederopt.reliability.effects import simulated_effects
from feederopt.reliability.transfers.circuit import Circuit, circuit_of


class PowerSystem:
    def __init__(self, problem: Problem) -> None:
        network = problem.network
        self.problem = problem
        self.demand: Demand = demand_of(problem)
        self.circuit: Circuit = circuit_of(problem, self.demand)
        self.has_planned = "planned outages" in simulated_effects(problem)
        # Only a hash: any numbers give the same results.
        keys = np.random.SeedSequence(0).generate_state(2 * len(network.sections) + len(network.ties), np.uint64) | 1
        self.position_keys, self.tie_keys = np.split(keys, [2 * len(network.sections)])
