"""From what befalls each load to the indices of the feeders and of the system."""

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.network.network import Network
from feederopt.reliability.indices import CUSTOMERS_HIT, Indices, Served, indices_of, weighted_totals


def feeder_totals(network: Network, load_totals: FloatArray, customers_above: FloatArray | None) -> FloatArray:
    """[feeder, total]"""
    totals = _sums_by_feeder(network, weighted_totals(load_totals, network.loads))
    if customers_above is not None:
        totals[:, CUSTOMERS_HIT] = customers_above[:, 0]
    return totals


def served_by_feeder(network: Network) -> FloatArray:
    """[customers or kVA, feeder]"""
    return _sums_by_feeder(network, np.column_stack([network.loads.customers, network.loads.kva])).T


def served_in_all(network: Network) -> Served:
    return Served(float(network.loads.customers.sum()), float(network.loads.kva.sum()))


def indices_by_feeder(
    network: Network, load_totals: FloatArray, customers_above: FloatArray | None = None
) -> tuple[Indices, dict[str, Indices]]:
    """Those of the system, and those of each feeder, from mean yearly amounts."""
    totals, served, above = (
        feeder_totals(network, load_totals, customers_above),
        served_by_feeder(network),
        customers_above,
    )
    feeders = {
        name: indices_of(totals[feeder], Served(*served[:, feeder]), None if above is None else above[feeder])
        for feeder, name in enumerate(network.feeder_ids)
    }
    return indices_of(totals.sum(axis=0), served_in_all(network), None if above is None else above.sum(axis=0)), feeders


def _sums_by_feeder(network: Network, of_loads: FloatArray) -> FloatArray:
    # A last row takes the loads on source buses, which belong to no feeder and are never out.
    sums = np.zeros((len(network.heads) + 1, of_loads.shape[1]))
    np.add.at(sums, network.feeder_of(network.loads.section), of_loads)
    return sums[:-1]
