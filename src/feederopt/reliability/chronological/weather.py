"""Normal and adverse weather, as a clock that runs fast during storms."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from feederopt.arrays import HOURS_PER_YEAR, FloatArray
from feederopt.compiled import inner_kernel
from feederopt.settings.effects import StormSettings


class Weather(NamedTuple):
    """Spells alternate, and the odd ones are storms.

    Sections age by their own clock, which on average keeps pace with real time. So storms bunch faults together
    but leave their number alone, under any failure law.
    """

    start_h: FloatArray
    clock_h: FloatArray
    """[clock, spell]: its reading at the start of the spell. There is a clock for each share of faults in storms."""


def sample_weather(storms: StormSettings, shares: FloatArray, end_h: float, rng: Generator) -> Weather:
    if not storms.per_year:
        return Weather(np.array([0.0, end_h]), np.tile([0.0, end_h], (len(shares), 1)))
    adverse = storms.per_year * storms.duration_h / HOURS_PER_YEAR
    means_h = [HOURS_PER_YEAR / storms.per_year - storms.duration_h, storms.duration_h]
    starts_in_storm, spells_h = rng.random() < adverse, np.zeros(0)
    while spells_h.sum() < end_h:
        more = rng.exponential(means_h, (int(end_h / HOURS_PER_YEAR * storms.per_year) + 8, 2))
        spells_h = np.append(spells_h, more)
        spells_h[0] *= not starts_in_storm
    start_h = np.append(0.0, np.cumsum(spells_h))
    start_h = np.append(start_h[start_h < end_h], end_h)
    is_storm = np.arange(len(start_h) - 1) % 2 == 1
    speed = np.where(is_storm, shares[:, None] / adverse, (1 - shares[:, None]) / (1 - adverse))
    return Weather(start_h, np.column_stack([np.zeros(len(shares)), np.cumsum(speed * np.diff(start_h), axis=1)]))


@inner_kernel
def real_time(weather: Weather, clock: int, reading_h: float) -> tuple[float, bool]:
    """When a clock shows this reading, and whether a storm rages then. Infinite past the end."""
    readings_h = weather.clock_h[clock]
    if reading_h >= readings_h[-1]:
        return np.inf, False
    spell, after = 0, len(readings_h) - 1
    while after - spell > 1:
        middle = (spell + after) // 2
        spell, after = (middle, after) if readings_h[middle] <= reading_h else (spell, middle)
    pace = (weather.start_h[after] - weather.start_h[spell]) / (readings_h[after] - readings_h[spell])
    return weather.start_h[spell] + (reading_h - readings_h[spell]) * pace, spell % 2 == 1
