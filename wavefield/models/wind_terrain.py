"""What a `Wind` says of its terrain: the roughness, the friction and the codes' heights.

z₀ is the roughness length and u* the friction velocity. z_min is the terrain's minimum height in
EN 1991-1-4 or ASCE 7, below which the wind is constant. The codes' tables are in `terrain`.
"""

import math

from wavefield.errors import InputError
from wavefield.models import terrain
from wavefield.models.terrain import TERRAIN

VON_KARMAN_CONSTANT = 0.4


class WindTerrain:
    """The methods of `Wind` that concern its terrain. That class describes and holds the keys."""

    mean_speed: float
    height: float | None
    roughness_length: float | None
    terrain_category: str | None
    friction_velocity: float | None
    basic_speed: float | None
    basic_gust_speed: float | None
    exposure: str | None
    asce_edition: str | None

    @property
    def _has_basic_speed(self) -> bool:
        return self.basic_speed is not None or self.basic_gust_speed is not None

    @property
    def has_terrain(self) -> bool:
        """Whether the roughness length is known."""
        return bool(self.roughness_length or self.terrain_category or self.friction_velocity)

    def elevation(self) -> float:
        """Return `height` in m, and refuse a wind that has none."""
        if self.height is None:
            raise InputError("this model needs height in [wind].")
        return self.height

    def code_height(self) -> float:
        """Return the height in m at which a code is applied: `height`, but at least z_min."""
        return max(self.elevation(), self.minimum_height())

    def reference_height(self) -> float:
        """Return the height in m at which the profile's law or table gives `mean_speed`.

        Returns
        -------
        float
            `height`, or z_min if that is greater and a code's basic speed sets the wind.
        """
        return self.code_height() if self._has_basic_speed else self.elevation()

    def minimum_height(self) -> float:
        """Return z_min in m, or 0 without a terrain or an exposure."""
        if self.exposure:
            return self.asce_exposure().minimum_height
        return terrain.eurocode_minimum_height(self.roughness()) if self.has_terrain else 0.0

    def roughness(self) -> float:
        """Return the roughness length z₀ in m, from whichever key gives the terrain."""
        if self.roughness_length is not None:
            return self.roughness_length
        if self.terrain_category is not None:
            return TERRAIN[self.terrain_category].roughness_length
        if self.exposure:
            raise InputError(
                "this model needs a roughness length, which an exposure of ASCE 7 does not give. "
                "Give the model a std, std_ratio or correlation of its own, or take another."
            )
        if self.friction_velocity is None:
            raise InputError(
                "this model needs height and roughness_length in [wind]; terrain_category or "
                "friction_velocity may stand in for roughness_length."
            )
        exponent = VON_KARMAN_CONSTANT * self.mean_speed / self.friction_velocity
        # A tiny u* must not round z₀ to zero, whose logarithm the models take.
        return self.elevation() * math.exp(-min(exponent, 600))

    def shear_velocity(self) -> float:
        """Return the friction velocity in m/s: as given, or `0.4 U / ln(z / z₀)`."""
        if self.friction_velocity is not None:
            return self.friction_velocity
        roughness = self.roughness()
        return VON_KARMAN_CONSTANT * self.mean_speed / math.log(self.reference_height() / roughness)

    def asce_exposure(self) -> terrain.Exposure:
        """Return the constants of the wind's exposure, and refuse a wind that has none.

        Returns
        -------
        Exposure
            The row of ASCE 7's table, in SI units.
        """
        return terrain.asce_exposure(self.exposure, self.asce_edition)

    def _eurocode_speed(self, basic_speed: float) -> float:
        if self.exposure:
            raise InputError(
                "basic_speed is the 10-minute mean of EN 1991-1-4, and exposure belongs to ASCE 7. "
                "Give that standard's basic wind speed, a 3 s gust, as basic_gust_speed."
            )
        if not (self.height and (self.roughness_length or self.terrain_category)):
            raise InputError("basic_speed needs height, and terrain_category or roughness_length.")
        return terrain.eurocode_mean_speed(basic_speed, self.code_height(), self.roughness())

    def _asce_speed(self, basic_gust_speed: float) -> float:
        if not (self.height and self.exposure):
            raise InputError(
                "basic_gust_speed is the 3 s gust of ASCE 7, and needs height, exposure and "
                "asce_edition. The 10-minute mean of EN 1991-1-4 is basic_speed."
            )
        return self.asce_exposure().mean_speed_at(self.height, basic_gust_speed)
