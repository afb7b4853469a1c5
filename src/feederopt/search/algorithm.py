"""The one interface of all search algorithms."""

from abc import ABC, abstractmethod

from feederopt.search.state import Search
from feederopt.settings.base import SettingsTable


class Algorithm(SettingsTable, ABC):
    """A search algorithm. Its fields are its parameters, which users set by name."""

    @property
    def may_use_global_random(self) -> bool:
        """Whether it may draw from `random` or `numpy.random`. Such searches take turns when started in threads."""
        return not type(self).__module__.startswith("feederopt.search.")

    @abstractmethod
    def run(self, search: Search) -> None:
        """Pass designs to `search.score` until done or until that raises, drawing only from `search.rng`.

        The search keeps the best design, so nothing is returned.
        """
