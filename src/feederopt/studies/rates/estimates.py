"""Failure rates and repair times for each kind of equipment, with bounds that hold even when faults are few."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.stats import chi2

from feederopt.arrays import FloatArray
from feederopt.errors import InputError, listing, suggestion, warn
from feederopt.problem import Problem
from feederopt.studies.inputs import TableSource
from feederopt.studies.logs.period import period_of
from feederopt.studies.logs.reading import OutageLog, momentary_limit_of, read_log
from feederopt.studies.rates.exposure import ALL, exposure_of, read_exposure
from feederopt.studies.rates.faults import faults_in
from feederopt.studies.rates.lifetimes import FEWEST_TIMES, Fit, fit_laws
from feederopt.studies.study import UNLISTED, Study, table

REPAIR, TO_FAILURE, BETWEEN_FAULTS = "repair", "to_failure", "between_faults"


@dataclass(frozen=True, eq=False, kw_only=True)
class FailureRates(Study):
    """The result of `estimate_rates`, whose help describes each field."""

    title = "Failure rates"

    confidence: float
    """Of each bound on its own."""
    kinds: pd.DataFrame = field(metadata=table("Faults a year for each km or unit, and hours to repair"))
    laws: pd.DataFrame = field(metadata=table("Laws fitted to the times, the best of each first"))
    left_out: pd.DataFrame = field(metadata=table("Rows left out"))
    faults: pd.DataFrame = field(metadata=UNLISTED)

    @property
    def basis(self) -> str:
        return f"Each bound is one-sided, at {100 * self.confidence:g} % confidence."


def estimate_rates(
    log: OutageLog | TableSource,
    exposure: TableSource | None = None,
    *,
    problem: Problem | None = None,
    years: float | None = None,
    confidence: float = 0.95,
) -> FailureRates:
    """Estimate the failure rate and repair time of each kind of equipment from an outage log.

    Args:
        log: What `read_log` gave, or a file or DataFrame that needs none of its options.
        exposure: What was at risk: a file or DataFrame with a `kind`, and its `length_km` or `units`.
        problem: Its sections are the exposure if no table is given, and give the kinds that the log leaves out.
        years: How long the log ran, if not whole calendar years.
        confidence: That of each one-sided bound, as a share.

    Returns:
        A `FailureRates`, which `apply_rates` takes. Like every study it also has `notes`, `warnings` and `to_dict()`.

        - `kinds`: for each kind, its `faults` and its `exposure` in km-years or unit-years, as `per` says. The
          `failure_rate` lies between `rate_low` and `rate_high`, and the mean `repair_h` between `repair_low_h` and
          `repair_high_h`. `temporary_rate` counts the momentary faults.
        - `laws`: the probability laws fitted to each `kind` and `time`, the best first, with their `count` of
          times, `law`, `mean_h`, `cv`, `aic` and `ks_distance`.
        - `faults`: each fault's `kind`, `section`, `start` and `duration_h`, and whether it was `sustained`.
        - `left_out`: the `row` and `reason` of each row that could not be used.

    Raises:
        InputError: The log cannot be read, or its kinds are not those of the exposure.

    Example:
        >>> import pandas as pd
        >>> from feederopt.studies import estimate_rates
        >>> log = pd.DataFrame({"duration_h": [2, 4, 3]})
        >>> exposure = pd.DataFrame({"kind": ["line"], "length_km": [10]})
        >>> estimate_rates(log, exposure).kinds["failure_rate"].tolist()
        [0.3]
    """
    if not 0.5 <= confidence < 1:
        raise InputError(f"confidence is {confidence:g}, expected a number from 0.5 to just under 1, such as 0.95.")
    if not isinstance(log, OutageLog):
        log = read_log(log, momentary_limit_min=momentary_limit_of(problem), needs_counts=False)
    (period_years, notes), faults = period_of(log, years), faults_in(log, problem)
    by_kind = bool((faults["kind"] != "").any())
    if exposure is not None:
        exposed = read_exposure(exposure, log.files)
    elif problem is not None:
        exposed = exposure_of(problem, by_kind)
    else:
        raise InputError("Rates need to know what was at risk. Give a table with --exposure, or a --problem.")
    faults = _matched(log, faults, exposed, by_kind)
    exposed["years"] = exposed["years"].fillna(period_years)
    rows, fits = [], []
    for kind, amount, per, kind_years in exposed.itertuples():
        own = faults[faults["kind"] == kind]
        rows.append({"per": per, **_estimates(own, amount * kind_years, confidence)})
        for time, times_h, cut_short_h in _observed_times(own[own["sustained"]], log.rows["start"].max()):
            fits += [(kind, time, len(times_h), *fit) for fit in fit_laws(times_h, cut_short_h)]
    kinds = pd.DataFrame(rows, exposed.index)
    return FailureRates(
        subject=log.name,
        notes=[*notes, *_notes(log, faults, kinds), *log.notes],
        confidence=confidence,
        kinds=kinds,
        laws=pd.DataFrame(fits, columns=["kind", "time", "count", *Fit._fields]),
        left_out=log.left_out,
        faults=faults,
    )


def _matched(log: OutageLog, faults: pd.DataFrame, exposed: pd.DataFrame, by_kind: bool) -> pd.DataFrame:
    """The faults of the kinds whose exposure is known."""
    kinds = list(exposed.index)
    if not by_kind:
        if len(kinds) > 1:
            raise InputError(
                f"{log.name} does not say which of {listing(kinds)} failed. Name its column with --column kind=HEADER, "
                f'or give the exposure as one row of kind "{ALL}".'
            )
        return faults.assign(kind=kinds[0])
    if kinds == [ALL]:
        return faults.assign(kind=ALL)
    is_known = faults["kind"].isin(kinds)
    unknown = faults["kind"][~is_known].replace("", "no kind").value_counts()
    counts = listing(f"{kind} ({count:,})" for kind, count in unknown.items())
    if not is_known.any():
        raise InputError(f"{log.name} has faults of {counts}, but the exposure has {listing(kinds) or 'no kinds'}.")
    if len(unknown):
        warn(f"{log.name}: faults of {counts} have no exposure, and are left out.{suggestion(unknown.index[0], kinds)}")
    return faults[is_known]


def _estimates(faults: pd.DataFrame, exposure: float, confidence: float) -> dict[str, float]:
    repairs_h = faults["duration_h"][faults["sustained"]]
    count, total_h = len(repairs_h), repairs_h.sum()
    return {
        "exposure": exposure,
        "faults": count,
        "failure_rate": count / exposure,
        "rate_low": chi2.ppf(1 - confidence, 2 * count) / (2 * exposure) if count else 0.0,
        "rate_high": chi2.ppf(confidence, 2 * (count + 1)) / (2 * exposure),
        "temporary_rate": (len(faults) - count) / exposure,
        "repair_h": total_h / count if count else math.nan,
        "repair_low_h": 2 * total_h / chi2.ppf(confidence, 2 * count),
        "repair_high_h": 2 * total_h / chi2.ppf(1 - confidence, 2 * count),
    }


def _observed_times(faults: pd.DataFrame, log_end: pd.Timestamp) -> Iterator[tuple[str, FloatArray, FloatArray | None]]:
    """Each kind of time, its values in hours, and those that the end of the log cut short."""
    yield REPAIR, faults["duration_h"].to_numpy(), None
    faults = faults.dropna(subset="start").sort_values("start")
    ago_h = (log_end - faults["start"]).dt.total_seconds() / 3600 if len(faults) else faults["duration_h"]
    if (named := faults["section"] != "").any():
        next_ago_h = ago_h[named].groupby(faults["section"]).shift(-1)
        in_service_h = (ago_h - faults["duration_h"])[named] - next_ago_h.fillna(0)
        ended, lasted = next_ago_h.notna(), in_service_h > 0
        yield TO_FAILURE, in_service_h[ended & lasted].to_numpy(), in_service_h[~ended & lasted].to_numpy()
    else:
        gaps_h = -np.diff(ago_h.to_numpy())
        yield BETWEEN_FAULTS, gaps_h[gaps_h > 0], None


def _notes(log: OutageLog, faults: pd.DataFrame, kinds: pd.DataFrame) -> list[str]:
    planned = int(log.rows["planned"].sum())
    notes = [
        f"{len(faults):,} faults come from {len(log.rows):,} rows, of which {planned:,} are planned and not counted. "
        "Rows with the same event, or else the same start, feeder and equipment, are one fault, and so are the shots "
        f"of a recloser. One of up to {log.momentary_limit_min:g} min is temporary.",
        "A repair is taken to last until the last customer is back. Where switching restores all, it took longer.",
    ]
    if len(few := kinds.index[kinds["faults"] < FEWEST_TIMES]):
        notes.append(f"With under {FEWEST_TIMES} faults, no law is fitted for {listing(few)}; mind the bounds.")
    return notes
