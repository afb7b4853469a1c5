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
        more = rng.standard_exponential(2 * int(end_h / HOURS_PER_YEAR * storms.per_year) + 16)
        more[0::2] *= means_h[0]
        more[1::2] *= means_h[1]
        spells_h = np.append(spells_h, more)
        spells_h[0] *= not starts_in_storm
    return Weather(*_clocks(spells_h, shares, adverse, end_h))


@kernel
def _clocks(spells_h: FloatArray, shares: FloatArray, adverse: float, end_h: float) -> tuple[FloatArray, FloatArray]:
    start_h, spells = np.zeros(len(spells_h) + 1), 0
    while spells < len(spells_h) and start_h[spells] < end_h:
        start_h[spells + 1] = min(start_h[spells] + spells_h[spells], end_h)
        spells += 1
    clock_h = np.zeros((len(shares), spells + 1))
    for clock, share in enumerate(shares):
        speeds = (1 - share) / (1 - adverse), share / adverse
        for spell in range(spells):
            clock_h[clock, spell + 1] = clock_h[clock, spell] + speeds[spell & 1] * (
                start_h[spell + 1] - start_h[spell]
            )
    return start_h[: spells + 1], clock_h


@inner_kernel
def real_time(weather: Weather, clock: int, reading_h: float) -> tuple[float, bool]:
    """When a clock shows this reading, and whether a storm rages then. Infinite past the end."""
    readings_h = weather.clock_h[clock]
    if reading_h >= readings_h[-1]:
        return np.inf, False
    spell, span = np.uint64(0), np.uint64(len(readings_h) - 1)
    while span > 1:
        half = span >> np.uint64(1)
        spell, span = spell + half * np.uint64(readings_h[spell + half] <= reading_h), span - half
    after = spell + np.uint64(1)
    pace = (weather.start_h[after] - weather.start_h[spell]) / (readings_h[after] - readings_h[spell])
    return weather.start_h[spell] + (reading_h - readings_h[spell]) * pace, bool(spell & np.uint64(1))
