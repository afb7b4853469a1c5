"""The cash flow of a change of design, and whether it pays."""

import math

from feederopt.evaluation import Evaluation
from feederopt.report.blocks.charts import Bars, Chart, Line
from feederopt.report.blocks.page import Fact, Facts, Section, Table
from feederopt.report.text import Amount, Share, with_unit
from feederopt.studies.cash_flows import appraisal, cash_flow_table


def cash_flow_section(evaluation: Evaluation) -> Section:
    costs, flow = evaluation.problem.settings.costs, cash_flow_table(evaluation.before, evaluation)
    years, figures = list(range(len(flow))), appraisal(flow["net"].to_numpy(), costs)
    payback = figures["discounted_payback_years"]
    facts = [
        Fact(
            with_unit("Net present value", costs.currency),
            Amount(figures["npv"]),
            f"at a discount rate of {100 * costs.discount_rate:g} %",
        ),
        Fact("Rate of return", Share(figures["irr"]), "internal"),
        Fact("Payback (years)", "never" if math.isnan(payback) else Amount(payback), "discounted, within the horizon"),
    ]
    series: list[Bars | Line] = [
        Bars("Devices", years, -flow["outlay"].to_numpy(), colour=1),
        Bars("Interruptions avoided", years, flow["saving"].to_numpy(), colour=2),
        Line("Running present value", years, flow["cumulative"].to_numpy(), style="line+points", colour=6),
    ]
    amounts = flow[["outlay", "saving", "net", "cumulative"]].to_numpy().tolist()
    headers = ["Devices", "Interruptions avoided", "Net", "Running present value"]
    table = Table(
        "Cash flow",
        ["Year", *(with_unit(header, costs.currency) for header in headers)],
        [[year, *map(Amount, row)] for year, row in zip(years, amounts, strict=True)],
        note="Year 0 is today; the others count at their ends.",
    )
    return Section(
        "Cash flow",
        [Facts(facts), Chart("Cash flow by year", "Year", with_unit("Amount", costs.currency), series), table],
    )
