"""The cash flow of a change of design."""

from dataclasses import dataclass

import numpy as np

from feederopt.arrays import FloatArray
from feederopt.economics.present_value import device_outlays, discount_factors, load_levels
from feederopt.evaluation import Evaluation
from feederopt.report.blocks import Section, Table
from feederopt.report.charts import Bars, Chart, Line


@dataclass(frozen=True, eq=False)
class CashFlow:
    """Entry 0 is today, and entry y the end of year y."""

    outlays: FloatArray
    savings: FloatArray
    """Interruption costs avoided."""
    discount: FloatArray

    @property
    def running_present_value(self) -> FloatArray:
        """Its last entry is the benefit."""
        return np.cumsum((self.savings - self.outlays) * self.discount)

    @property
    def payback_year(self) -> int | None:
        """The year from which on the running present value stays at zero or above."""
        in_debt = np.flatnonzero(self.running_present_value < 0)
        year = int(in_debt[-1]) + 1 if len(in_debt) else 0
        return year if year < len(self.discount) else None


def cash_flow(evaluation: Evaluation) -> CashFlow:
    costs = evaluation.problem.settings.costs
    outlays = device_outlays(costs) * sum(change.install_price for change in evaluation.changes)
    outlays[0] += sum(change.remove_price for change in evaluation.changes)
    saved = evaluation.before.system.interruption_cost - evaluation.system.interruption_cost
    return CashFlow(outlays, saved * load_levels(costs), discount_factors(costs))


def cash_flow_section(evaluation: Evaluation) -> Section:
    flow = cash_flow(evaluation)
    years, running = list(range(len(flow.discount))), flow.running_present_value
    series: list[Bars | Line] = [
        Bars("Devices", years, -flow.outlays, colour=1),
        Bars("Interruptions avoided", years, flow.savings, colour=2),
        Line("Running present value", years, running, style="line+points", colour=6),
    ]
    columns = np.column_stack([flow.outlays, flow.savings, flow.savings - flow.outlays, running])
    table = Table(
        "Cash flow",
        ["Year", "Devices", "Interruptions avoided", "Net", "Running present value"],
        [[year, *row] for year, row in zip(years, columns.tolist(), strict=True)],
        note=f"Year 0 is today. The discount rate is {100 * evaluation.problem.settings.costs.discount_rate:g} %.",
    )
    return Section("Cash flow", [Chart("Cash flow by year", "Year", "Amount", series), table])
