"""Gives failure data to the branches whose file has none."""

import math

from feederopt.files.importers.circuit import Branch, Circuit
from feederopt.files.importers.options import ImportOptions


def assume_failures(circuit: Circuit, options: ImportOptions) -> None:
    for branch in circuit.branches:
        if len(branch.open_at) == 2:
            continue
        if math.isnan(branch.failure_rate):
            branch.failure_rate, temporary_rate, statement = _rates(branch, options)
            if math.isnan(branch.temporary_rate):
                branch.temporary_rate = temporary_rate
            branch.has_assumed_rate = branch.failure_rate + temporary_rate > 0
            circuit.assumed.add(statement, branch.name)
        elif math.isnan(branch.temporary_rate):
            branch.temporary_rate = 0.0
        if math.isnan(branch.repair_h):
            branch.repair_h, option = _repair_h(branch, options)
            if branch.failure_rate > 0:
                circuit.assumed.add(
                    f"Repairs that the file does not time take {branch.repair_h:g} h ({option})", branch.name
                )


def _rates(branch: Branch, options: ImportOptions) -> tuple[float, float, str]:
    """The permanent and temporary faults a year, and the words that tell the user."""
    if branch.kind == "transformer":
        rate = options.transformer_failure_rate
        return rate, 0.0, f"Transformers without failure data have {rate:g} faults a year (--transformer-failure-rate)"
    if branch.kind == "cable":
        per_km = _either(options.cable_failure_rate_per_km, options.failure_rate_per_km)
        statement = f"Cables without failure data have {per_km:g} faults a year and km (--cable-failure-rate-per-km)"
        return per_km * branch.length_km, 0.0, statement
    if branch.kind == "line":
        per_km, temporary_per_km = options.failure_rate_per_km, options.temporary_rate_per_km
        statement = (
            f"Lines without failure data have {per_km:g} permanent and {temporary_per_km:g} temporary faults "
            "a year and km (--failure-rate-per-km, --temporary-rate-per-km)"
        )
        return per_km * branch.length_km, temporary_per_km * branch.length_km, statement
    return 0.0, 0.0, "Switches and other series elements without failure data never fail"


def _repair_h(branch: Branch, options: ImportOptions) -> tuple[float, str]:
    if branch.kind == "transformer":
        return options.transformer_repair_h, "--transformer-repair-h"
    if branch.kind == "cable":
        return _either(options.cable_repair_h, options.repair_h), "--cable-repair-h"
    return options.repair_h, "--repair-h"


def _either(stated: float | None, otherwise: float) -> float:
    return otherwise if stated is None else stated
