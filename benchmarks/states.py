"""States analysed a second by the chronological engine, as each costly effect is added."""

from functools import partial
from pathlib import Path

import feederopt as fo
from benchmarks.common import fastest_s
from feederopt.cli.terminal import print_table

YEARS = 20_000


def main(outside: Path | None) -> None:
    full = fo.load_problem("oberrhein-storms")
    storms = full.with_settings({"power_flow.enabled": False})
    alone = storms.with_settings(
        {"storms.per_year": 0, "simulation.crews": "unlimited", "simulation.load_profile": "flat"}
    )
    cases = {
        "each fault on its own": alone,
        "overlaps": alone.with_settings({"simulation.overlaps": True}),
        "storms, crews and profiles": storms,
        "and power flows": full,
    }
    jobs = [partial(fo.evaluate, problem, years=YEARS) for problem in cases.values()]
    times_s, rows = fastest_s(*jobs, repeats=2), []
    for name, job, seconds in zip(cases, jobs, times_s, strict=True):
        counts = job().simulation.counts
        rates = [counts[key] / seconds if counts[key] else None for key in ("states", "states_analysed", "power_flows")]
        rows.append([name, seconds, seconds / times_s[0], *rates])
    headers = ["Effects", "Seconds", "Over the first", "States/s", "Of them analysed in full", "Flows/s"]
    print_table(f"oberrhein-storms, {YEARS:,} years", headers, rows)
