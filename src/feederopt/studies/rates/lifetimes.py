"""Fits the laws that a problem can use to observed times, by maximum likelihood."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from scipy.optimize import minimize

from feederopt.arrays import FloatArray
from feederopt.reliability.laws import unit_law

FEWEST_TIMES = 8

# What `repair_cv` and `failure_cv` accept. A normal law kept positive cannot vary more than an exponential one.
_CV_RANGES = {"normal": (0.01, 0.95), "lognormal": (0.01, 10.0), "weibull": (0.01, 10.0), "gamma": (0.01, 10.0)}
_WORST = 1e300


class Fit(NamedTuple):
    law: str
    mean_h: float
    cv: float
    aic: float
    ks_distance: float
    """The widest gap between the fitted and the observed distribution; NaN if some times were cut short."""


def fit_laws(times_h: FloatArray, cut_short_h: FloatArray | None = None) -> list[Fit]:
    """The best law first, by Akaike's criterion. `cut_short_h` are times that had not ended with the log."""
    cut_short_h = np.zeros(0) if cut_short_h is None else cut_short_h
    if len(times_h) < FEWEST_TIMES or np.ptp(times_h) <= 1e-9 * times_h.max():
        return []
    return sorted((_fit(law, times_h, cut_short_h) for law in ("exponential", *_CV_RANGES)), key=lambda fit: fit.aic)


def survival(law: str, mean_h: float, cv: float, times_h: FloatArray) -> FloatArray:
    family, parameters = _distribution(law, mean_h, cv)
    return np.asarray(family.sf(times_h, *parameters))


def _fit(law: str, times_h: FloatArray, cut_short_h: FloatArray) -> Fit:
    # Logged times are rounded, so few of them differ.
    values_h, counts = np.unique(times_h, return_counts=True)

    def misfit(logs: FloatArray) -> float:
        family, parameters = _distribution(law, *np.exp(logs))
        with np.errstate(all="ignore"):
            total = counts @ family.logpdf(values_h, *parameters)
            total += family.logsf(cut_short_h, *parameters).sum() if len(cut_short_h) else 0
        return -float(total) if math.isfinite(total) else _WORST

    logs = np.log([(times_h.sum() + cut_short_h.sum()) / len(times_h), 1.0])
    if law in _CV_RANGES:
        low, high = np.log(_CV_RANGES[law]) + np.array([1e-12, -1e-12])
        logs[1] = np.clip(np.log(times_h.std() / times_h.mean()), low + 0.2, high - 0.2)
        options = {"initial_simplex": logs + 0.15 * np.eye(3, 2), "xatol": 1e-4, "fatol": 1e-6}
        logs = minimize(misfit, logs, method="Nelder-Mead", bounds=[(None, None), (low, high)], options=options).x
    mean_h, cv = np.exp(logs).tolist()
    gap = stats.ks_1samp(times_h, lambda at_h: 1 - survival(law, mean_h, cv, at_h), method="asymp").statistic
    aic = 2 * misfit(logs) + 2 * (1 + (law in _CV_RANGES))
    return Fit(law, mean_h, cv, aic, math.nan if len(cut_short_h) else float(gap))


def _distribution(law: str, mean_h: float, cv: float) -> tuple[Any, tuple[float, ...]]:
    """SciPy's family and arguments for the very law that the engines use."""
    _, shape, unit_scale = unit_law.__wrapped__(law, cv)
    scale = unit_scale * mean_h
    if law == "exponential":
        return stats.expon, (0, scale)
    if law == "normal":
        return stats.truncnorm, (shape, np.inf, -shape * scale, scale)
    return {"lognormal": stats.lognorm, "weibull": stats.weibull_min, "gamma": stats.gamma}[law], (shape, 0, scale)
