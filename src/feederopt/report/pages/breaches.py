"""The rules of protection that a design breaks, device by device."""

from feederopt.evaluation import Evaluation
from feederopt.report.blocks.page import Section, Table
from feederopt.studies.labels import feeders_of_sections


def breach_sections(evaluation: Evaluation) -> list[Section]:
    """Empty if the design keeps the rules."""
    network = evaluation.problem.network
    feeders = dict(zip(network.sections.ids, feeders_of_sections(network), strict=True))
    rows = [
        (network.feeder_labels[feeders[each.section]], each.section, each.bus, each.rule, each.reason)
        for each in evaluation.breaches
    ]
    note = "A rule goes by the name of its setting in [rules]. The diagram has a ring around each of these devices."
    table = Table("Breaches", ["Feeder", "Section", "At bus", "Rule", "Why"], rows, note=note)
    return [Section("Breaches", [table])] if rows else []
