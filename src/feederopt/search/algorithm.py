"""The one interface of all search algorithms."""

from abc import ABC, abstractmethod

from feederopt.search.state import Search
from feederopt.settings.base import SettingsTable


class Algorithm(SettingsTable, ABC):
    """A search algorithm. Its fields are its parameters, which users set by name."""

    @abstractmethod
    def run(self, search: Search) -> None:
        """Pass designs to `search.score` until done or until that raises, drawing only from `search.rng`.

        The search keeps the best design, so nothing is returned.
        """
