"""A block diagram as the user writes it."""

from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from feederopt.arrays import HOURS_PER_YEAR
from feederopt.errors import listing, suggestion
from feederopt.settings.base import NonNegative, PositiveCount, SettingsTable, Share

INPUT, OUTPUT = "in", "out"

# Combining decision diagrams recurses once for each component.
_MOST_PARTS = 600
_FORMS = ("series", "parallel", "of", "standby", "paths", "cuts", "links")

Names = Annotated[tuple[str, ...], Field(min_length=1)]


class Component(SettingsTable):
    reliability: Share | None = None
    failure_rate: NonNegative | None = None
    repair_h: NonNegative | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_one_number(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"reliability": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model_fields_set not in ({"reliability"}, {"failure_rate", "repair_h"}):
            raise ValueError("expected a chance of working, or a table of failure_rate and repair_h.")
        if self.failure_chance > 1:
            raise ValueError("failure_rate × repair_h is more than the 8760 h of a year.")
        return self

    @property
    def failure_chance(self) -> float:
        if self.reliability is not None:
            return 1 - self.reliability
        return (self.failure_rate or 0) * (self.repair_h or 0) / HOURS_PER_YEAR


class Block(SettingsTable):
    series: Names | None = None
    parallel: Names | None = None
    at_least: PositiveCount | None = None
    of: Names | None = None
    standby: tuple[str, str] | None = None
    changeover: Share = 1.0
    paths: Annotated[tuple[Names, ...], Field(min_length=1)] | None = None
    cuts: Annotated[tuple[Names, ...], Field(min_length=1)] | None = None
    links: dict[str, tuple[str, str]] | None = None
    """The two nodes that each member joins, in either direction."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(forms := [form for form in _FORMS if getattr(self, form) is not None]) != 1:
            raise ValueError(f"found {listing(forms) or 'none'}, expected exactly one of {listing(_FORMS, 'or')}.")
        if (self.at_least is None) != (self.of is None):
            raise ValueError("at_least and of go together.")
        if self.at_least and self.at_least > len(self.members):
            raise ValueError(f"at_least is {self.at_least}, expected no more than its {len(self.members)} members.")
        if "changeover" in self.model_fields_set and not self.standby:
            raise ValueError("changeover goes with standby.")
        if len(set(self.members)) < len(self.members) and not (self.paths or self.cuts):
            raise ValueError("a name stands twice, expected a name of its own for each unit.")
        if self.links is not None and not {INPUT, OUTPUT} <= {node for ends in self.links.values() for node in ends}:
            raise ValueError(f'links must lead from a node "{INPUT}" to a node "{OUTPUT}".')
        return self

    @property
    def members(self) -> list[str]:
        if groups := self.paths or self.cuts:
            return [name for group in groups for name in group]
        return list(self.series or self.parallel or self.of or self.standby or self.links or ())


class DiagramDefinition(SettingsTable):
    description: str = ""
    components: dict[str, Component]
    blocks: dict[str, Block] = Field(default_factory=dict)
    system: Block

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = [*self.components, *self.blocks]
        if len(known) > _MOST_PARTS:
            raise ValueError(f"found {len(known):,} components and blocks, expected {_MOST_PARTS} at most.")
        if both := self.components.keys() & self.blocks.keys():
            raise ValueError(f"{listing(sorted(both))} is the name of both a component and a block.")
        for key, block in {"system": self.system, **{f"blocks.{n}": b for n, b in self.blocks.items()}}.items():
            for name in block.members:
                if name not in known:
                    raise ValueError(f'{key} names "{name}", expected a component or block.{suggestion(name, known)}')
        try:
            TopologicalSorter({name: block.members for name, block in self.blocks.items()}).prepare()
        except CycleError as cycle:
            raise ValueError(f"a block contains itself: {' in '.join(cycle.args[1])}.") from None
        return self
