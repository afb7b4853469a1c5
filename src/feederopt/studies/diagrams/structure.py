"""Turns a block diagram into one decision diagram."""

from graphlib import TopologicalSorter

from feederopt.studies.diagrams.decisions import WORKS, DecisionDiagram
from feederopt.studies.diagrams.definition import Block, Component, DiagramDefinition
from feederopt.studies.diagrams.links import connected, links_outward


class Structure:
    """A component that stands in several blocks is one component, and fails in all of them at once."""

    def __init__(self, definition: DiagramDefinition) -> None:
        self.decisions = DecisionDiagram()
        self.components: list[tuple[str, Component]] = []
        """In the order of the decisions, with a component for each changeover that can fail."""
        self.functions: dict[str, int] = {}
        """Of each component and block that the system uses."""
        self._changeovers: dict[str | None, int] = {}
        used = self._number_components(definition)
        for name in TopologicalSorter({name: block.members for name, block in used.items()}).static_order():
            if name in used:
                self.functions[name] = self._function(name, used[name])
        self.system = self._function(None, definition.system)

    def _number_components(self, definition: DiagramDefinition) -> dict[str, Block]:
        """Depth first, which keeps a block's members together and so the decisions few. Returns the blocks met."""
        used: dict[str, Block] = {}
        waiting = self._enter(None, definition.system)
        while waiting:
            name = waiting.pop()
            if name in definition.blocks and name not in used:
                used[name] = definition.blocks[name]
                waiting += self._enter(name, used[name])
            elif name in definition.components and name not in self.functions:
                self.functions[name] = self._new_component(name, definition.components[name])
        return used

    def _enter(self, name: str | None, block: Block) -> list[str]:
        if block.changeover < 1:
            label = f"changeover of {name or 'the system'}"
            self._changeovers[name] = self._new_component(label, Component(reliability=block.changeover))
        return (links_outward(block.links) if block.links else block.members)[::-1]

    def _new_component(self, name: str, component: Component) -> int:
        self.components.append((name, component))
        return self.decisions.component(len(self.components) - 1)

    def _function(self, name: str | None, block: Block) -> int:
        decisions, of = self.decisions, self.functions.__getitem__
        members = list(map(of, block.members))
        if block.standby:
            return decisions.any_of([members[0], decisions.all_of([self._changeovers.get(name, WORKS), members[1]])])
        if block.paths:
            return decisions.any_of(decisions.all_of(map(of, path)) for path in block.paths)
        if block.cuts:
            return decisions.all_of(decisions.any_of(map(of, cut)) for cut in block.cuts)
        if block.links:
            return connected(decisions, block.links, self.functions)
        if block.at_least:
            return decisions.at_least(block.at_least, members)
        return decisions.all_of(members) if block.series else decisions.any_of(members)
