"""All of problem.toml."""

from pydantic import Field

from feederopt.settings.base import SettingsTable
from feederopt.settings.costs import CostSettings
from feederopt.settings.effects import PlannedSettings, PowerFlowSettings, StormSettings
from feederopt.settings.files import FileSettings
from feederopt.settings.operation import OperationSettings
from feederopt.settings.placement import PlacementSettings
from feederopt.settings.rules import RuleSettings
from feederopt.settings.simulation import SectionKindSettings, SimulationSettings


class Settings(SettingsTable):
    description: str = ""
    placeholders: tuple[str, ...] | None = None
    """As written. `Problem.placeholders` has those that still hold."""
    files: FileSettings = Field(default_factory=FileSettings)
    operation: OperationSettings = Field(default_factory=OperationSettings)
    simulation: SimulationSettings = Field(default_factory=SimulationSettings)
    storms: StormSettings = Field(default_factory=StormSettings)
    planned: PlannedSettings = Field(default_factory=PlannedSettings)
    power_flow: PowerFlowSettings = Field(default_factory=PowerFlowSettings)
    section_kinds: dict[str, SectionKindSettings] = Field(default_factory=dict)
    costs: CostSettings = Field(default_factory=CostSettings)
    placement: PlacementSettings = Field(default_factory=PlacementSettings)
    rules: RuleSettings = Field(default_factory=RuleSettings)
