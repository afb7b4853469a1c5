"""Normal and adverse weather, as a clock that runs fast during storms."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import HOURS_PER_YEAR, FloatArray
from feederopt.compiled import inner_kernel, kernel
from feederopt.settings.effects import StormSettings


class Weather(NamedTuple):
    """Spells alternate, and the odd ones are storms.

    Sections age by their own clock, which on average keeps pace with real time. So storms bunch faults together
    under any failure law.
    """

    start_h: FloatArray
    clock_h: FloatArray
    """[clock, spell]: its reading at the start of the spell. There is a clock for each share of faults in storms."""


def sample_weather(storms: StormSettings, shares: FloatArray, end_h: float, rng: Generator) -> Weather:
    if not storms.per_year:
        return Weather(np.array([0.0, end_h]), np.tile([0.0, end_h], (len(shares), 1)))
    return Weather(*_clocks(float(storms.per_year), float(storms.duration_h), shares, float(end_h), rng))


@kernel
def _clocks(
    per_year: float, duration_h: float, shares: FloatArray, end_h: float, rng: Generator
) -> tuple[FloatArray, FloatArray]:
    adverse, means_h = per_year * duration_h / HOURS_PER_YEAR, (HOURS_PER_YEAR / per_year - duration_h, duration_h)
    starts_in_storm, ends_h = rng.random() < adverse, [0.0]
    while ends_h[-1] < end_h:
        for spell in range(2 * int(end_h / HOURS_PER_YEAR * per_year) + 16):
            spell_h = rng.standard_exponential() * means_h[spell & 1]
            if ends_h[-1] < end_h:
                ends_h.append(0.0 if starts_in_storm and len(ends_h) == 1 else min(ends_h[-1] + spell_h, end_h))
    start_h, clock_h = np.array(ends_h), np.zeros((len(shares), len(ends_h)))
    for clock, share in enumerate(shares):
        speeds = (1 - share) / (1 - adverse), share / adverse
        for spell in range(len(start_h) - 1):
            spell_h = start_h[spell + 1] - start_h[spell]
            clock_h[clock, spell + 1] = clock_h[clock, spell] + speeds[spell & 1] * spell_h
    return start_h, clock_h


@inner_kernel
def real_time(weather: Weather, clock: int, reading_h: float) -> tuple[float, bool]:
    """When a clock shows this reading, and whether a storm rages then. Infinite past the end."""
    readings_h = weather.clock_h[clock]
    if reading_h >= readings_h[-1]:
        return np.inf, False
    time_h, spell = _interpolated(reading_h, readings_h, weather.start_h)
    return time_h, bool(spell & np.uint64(1))


@inner_kernel
def clock_reading_h(weather: Weather, clock: int, time_h: float) -> float:
    """The inverse of `real_time`."""
    return (
        np.inf if time_h >= weather.start_h[-1] else _interpolated(time_h, weather.start_h, weather.clock_h[clock])[0]
    )


@inner_kernel
def _interpolated(at_h: float, from_h: FloatArray, to_h: FloatArray) -> tuple[float, np.uint64]:
    """And the spell that it falls in."""
    spell, span = np.uint64(0), np.uint64(len(from_h) - 1)
    while span > 1:
        half = span >> np.uint64(1)
        spell, span = spell + half * np.uint64(from_h[spell + half] <= at_h), span - half
    after = spell + np.uint64(1)
    pace = (to_h[after] - to_h[spell]) / (from_h[after] - from_h[spell])
    return to_h[spell] + (at_h - from_h[spell]) * pace, spell
