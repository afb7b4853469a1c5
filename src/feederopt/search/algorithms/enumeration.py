"""Baselines that list designs: all of them, count by count, or at the counts that bisection picks."""

import math
from functools import cache

from feederopt.errors import InputError
from feederopt.search.algorithm import Algorithm
from feederopt.search.algorithms.counting import DesignsByCount, count_as_text
from feederopt.search.state import Search
from feederopt.settings.base import PositiveCount


class _Listing(Algorithm):
    max_designs: PositiveCount | None = None
    """By default 20 million, or 20,000 where each design needs a chronological simulation."""

    def most_designs(self, search: Search) -> int:
        return self.max_designs or (20_000 if search.scorer.is_chronological else 20_000_000)

    def listable_counts(self, search: Search, designs: DesignsByCount) -> range:
        """The numbers of devices from 0 up to the first that has too many designs."""
        for devices in range(designs.most_devices + 1):
            if (count := designs.count(devices)) > self.most_designs(search):
                message = (
                    f"There are {count_as_text(math.log10(min(count, 1e308)))} designs with {devices} new devices, "
                    f"more than max_designs ({self.most_designs(search):,})"
                )
                if not devices:
                    raise InputError(f"{message}. Use exact or memetic, or fewer candidates.")
                search.findings.notes.append(f"{message}, so only counts up to {devices - 1} were open to the search.")
                return range(devices)
        return range(designs.most_devices + 1)


def _score_all(search: Search, designs: DesignsByCount, devices: int) -> tuple[float, float]:
    """The violation and objective of the best design with so many new devices."""
    if search.findings.counts_tried is not None:
        search.findings.counts_tried.append(devices)
    best = (math.inf, math.inf)
    for batch in designs.batches(devices, search.batch_size):
        scores = search.score(batch)
        violation = scores.violation
        best = min(best, (violation.min(), scores.sort_key[violation == violation.min()].min()))
    return best


class Enumeration(_Listing):
    """Every design within `max_devices`."""

    def run(self, search: Search) -> None:
        designs = DesignsByCount(search.space)
        log10_count, before = designs.log10_of_all(), search.evaluations
        if log10_count > math.log10(self.most_designs(search)) + 1e-12:
            raise InputError(
                f"There are {count_as_text(log10_count)} designs, too many to enumerate (max_designs is "
                f"{self.most_designs(search):,}). Use exact or memetic, or set placement.max_devices."
            )
        if not search.is_limited:
            search.budget = before + round(10**log10_count)  # for the progress bar
        for devices in range(designs.most_devices + 1):
            _score_all(search, designs, devices)
        search.findings.proven_optimal = search.findings.proven_infeasible = True


class Direct(_Listing):
    """Every design with 0, 1, 2, ... new devices."""

    def run(self, search: Search) -> None:
        designs, search.findings.counts_tried = DesignsByCount(search.space), []
        counts = self.listable_counts(search, designs)
        for devices in counts:
            _score_all(search, designs, devices)
            search.progress((devices + 1) / len(counts))
        search.findings.proven_optimal = search.findings.proven_infeasible = counts[-1] == designs.most_devices


class Bisection(_Listing):
    """Halves the range of counts by comparing the best designs of two neighbouring counts."""

    def run(self, search: Search) -> None:
        designs, search.findings.counts_tried = DesignsByCount(search.space), []
        search.findings.notes.append(
            "Bisection assumes that the best cost has one minimum over the number of devices. "
            "If it has more, a better design may lie at a count that was not tried."
        )
        best_with = cache(lambda devices: _score_all(search, designs, devices))
        low, high = 0, self.listable_counts(search, designs)[-1]
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if best_with(middle) <= best_with(middle + 1) else (middle + 1, high)
        best_with(low)
