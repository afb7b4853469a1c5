"""The feeder that each section and load belongs to, by name."""

import numpy as np

from feederopt.arrays import IntArray
from feederopt.network.network import Network


def feeders_of_sections(network: Network) -> list[str]:
    return _feeders_of(network, np.arange(len(network.sections)))


def feeders_of_loads(network: Network) -> list[str]:
    """Empty for a load on a source bus."""
    return _feeders_of(network, network.loads.section)


def _feeders_of(network: Network, sections: IntArray) -> list[str]:
    names = (*network.feeder_ids, "")
    return [names[feeder] for feeder in network.feeder_of(sections).tolist()]
