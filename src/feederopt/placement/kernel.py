"""Scores whole populations: decodes each feeder's genes, prices them, and calls the reliability kernel."""

from numpy import uint64 as uint

from feederopt.arrays import FloatArray, Genes
from feederopt.compiled import lean_kernel
from feederopt.placement.space import Catalogue
from feederopt.reliability.analytic.kernel import Tables, Workspace, score_feeder
from feederopt.reliability.indices import TOTALS

# A design's sums are its reliability totals and then these. All add up over feeders.
DEVICE_COST, INVESTMENT, NEW_DEVICES, EXCESS_IN_SERIES, SUMS = range(TOTALS, TOTALS + 5)


@lean_kernel
def score_population(
    catalogue: Catalogue, tables: Tables, work: Workspace, population: Genes, sums: FloatArray
) -> None:
    for design in range(len(population)):
        for feeder in range(len(catalogue.feeder_start) - 1):
            add_feeder_sums(catalogue, tables, work, population[design], feeder, sums[design])


@lean_kernel
def add_feeder_sums(
    catalogue: Catalogue, tables: Tables, work: Workspace, genes: Genes, feeder: int, sums: FloatArray
) -> int:
    """Returns the number of zones, which are left in the workspace with their outages."""
    zones, count = work.zones, 0
    for slot in catalogue.scanned[catalogue.feeder_start[feeder] : catalogue.feeder_start[feeder + 1]]:
        # No branch here: whether a slot is taken is as good as random, and a wrong guess costs more.
        model = catalogue.model_at[uint(slot), genes[uint(catalogue.gene_of_slot[uint(slot)])]]
        zones.slot[uint(count)], zones.model[uint(count)] = slot, model
        count += model != 0
    behaviour, cost, investment, new_devices = catalogue.behaviour, 0.0, 0.0, 0
    for zone in range(count):
        model = uint(zones.model[zone])
        zones.role[zone], zones.clears[zone] = behaviour.role[model], behaviour.clears[model]
        zones.first_step[zone] = behaviour.first_step[model]
        cost += catalogue.lifetime_cost[model]
        investment += catalogue.investment[model]
        new_devices += catalogue.is_new[model]
    score_feeder(tables, feeder, work, count, sums)
    for total in range(TOTALS):
        sums[total] += catalogue.settled_totals[feeder, total]
    sums[DEVICE_COST] += cost
    sums[INVESTMENT] += investment
    sums[NEW_DEVICES] += new_devices
    if catalogue.most_in_series < count:
        in_series, excess = zones.depth, 0
        in_series[0] = 0
        for zone in range(1, count):
            counts = catalogue.in_series[zones.model[zone]]
            in_series[zone] = in_series[zones.parent[zone]] + counts
            excess += counts & (in_series[zone] > catalogue.most_in_series)
        sums[EXCESS_IN_SERIES] += excess
    return count
