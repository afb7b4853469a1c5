"""Chooses the check of transfers that a problem calls for."""

from feederopt.reliability.system import PowerSystem
from feederopt.reliability.transfers.balanced import BalancedFlow
from feederopt.reliability.transfers.check import TransferCheck
from feederopt.reliability.transfers.own import OwnCheck


def check_for(system: PowerSystem) -> TransferCheck:
    if system.problem.own_check:
        return OwnCheck(system, system.problem.own_check)
    settings = system.problem.settings.power_flow
    if settings.enabled and settings.engine == "opendss":
        from feederopt.reliability.transfers.opendss.flow import OpenDssFlow

        return OpenDssFlow(system)
    return BalancedFlow(system)
