"""Warnings about the winds of Frøya and ASCE 7, where a case leaves what they were made for."""

import math
from collections.abc import Iterator

from wavefield.case.schema import Case
from wavefield.models.froya import Froya, FroyaCoherence, speed_at_10
from wavefield.models.profile_laws import froya_speed_at_10
from wavefield.notes import Note

# In m/s. The Frøya model describes the neutral air of strong winds.
_LEAST_FROYA_SPEED = 10
# In m/s. It is 179 mph, and the lowest speeds on ASCE 7's maps are a little above 80 mph.
_MOST_USUAL_GUST_SPEED = 80


def gust_speed_warnings(case: Case) -> Iterator[str]:
    """Warn of a basic wind speed of ASCE 7 that may have been left in mph."""
    speed = case.wind.basic_gust_speed if case.wind else None
    if speed and speed > _MOST_USUAL_GUST_SPEED:
        yield (
            f"basic_gust_speed = {speed:g} m/s is {speed / 0.44704:.0f} mph. If you mean "
            f"{speed:g} mph, write {0.44704 * speed:.4g}."
        )


def froya_assumptions(case: Case) -> Iterator[Note]:
    """Mark how the Frøya coherence is read, unless the case says. Design bases differ in that."""
    for name, component in case.components.items():
        if isinstance(component.coherence, FroyaCoherence) and component.coherence.squared is None:
            yield Note(
                kind="assumed",
                key=f"components.{name}.coherence.squared",
                text=(
                    "the Frøya formula is taken as the root-coherence, as TurbSim takes it. Write "
                    "squared = true if your design basis means the square of that, or else false."
                ),
            )


def froya_warnings(case: Case) -> Iterator[str]:
    """Warn where the Frøya models get a light wind, or their speed from another profile."""
    wind = case.wind
    has_froya_model = any(
        isinstance(each.spectrum, Froya) or isinstance(each.coherence, FroyaCoherence)
        for each in case.components.values()
    )
    if wind is None or not has_froya_model:
        return
    speed = speed_at_10(wind)
    if speed < _LEAST_FROYA_SPEED:
        yield (
            f"the Frøya model describes strong winds, and this one has {speed:.3g} m/s at 10 m. "
            "Check its intensity against your site's."
        )
    # Far below 10 m, there may be no Frøya profile to compare with.
    if wind.elevation() < 1:
        return
    by_froya = froya_speed_at_10(wind.elevation(), wind.mean_speed)
    if not math.isclose(speed, by_froya, rel_tol=0.01):
        yield (
            f"the Frøya models take {speed:.3g} m/s at 10 m from the wind's {wind.profile_name} "
            f'profile. With profile = "froya", as in the standards, it is {by_froya:.3g} m/s.'
        )
